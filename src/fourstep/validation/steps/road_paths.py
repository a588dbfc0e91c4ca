"""Whether the paths that trips take are those that their utilities would choose."""

from collections.abc import Iterator, Mapping

import numpy as np

from fourstep.demand.mode.steps.pairs import ESTIMATORS
from fourstep.demand.mode.steps.routing_weights import RoutingWeightInputs
from fourstep.engine import Record, Result, Work
from fourstep.errors import listing
from fourstep.locations import CONFIG_FILE
from fourstep.notes import Note
from fourstep.steps.planning import StudyPlan
from fourstep.supply.road.assignment.settings import VehicleClass
from fourstep.supply.road.roads import ROADS_PLACE
from fourstep.supply.road.steps.roads import RoadInputs
from fourstep.supply.steps.road_service import (
    path_skim_inputs,
    road_inputs,
    routing_weights,
    users_of,
)
from fourstep.validation.steps.transit_paths import RidingReview, riding_review

_WIDE = 2.5  # times, either way
_MILE = 0.25  # minutes a mile, below which a difference in the weight of distance is not worth a note


class PathReview(Record):
    """The tastes of the modes that find their `own` way, and those of each class's `users`. `riding` is transit's."""

    own: list[RoutingWeightInputs]
    users: Mapping[str, list[RoutingWeightInputs]]
    roads: RoadInputs | None
    riding: RidingReview

    def notes(self, work: Work) -> Iterator[Note]:
        """Yield each mismatch, with the key that would mend it."""
        yield from self.riding.notes(work)
        for each in self.own:
            burdens, is_steady = each.load(work).skim_weights
            if not is_steady or min(burdens.values()) < 0:
                text = (
                    f"its utility is no fixed, falling sum of {listing(each.kinds)}, so its paths may not be its "
                    "best, and a better road may count as a loss. State their link cost with `path`."
                )
                yield Note(f"{CONFIG_FILE}, modes.{each.mode}", text)
        for label, tastes in self.users.items() if self.roads else ():
            assert self.roads is not None
            vehicle = self.roads.load(work).settings.every_class[label]
            if odd := [said for each in tastes if (said := _mismatch(work, vehicle, each))]:
                own = _rates(work, vehicle.value_of_time or np.inf, vehicle.running_cost)
                text = (
                    f"it chooses routes at {own}, far from "
                    f"the models that use it: {'; '.join(odd)}. A route that it prefers can be a loss to them. "
                    f"Set its `value_of_time` and `cost_per_{work.units.length}` nearer to theirs, or leave both out."
                )
                yield Note(f"{ROADS_PLACE}.classes.{label}", text)


def _mismatch(work: Work, vehicle: VehicleClass, each: RoutingWeightInputs) -> str:
    (dollar, mile), kinds = each.load(work).exchange_rates, set(each.kinds.values())
    own = 60 / vehicle.value_of_time if vehicle.value_of_time else 0
    slack = _MILE / work.units.mile
    pairs = [(dollar, own)] * ("toll" in kinds) + [(mile + slack, own * vehicle.running_cost + slack)]
    if not any(max(pair) > _WIDE * min(pair) for pair in pairs if np.isfinite(pair[0])):
        return ""
    return f"{each.mode} for {each.purpose} has {_rates(work, 60 / dollar, mile / dollar)}"


def _rates(work: Work, hour: float, mile: float) -> str:
    return work.units.worded(f"{float(f'{hour:.3g}'):,g} dollars an hour and {float(f'{mile:.2g}'):,g} a mile")


def path_review(plan: StudyPlan, fit: Result | None) -> PathReview:
    """Return the review of the base's paths, with any values of time from a `fit` to counts."""
    study, roads = plan.study, plan.study.config.roads
    weights = path_skim_inputs(plan, study.base, ESTIMATORS, False, None).weights.values()
    users = {label: users_of(study, label) for label in (roads.every_class if roads else ())}
    tastes = {
        label: [routing_weights(plan, study.base, ESTIMATORS, *user) for user in some]
        for label, some in users.items()
        if some
    }
    model = road_inputs(plan, study.base, ESTIMATORS, False, fit) if tastes else None
    return PathReview(list(weights), tastes, model, riding_review(plan))
