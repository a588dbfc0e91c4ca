"""Mistakes in the settings of uncertainty."""

from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names


def check(names: Names) -> None:
    config = names.config
    wanted = config.uncertainty.scenarios if config.uncertainty else None
    names.problems.known(f"{CONFIG_FILE}, uncertainty.scenarios", "scenario", wanted or (), names.study.scenarios)
