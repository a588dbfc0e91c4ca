"""Reading a mode's routing weights."""

from collections.abc import Mapping

from fourstep.choice.models.choices.logit import Gev
from fourstep.demand.mode.routing_weights import RoutingWeights
from fourstep.demand.population.steps.segments import SegmentInputs
from fourstep.engine import Record, Work, remembered
from fourstep.steps.estimates import EstimateInputs


class RoutingWeightInputs(Record):
    """The stored results and settings from which `RoutingWeights` is loaded."""

    fitted: EstimateInputs[Gev]
    segments: SegmentInputs
    purpose: str
    mode: str
    kinds: Mapping[str, str]
    vehicles_per_trip: float

    @remembered(64)
    def load(self, work: Work) -> RoutingWeights:
        """Return the weights."""
        return RoutingWeights(
            fitted=self.fitted.load_unreviewed(work),
            segments=self.segments.load(work),
            purpose=self.purpose,
            mode=self.mode,
            kinds=self.kinds,
            vehicles_per_trip=self.vehicles_per_trip,
        )
