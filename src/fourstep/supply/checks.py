"""Checks of the variables that are derived from skims."""

from fourstep.errors import InputError, located
from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names


def check(names: Names) -> None:
    """Add any mistakes to `names.problems`."""
    config = names.config
    for label, formula in config.variables.items():
        names.over_pairs(f"{CONFIG_FILE}, variables.{label}", formula.expr)
        if label in formula.expr.names:
            names.problems.add(f"{CONFIG_FILE}, variables.{label}: it is defined by itself")

    names.over_pairs(f"{CONFIG_FILE}, distance", config.distance.expr, households=False)
    of_travellers = {*config.attributes, *config.of_persons, "purpose"}
    for scenario in names.study.written:
        place = f"{config.scenarios}, {scenario.name}" if scenario.layers else CONFIG_FILE
        with names.problems.catch(), located(place):
            scenario.zone_expr(config.zones.households)
            if misused := of_travellers & scenario.distance.names:
                raise InputError(f'`distance` can depend only on the two zones, not on "{min(misused)}"')
