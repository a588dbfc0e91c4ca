"""Warnings that the road paths which trips take are not those that their utilities would choose."""

from collections.abc import Iterable, Iterator

import numpy as np

from fourstep.demand.mode.routing_weights import RoutingWeights
from fourstep.errors import listing
from fourstep.locations import CONFIG_FILE
from fourstep.notes import Note
from fourstep.supply.road.assignment.settings import VehicleClass
from fourstep.supply.road.roads import ROADS_PLACE
from fourstep.units import Units

_FAR_APART = 2.5  # the ratio of two weights, either way, above which they get a warning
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
    label: str, vehicle: VehicleClass, users: Iterable[RoutingWeights], units: Units
) -> Iterator[Note]:
    """Yield a warning if a vehicle class's routing weights are far from those of the modes that use it.

    `label` names the class. `users` has the weights of time, tolls and distance for each of those modes and purposes.
    """
    mismatches = [_describe_user(user, units) for user in users if _is_mismatched(vehicle, user, units)]
    if not mismatches:
        return
    stated = _describe_rates(vehicle.value_of_time or np.inf, vehicle.running_cost, units)
    text = (
        f"it chooses routes at {stated}, far from "
        f"the models that use it: {'; '.join(mismatches)}. A route that it prefers can be a loss to them. "
        f"Set its `value_of_time` and `cost_per_{units.length}` nearer to theirs, or leave both out."
    )
    yield Note(f"{ROADS_PLACE}.classes.{label}", text)


def _is_mismatched(vehicle: VehicleClass, user: RoutingWeights, units: Units) -> bool:
    user_minutes_a_dollar, user_minutes_a_mile = user.exchange_rates
    minutes_a_dollar = 60 / vehicle.value_of_time if vehicle.value_of_time else 0
    if "toll" in user.kinds.values() and _are_far_apart(user_minutes_a_dollar, minutes_a_dollar):
        return True
    minutes_a_mile = minutes_a_dollar * vehicle.running_cost
    slack = _NEGLIGIBLE_MINUTES_A_MILE / units.mile
    return _are_far_apart(user_minutes_a_mile + slack, minutes_a_mile + slack)


def _are_far_apart(of_model: float, of_class: float) -> bool:
    """Say whether two weights differ widely. The model's is NaN if it has none."""
    return bool(np.isfinite(of_model)) and max(of_model, of_class) > _FAR_APART * min(of_model, of_class)


def _describe_user(user: RoutingWeights, units: Units) -> str:
    minutes_a_dollar, minutes_a_mile = user.exchange_rates
    rates = _describe_rates(60 / minutes_a_dollar, minutes_a_mile / minutes_a_dollar, units)
    return f"{user.mode} for {user.purpose} has {rates}"


def _describe_rates(dollars_an_hour: float, dollars_a_mile: float, units: Units) -> str:
    hourly = float(f"{dollars_an_hour:.3g}")
    by_distance = float(f"{dollars_a_mile:.2g}")
    return units.worded(f"{hourly:,g} dollars an hour and {by_distance:,g} a mile")
