"""The inputs of the warnings that path finding weighs time and money differently from the mode models."""

from collections.abc import Iterator, Mapping

from fourstep.demand.mode.steps.pairs import ESTIMATORS
from fourstep.demand.mode.steps.routing_weights import RoutingWeightInputs
from fourstep.engine import Record, Result, Work
from fourstep.expressions import Expr
from fourstep.notes import Note
from fourstep.steps.planning import StudyPlan
from fourstep.supply.road.steps.roads import RoadInputs
from fourstep.supply.steps.road_service import path_skim_inputs, road_inputs, routing_weights, users_of
from fourstep.supply.transit.parts import skims_by_part
from fourstep.supply.transit.settings import TransitPathSettings
from fourstep.supply.transit.steps.mode_weights import ModeWeightInputs
from fourstep.supply.transit.steps.planners import mode_weight_inputs, path_settings, transit_users
from fourstep.validation.road_paths import link_cost_warnings, vehicle_class_warnings
from fourstep.validation.transit_paths import transit_path_warnings


class PathReview(Record):
    """The routing weights of the mode models, and the weights by which paths are found."""

    self_routed: list[RoutingWeightInputs]  # of the modes that find their own paths on the roads
    class_users: Mapping[str, list[RoutingWeightInputs]]  # of the modes that use each vehicle class
    roads: RoadInputs | None  # if any class has users
    transit_users: list[RoutingWeightInputs]
    transit_skims: Mapping[str, Expr]
    transit_paths: tuple[TransitPathSettings, ModeWeightInputs] | None

    def warnings(self, work: Work) -> Iterator[Note]:
        """Yield a warning for each mismatch, with the keys that would mend it."""
        if self.transit_paths:
            stated, mode_weights = self.transit_paths
            settings = mode_weights.applied_to(work, stated)
            for user in self.transit_users:
                yield from transit_path_warnings(user.load(work), self.transit_skims, settings)
        for user in self.self_routed:
            yield from link_cost_warnings(user.load(work))
        if self.roads is None:
            return
        classes = self.roads.load(work).settings.every_class
        for label, users in self.class_users.items():
            yield from vehicle_class_warnings(label, classes[label], [user.load(work) for user in users], work.units)


def path_review(plan: StudyPlan, fit: Result | None) -> PathReview:
    """Return the review of the base's paths, with any values of time from a `fit` to counts."""
    base = plan.study.base
    transit = plan.study.config.transit
    self_routed = path_skim_inputs(plan, base, ESTIMATORS, with_traffic=False, fit=None).weights.values()
    class_users = _class_users(plan)
    return PathReview(
        self_routed=list(self_routed),
        class_users=class_users,
        roads=road_inputs(plan, base, ESTIMATORS, with_traffic=False, fit=fit) if class_users else None,
        transit_users=transit_users(plan, ESTIMATORS) if transit else [],
        transit_skims=skims_by_part(transit) if transit else {},
        transit_paths=(path_settings(transit, None), mode_weight_inputs(plan, ESTIMATORS)) if transit else None,
    )


def _class_users(plan: StudyPlan) -> dict[str, list[RoutingWeightInputs]]:
    """Return the routing weights of the modes that use each vehicle class, for the classes that have any."""
    study = plan.study
    if study.config.roads is None:
        return {}
    by_class = {}
    for label in study.config.roads.every_class:
        if users := users_of(study, label):
            by_class[label] = [routing_weights(plan, study.base, ESTIMATORS, *user) for user in users]
    return by_class
