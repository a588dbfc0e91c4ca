"""Mistakes in the settings of the report."""

from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names


def check(names: Names) -> None:
    """Find scenarios in `report.scenarios` that do not exist, or that keep too few results to be mapped."""
    scenarios = names.study.scenarios
    mappable = [label for label, scenario in scenarios.items() if scenario.layers and not scenario.is_brief]
    chosen = names.config.report.scenarios or ()
    names.problems.known(f"{CONFIG_FILE}, report.scenarios", "scenario", chosen, mappable)
