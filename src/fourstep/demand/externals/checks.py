"""Mistakes in the settings of external stations, and in scenarios that change their counts."""

from fourstep.demand.checks import check_vehicle_gravity
from fourstep.demand.externals.settings import THROUGH
from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names


def check(names: Names) -> None:
    config = names.config
    problems = names.problems
    externals = config.externals
    if externals:
        place = f"{CONFIG_FILE}, externals"
        names.over_zones(f"{place}.attractions", externals.attractions.expr.names)
        check_vehicle_gravity(names, place, externals.friction, periods=list(externals.factors))
        problems.known(f"{place}.stations.trucks", "class of trucks", externals.stations.trucks, config.trucks)
    for place, changes in names.changes():
        if changes.stations and externals is None:
            problems.add(f"{place}.stations: this needs `externals` in {CONFIG_FILE}")
        problems.known(f"{place}.stations", "key", changes.stations, ["count", THROUGH])
        for key, edit in changes.stations.items():
            problems.known(f"{place}.stations.{key}", "name", edit.expr.names, ["node", "count", THROUGH])
