"""Warnings that transit's paths are not those that its riders' utilities would choose.

The parts of a trip are its minutes in a vehicle, waiting and walking, its boardings and its fare.
"""

from collections.abc import Iterator, Mapping

from fourstep.demand.mode.routing_weights import RoutingWeights
from fourstep.expressions import Expr
from fourstep.notes import Note
from fourstep.supply.transit.parts import disutility, stated_weights
from fourstep.supply.transit.settings import TRANSIT_PLACE, Transit

# For each part, (slack, ratio). Two weights are far apart if, with the slack added to both, they differ by that ratio.
_TOLERANCES = {"wait": (0, 1.5), "walk": (0, 1.5), "boardings": (3, 1.5), "fare": (0.5, 2.5)}


def path_weights(settings: Transit) -> dict[str, float]:
    """Return path finding's weights of waiting, walking, a boarding and a dollar of fare, in minutes on a bus."""
    return {part: weight / settings.weights.bus for part, weight in stated_weights(settings).items()}


def transit_path_warnings(
    user: RoutingWeights, skims: Mapping[str, Expr], weights: Mapping[str, float]
) -> Iterator[Note]:
    """Yield a warning if a mode's utility weighs the parts of a trip very differently from transit path finding.

    The warning names the keys that would mend it. `user` has the mode's weights. `skims` are from `skims_by_part`, and
    `weights` from `path_weights`.
    """
    by_skim = user.skim_weights.by_skim
    of_a_minute = disutility("in_vehicle", by_skim, skims)
    if not of_a_minute > 0:
        return
    mismatches = []
    for part, (slack, ratio) in _TOLERANCES.items():
        user_weight = disutility(part, by_skim, skims) / of_a_minute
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


def _as_setting(part: str, weight: float) -> str:
    """Return the key and value that would give the paths a weight."""
    if part == "fare":
        return f"value_of_time {60 / weight:.3g}" if weight > 0 else "no value_of_time"
    key = "boarding_penalty" if part == "boardings" else f"weights.{part}"
    return f"{key} {weight:.2g}"
