"""Mistakes in the settings of uncertainty."""

from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names


def check(names: Names) -> None:
    """Report the scenarios that are to get intervals but do not exist."""
    uncertainty = names.config.uncertainty
    wanted = uncertainty.scenarios if uncertainty else None
    names.problems.known(f"{CONFIG_FILE}, uncertainty.scenarios", "scenario", wanted or (), names.study.scenarios)
