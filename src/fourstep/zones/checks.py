"""Mistakes in the settings of the zones."""

from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names


def check(names: Names) -> None:
    zones = names.config.zones
    for label, formula in zones.variables.items():
        names.over_zones(f"{CONFIG_FILE}, zones.variables.{label}", formula.expr.names, leaving_out=label)
    names.over_zones(f"{CONFIG_FILE}, zones.households", [zones.households])
    if zones.district:
        names.over_zones(f"{CONFIG_FILE}, zones.district", [zones.district])
