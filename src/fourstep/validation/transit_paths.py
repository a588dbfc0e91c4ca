"""Warnings that transit's paths are not those that its riders' utilities would choose.

The parts of a trip are its minutes in a vehicle, waiting and walking, its boardings and its fare.
"""

from collections.abc import Iterator, Mapping

from fourstep.demand.mode.routing_weights import RoutingWeights
from fourstep.expressions import Expr
from fourstep.notes import Note
from fourstep.supply.transit.path_weights import far_from_paths, model_weights
from fourstep.supply.transit.settings import TRANSIT_PLACE, TransitPathSettings


def transit_path_warnings(
    user: RoutingWeights, skims: Mapping[str, Expr], settings: TransitPathSettings
) -> Iterator[Note]:
    """Yield a warning if a mode's utility weighs the parts of a trip very differently from transit path finding.

    The warning names the keys that would mend it. `user` has the mode's weights, and `skims` are from `skims_by_part`.
    """
    far = far_from_paths(model_weights(user.skim_weights.by_skim, skims), settings)
    if far:
        mismatches = ", ".join(_as_setting(part, weight) for part, weight in far.items())
        text = (
            f"its paths weigh a trip otherwise than {user.mode} for {user.purpose} does, which has {mismatches}. "
            "More service can then count as a loss. Bring the two nearer, or use the skim `minutes`."
        )
        yield Note(TRANSIT_PLACE, text)


def _as_setting(part: str, weight: float) -> str:
    """Return the key and value that would give the paths a weight."""
    if part == "fare":
        return f"value_of_time {60 / weight:.3g}" if weight > 0 else "no value_of_time"
    key = "boarding_penalty" if part == "boardings" else f"weights.{part}"
    return f"{key} {weight:.2g}"
