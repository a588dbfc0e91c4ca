"""Southeast Florida: unpack the public data, and approximate the transit skims that it lacks."""

import json
import shutil
from pathlib import Path
from string import Template

from fourstep.examples.florida.lines import COUNTS, write_feeds
from fourstep.examples.florida.transit import approximate_transit
from fourstep.examples.florida.unpack import fetch_wheel, unpack
from fourstep.examples.templates import choose_kinds
from fourstep.locations import BUNDLE


def write_florida(folder: Path, transit: Path | None) -> None:
    """With a folder of `transit`, its lines take the place of the approximate skims."""
    resources, templates = folder / "resources", Path(__file__).parent
    unpack(fetch_wheel(), resources)
    shutil.copytree(templates / "config", folder / "config", copy_function=shutil.copyfile)
    shutil.copytree(BUNDLE / "config/schemas", folder / "config/schemas", copy_function=shutil.copyfile)
    shutil.copyfile(templates / "SOURCES.md", resources / "SOURCES.md")
    if transit is None:
        values = approximate_transit(resources)
    else:
        values = {key: json.dumps(value) for key, value in {"counts": None, **write_feeds(transit, resources)}.items()}
    is_counted = (resources / COUNTS).exists()
    choose_kinds(folder / "config", "lines" if transit else "fitted", "counted" if is_counted else "uncounted")
    config = folder / "config" / "config.yaml"
    config.write_text(Template(config.read_text("utf-8")).substitute(values), "utf-8")
