"""Warnings that the road paths which trips take are not those that their utilities would choose."""

from collections.abc import Iterator, Sequence

import numpy as np

from fourstep.demand.mode.routing_weights import RoutingWeights, valued_class
from fourstep.errors import listing
from fourstep.locations import CONFIG_FILE
from fourstep.notes import Note
from fourstep.supply.road.assignment.settings import VehicleClass
from fourstep.supply.road.roads import ROADS_PLACE
from fourstep.units import Units

# The ratios, either way, above which two values of time or two weights of distance get a warning.
_VALUES_APART = 1.25
_DISTANCES_APART = 2.5
_NEGLIGIBLE_MINUTES_A_MILE = 0.25  # a smaller difference in the weight of distance is not worth a warning


def link_cost_warnings(weights: RoutingWeights) -> Iterator[Note]:
    """Yield a warning if a mode that finds its own paths has a utility that cannot be turned into a link cost."""
    by_skim, is_uniform = weights.skim_weights
    if not is_uniform or min(by_skim.values()) < 0:
        text = (
            f"its utility is no fixed, falling sum of {listing(weights.kinds)}, so its paths may not be its "
            "best, and a better road may count as a loss. State their link cost with `path`."
        )
        yield Note(f"{CONFIG_FILE}, modes.{weights.mode}", text)


def vehicle_class_warnings(
    label: str, vehicle: VehicleClass, users: Sequence[RoutingWeights], units: Units
) -> Iterator[Note]:
    """Yield a warning if a vehicle class states routing weights that are far from the mean of the modes that use it.

    `label` names the class. `users` has the weights of time, tolls and distance for each of those modes and purposes.
    """
    of_models = valued_class(VehicleClass(), users, units)
    if of_models.value_of_time is None:
        return
    value_of_time = vehicle.value_of_time or np.inf
    sees_tolls = any("toll" in user.kinds.values() for user in users)
    slack = _NEGLIGIBLE_MINUTES_A_MILE / units.mile
    by_distance = [60 * each.running_cost / (each.value_of_time or np.inf) + slack for each in (vehicle, of_models)]
    values_differ = sees_tolls and _ratio(value_of_time, of_models.value_of_time) > _VALUES_APART
    if not values_differ and _ratio(*by_distance) <= _DISTANCES_APART:
        return
    text = (
        f"it chooses routes at {_describe_rates(value_of_time, vehicle.running_cost, units)}, far from the models "
        f"that use it, whose mean is {_describe_rates(of_models.value_of_time, of_models.running_cost, units)}. "
        "A route that it prefers can be a loss to them. "
        f"Set its `value_of_time` and `cost_per_{units.length}` nearer to theirs, or leave both out."
    )
    yield Note(f"{ROADS_PLACE}.classes.{label}", text)


def _ratio(one: float, other: float) -> float:
    return max(one, other) / min(one, other)


def _describe_rates(dollars_an_hour: float, dollars_a_mile: float, units: Units) -> str:
    hourly = float(f"{dollars_an_hour:.3g}")
    by_distance = float(f"{dollars_a_mile:.2g}")
    return units.worded(f"{hourly:,g} dollars an hour and {by_distance:,g} a mile")
