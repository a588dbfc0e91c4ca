"""Mistakes in the settings of the report."""

from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names


def check(names: Names) -> None:
    config = names.config
    whole = [label for label, s in names.study.scenarios.items() if s.layers and not s.is_brief]
    names.problems.known(f"{CONFIG_FILE}, report.scenarios", "scenario", config.report.scenarios or (), whole)
