"""Mistakes in the settings of revenue and pivots."""

from fourstep.demand.forecast.settings import TOTAL
from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names


def check(names: Names) -> None:
    config = names.config
    for kind, paid in config.revenue.items():
        names.problems.known(f"{CONFIG_FILE}, revenue.{kind}", "mode", paid, config.modes)
        for mode, formula in paid.items():
            names.over_pairs(f"{CONFIG_FILE}, revenue.{kind}.{mode}", formula.expr)
    names.problems.known(f"{CONFIG_FILE}, pivot", "purpose", config.pivot, config.purposes)
    for label, pivot in config.pivot.items():
        place, given = (
            f"{CONFIG_FILE}, pivot.{label}",
            list(pivot.table.columns if pivot.table else pivot.shares or ()),
        )
        if pivot.trips is None:
            names.every(place, "mode", given, names.modes_of(label))
        elif given != [TOTAL]:
            names.problems.known(place, "mode", given, names.modes_of(label))
