"""Mistakes in the settings of revenue and pivots."""

from fourstep.demand.forecast.settings import TOTAL
from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names


def check(names: Names) -> None:
    _check_revenue(names)
    _check_pivots(names)


def _check_revenue(names: Names) -> None:
    for kind, prices in names.config.revenue.items():
        place = f"{CONFIG_FILE}, revenue.{kind}"
        names.problems.known(place, "mode", prices, names.config.modes)
        for mode, price in prices.items():
            names.over_pairs(f"{place}.{mode}", price.expr)


def _check_pivots(names: Names) -> None:
    config = names.config
    names.problems.known(f"{CONFIG_FILE}, pivot", "purpose", config.pivot, config.purposes)
    for purpose, pivot in config.pivot.items():
        place = f"{CONFIG_FILE}, pivot.{purpose}"
        observed_modes = list(pivot.table.columns if pivot.table else pivot.shares or ())
        if pivot.trips is None:
            names.every(place, "mode", observed_modes, names.modes_of(purpose))
        elif observed_modes != [TOTAL]:
            names.problems.known(place, "mode", observed_modes, names.modes_of(purpose))
