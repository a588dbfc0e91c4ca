"""Southeast Florida: unpack the public data, and approximate the transit skims that it lacks."""

import shutil
from pathlib import Path
from string import Template

from fourstep.examples.florida.transit import approximate_transit
from fourstep.examples.florida.unpack import fetch_wheel, unpack
from fourstep.locations import BUNDLE


def write_florida(folder: Path) -> None:
    resources, templates = folder / "resources", Path(__file__).parent
    unpack(fetch_wheel(), resources)
    shutil.copytree(templates / "config", folder / "config", copy_function=shutil.copyfile)
    shutil.copytree(BUNDLE / "config/schemas", folder / "config/schemas", copy_function=shutil.copyfile)
    shutil.copyfile(templates / "SOURCES.md", resources / "SOURCES.md")
    config = folder / "config" / "config.yaml"
    config.write_text(Template(config.read_text("utf-8")).substitute(approximate_transit(resources)), "utf-8")
