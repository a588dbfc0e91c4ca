"""Mistakes in the settings of trucks."""

from fourstep.demand.checks import check_vehicle_gravity
from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names


def check(names: Names) -> None:
    for truck_class, trucks in names.config.trucks.items():
        place = f"{CONFIG_FILE}, trucks.{truck_class}"
        names.over_zones(f"{place}.trip_ends", trucks.trip_ends.expr.names)
        check_vehicle_gravity(names, place, trucks.friction, periods=list(trucks.factors))
