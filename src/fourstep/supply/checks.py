"""Mistakes in the variables that are derived from skims."""

from fourstep.errors import InputError, located
from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names


def check(names: Names) -> None:
    config = names.config
    for label, formula in config.variables.items():
        names.over_pairs(f"{CONFIG_FILE}, variables.{label}", formula.expr)
        if label in formula.expr.names:
            names.problems.add(f"{CONFIG_FILE}, variables.{label}: it is defined by itself")
    names.over_pairs(f"{CONFIG_FILE}, distance", config.distance.expr, households=False)
    for label, scenario in ((s.name, s) for s in names.study.written):
        with names.problems.catch(), located(f"{config.scenarios}, {label}" if scenario.layers else CONFIG_FILE):
            scenario.zone_expr(config.zones.households)
            for used in {*config.attributes, *config.of_persons, "purpose"} & scenario.distance.names:
                raise InputError(f'`distance` can depend only on the two zones, not on "{used}"')
