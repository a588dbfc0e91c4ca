"""Warnings that transit's paths are not those that its riders' utilities would choose.

The parts of a trip are its minutes in a vehicle, waiting and walking, its boardings and its fare.
"""

from collections.abc import Iterator, Mapping

from fourstep.demand.mode.routing_weights import RoutingWeights
from fourstep.expressions import Expr, derivative, fix, name, substitute
from fourstep.notes import Note
from fourstep.supply.transit.settings import DEFAULT_CAPACITY, PARTS, TRANSIT_PLACE, Transit

_TYPICAL_AMOUNT = 10.0  # of each part, for a skim whose slope depends on them
# For each part, (slack, ratio). Two weights are far apart if, with the slack added to both, they differ by that ratio.
_TOLERANCES = {"wait": (0, 1.5), "walk": (0, 1.5), "boardings": (3, 1.5), "fare": (0.5, 2.5)}


def path_weights(settings: Transit) -> dict[str, float]:
    """Return path finding's weights of waiting, walking, a boarding and a dollar of fare, in minutes on a bus."""
    return {part: weight / settings.weights.bus for part, weight in _stated_weights(settings).items()}


def skims_by_part(settings: Transit) -> dict[str, Expr]:
    """Return each transit skim as an expression of the parts. A minute in a bus stands for one in any vehicle."""
    weights = _stated_weights(settings)
    minutes = name("in_vehicle") * settings.weights.bus
    for part in ("wait", "walk", "boardings"):
        minutes = minutes + name(part) * weights[part]
    bus = next(iter(DEFAULT_CAPACITY))
    sums = {"minutes": minutes, "cost": minutes + name("fare") * weights["fare"], f"in_{bus}": name("in_vehicle")}
    return {label: substitute(formula.expr, sums) for label, formula in settings.skims.items()}


def transit_path_warnings(
    user: RoutingWeights, skims: Mapping[str, Expr], weights: Mapping[str, float]
) -> Iterator[Note]:
    """Yield a warning if a mode's utility weighs the parts of a trip very differently from transit path finding.

    The warning names the keys that would mend it. `user` has the mode's weights. `skims` are from `skims_by_part`, and
    `weights` from `path_weights`.
    """
    by_skim = user.skim_weights.by_skim
    of_a_minute = _disutility("in_vehicle", by_skim, skims)
    if not of_a_minute > 0:
        return
    mismatches = []
    for part, (slack, ratio) in _TOLERANCES.items():
        user_weight = _disutility(part, by_skim, skims) / of_a_minute
        padded = (user_weight + slack, weights[part] + slack)
        if max(padded) > ratio * min(padded):
            mismatches.append(_as_setting(part, user_weight))
    if mismatches:
        text = (
            f"its paths weigh a trip otherwise than {user.mode} for {user.purpose} does, which has "
            f"{', '.join(mismatches)}. More service can then count as a loss. Bring the two nearer, or use the skim "
            "`minutes`."
        )
        yield Note(TRANSIT_PLACE, text)


def _stated_weights(settings: Transit) -> dict[str, float]:
    return {
        "wait": settings.weights.wait,
        "walk": settings.weights.walk,
        "boardings": settings.boarding_penalty,
        "fare": 60 / settings.value_of_time if settings.value_of_time else 0,
    }


def _disutility(part: str, by_skim: Mapping[str, float], skims: Mapping[str, Expr]) -> float:
    """Return the disutility of a unit of one part of a trip, from the disutility of a unit of each skim."""
    typical_trip = dict.fromkeys(PARTS, _TYPICAL_AMOUNT)
    slopes = {skim: fix(derivative(skims[skim], part), typical_trip) for skim in by_skim}
    return sum(by_skim[skim] * slope.value for skim, slope in slopes.items())


def _as_setting(part: str, weight: float) -> str:
    """Return the key and value that would give the paths a weight."""
    if part == "fare":
        return f"value_of_time {60 / weight:.3g}" if weight > 0 else "no value_of_time"
    key = "boarding_penalty" if part == "boardings" else f"weights.{part}"
    return f"{key} {weight:.2g}"
