"""Reading what transit's paths take from the mode models: the worth of a minute, and weights that are not stated."""

from collections.abc import Mapping
from statistics import fmean
from typing import TYPE_CHECKING

from fourstep.demand.mode.steps.routing_weights import RoutingWeightInputs
from fourstep.engine import Record, Work
from fourstep.expressions import Expr
from fourstep.supply.transit.parts import disutility
from fourstep.supply.transit.path_weights import model_weights, weighted_as_models
from fourstep.supply.transit.settings import TransitPathSettings

if TYPE_CHECKING:
    from fourstep.supply.transit.walk_access import ReachRule

# In utility a generalised minute.
_USUAL_DECAY = 0.025  # until the mode models are estimated
_STEEP_DECAY = 0.05  # for models with no reach. At or above their own, a line wins no more riders than it carries


class ModeWeightInputs(Record):
    """The utilities of the modes that are transit's `users`, with their `skims` as `skims_by_part` gives them.

    There are no users before the models are estimated, or if they `matter` to no skim.
    """

    uses_reach: bool
    weighs_periods: bool  # whether the models' skims combine several periods
    unstated: list[str]  # the parts of a trip whose weights are left to the models
    users: list[RoutingWeightInputs]
    skims: Mapping[str, Expr]

    @property
    def matter(self) -> bool:
        """Whether the skims depend on the models' coefficients."""
        return self.uses_reach or self.weighs_periods or bool(self.unstated)

    def applied_to(self, work: Work, settings: TransitPathSettings) -> TransitPathSettings:
        """Return the settings by which paths are found."""
        by_model = [model_weights(by_skim, self.skims) for by_skim in self._by_skim(work)]
        return weighted_as_models(settings, self.unstated, by_model)

    def reach_rule(self, work: Work, settings: TransitPathSettings) -> "ReachRule":
        """Return how the reach is measured."""
        from fourstep.supply.transit.walk_access import ReachRule

        if not self.uses_reach:
            return ReachRule(in_every_zone=False, decay=_STEEP_DECAY)
        return ReachRule(in_every_zone=True, decay=self.decay(work, settings))

    def decay(self, work: Work, settings: TransitPathSettings) -> float:
        """Return the disutility of a generalised minute: the models' mean, or else a usual one."""
        slopes = [disutility("in_vehicle", by_skim, self.skims) for by_skim in self._by_skim(work)]
        decays = [slope / settings.weights.bus for slope in slopes if slope > 0]
        return fmean(decays or [_USUAL_DECAY])

    def _by_skim(self, work: Work) -> list[dict[str, float]]:
        return [user.load(work).skim_weights.by_skim for user in self.users]
