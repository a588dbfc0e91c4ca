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
    """Write the study. With a folder of `transit`, its lines take the place of the approximate skims."""
    resources = folder / "resources"
    templates = Path(__file__).parent
    unpack(fetch_wheel(), resources)
    shutil.copytree(templates / "config", folder / "config", copy_function=shutil.copyfile)
    shutil.copytree(BUNDLE / "config/schemas", folder / "config/schemas", copy_function=shutil.copyfile)
    shutil.copyfile(templates / "SOURCES.md", resources / "SOURCES.md")
    if transit is None:
        skims_kind = "fitted"
        placeholders = approximate_transit(resources)
    else:
        skims_kind = "lines"
        settings = {"counts": None, **write_feeds(transit, resources)}
        placeholders = {key: json.dumps(value) for key, value in settings.items()}
    counts_kind = "counted" if (resources / COUNTS).exists() else "uncounted"
    choose_kinds(folder / "config", skims_kind, counts_kind)
    config = folder / "config" / "config.yaml"
    config.write_text(Template(config.read_text("utf-8")).substitute(placeholders), "utf-8")
