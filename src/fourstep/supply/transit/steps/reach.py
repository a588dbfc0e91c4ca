"""Reading how fast riders fall off with a trip's minutes, which sets what the share of a zone is worth."""

from collections.abc import Mapping
from statistics import fmean
from typing import TYPE_CHECKING

from fourstep.demand.mode.steps.routing_weights import RoutingWeightInputs
from fourstep.engine import Record, Work
from fourstep.expressions import Expr
from fourstep.supply.transit.parts import disutility

if TYPE_CHECKING:
    from fourstep.supply.transit.walk_access import ReachRule

# In utility a generalised minute.
_USUAL_DECAY = 0.025  # until the mode models are estimated
_STEEP_DECAY = 0.05  # for models with no reach. At or above their own, a line wins no more riders than it carries


class ReachInputs(Record):
    """What a `ReachRule` is loaded from.

    If the reach `is_used` by any model, the decay is the mean of the `users`' own. `skims` are from `skims_by_part`,
    and a minute on a bus is `bus_weight` generalised minutes.
    """

    is_used: bool
    users: list[RoutingWeightInputs]
    skims: Mapping[str, Expr]
    bus_weight: float

    def load(self, work: Work) -> "ReachRule":
        """Return the rule."""
        from fourstep.supply.transit.walk_access import ReachRule

        if not self.is_used:
            return ReachRule(in_every_zone=False, decay=_STEEP_DECAY)
        slopes = [disutility("in_vehicle", user.load(work).skim_weights.by_skim, self.skims) for user in self.users]
        decays = [slope / self.bus_weight for slope in slopes if slope > 0]
        return ReachRule(in_every_zone=True, decay=fmean(decays or [_USUAL_DECAY]))
