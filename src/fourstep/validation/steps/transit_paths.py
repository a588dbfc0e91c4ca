"""Whether transit's paths are those that its riders' utilities would choose."""

from collections.abc import Iterator, Mapping

from fourstep.demand.mode.steps.pairs import plan_estimate
from fourstep.demand.mode.steps.routing_weights import RoutingWeightInputs
from fourstep.demand.population.steps.segments import segments_under
from fourstep.engine import Record, Work
from fourstep.expressions import Expr, derivative, fix, name, substitute
from fourstep.notes import Note
from fourstep.steps.estimates import estimate_inputs
from fourstep.steps.planning import StudyPlan, for_estimation
from fourstep.supply.transit.settings import DEFAULT_CAPACITY, PARTS, TRANSIT_PLACE, Transit

_TYPICAL = 10.0  # for each part, where a skim's slope depends on them
# Two weights are far apart if one, with this much added, is so many times the other with it.
_WIDE = {"wait": (0, 1.5), "walk": (0, 1.5), "boardings": (3, 1.5), "fare": (0.5, 2.5)}


class RidingReview(Record):
    """The `tastes` of the modes that ride, and the `skims` in them as sums of a trip's plain parts.

    `weights` are the minutes that the paths count for a unit of each part.
    """

    tastes: list[RoutingWeightInputs]
    skims: Mapping[str, Expr]
    weights: Mapping[str, float]

    def notes(self, work: Work) -> Iterator[Note]:
        """Yield each mismatch, with the keys that would mend it."""
        for taste in self.tastes:
            burdens = taste.load(work).skim_weights.by_skim
            minute, *others = (self._burden(burdens, part) for part in ("in_vehicle", *_WIDE))
            theirs = {part: burden / minute for part, burden in zip(_WIDE, others, strict=True)} if minute > 0 else {}
            pairs = {
                part: [x + _WIDE[part][0] for x in (weight, self.weights[part])] for part, weight in theirs.items()
            }
            if keys := [_setting(k, theirs[k]) for k, pair in pairs.items() if max(pair) > _WIDE[k][1] * min(pair)]:
                text = (
                    f"its paths weigh a trip otherwise than {taste.mode} for {taste.purpose} does, which has "
                    f"{', '.join(keys)}. More service can then count as a loss. Bring the two nearer, or use the skim "
                    "`minutes`."
                )
                yield Note(TRANSIT_PLACE, text)

    def _burden(self, burdens: Mapping[str, float], part: str) -> float:
        slopes = {skim: fix(derivative(self.skims[skim], part), dict.fromkeys(PARTS, _TYPICAL)) for skim in burdens}
        return sum(burdens[skim] * slope.value for skim, slope in slopes.items())


def _setting(part: str, weight: float) -> str:
    if part == "fare":
        return f"value_of_time {60 / weight:.3g}" if weight > 0 else "no value_of_time"
    return f"{'boarding_penalty' if part == 'boardings' else f'weights.{part}'} {weight:.2g}"


def _weights(settings: Transit) -> dict[str, float]:
    weights = {"wait": settings.weights.wait, "walk": settings.weights.walk, "boardings": settings.boarding_penalty}
    return weights | {"fare": 60 / settings.value_of_time if settings.value_of_time else 0}


def riding_review(plan: StudyPlan) -> RidingReview:
    """Return the review of the modes whose riders walk to transit. A minute in a bus stands for one in any vehicle."""
    study, tastes = plan.study, []
    if (settings := study.config.transit) is None:
        return RidingReview([], {}, {})
    weights = _weights(settings)
    minutes = sum(
        (name(k) * weights[k] for k in ("wait", "walk", "boardings")), name("in_vehicle") * settings.weights.bus
    )
    sums = {
        "minutes": minutes,
        "cost": minutes + name("fare") * weights["fare"],
        f"in_{next(iter(DEFAULT_CAPACITY))}": name("in_vehicle"),
    }
    for purpose, model in study.paths.models.items():
        for mode in (mode for mode in settings.modes if mode in model.alternatives):
            if used := sorted(model.expand(model.alternatives[mode].utility).names & settings.skims.keys()):
                own, segments = (
                    estimate_inputs(study.base, model, plan_estimate(plan, model.source)),
                    segments_under(plan, for_estimation(plan)),
                )
                tastes.append(RoutingWeightInputs(own, segments, purpose, mode, dict.fromkeys(used, ""), 0))
    skims = {label: substitute(formula.expr, sums) for label, formula in settings.skims.items()}
    return RidingReview(tastes, skims, {part: weight / settings.weights.bus for part, weight in weights.items()})
