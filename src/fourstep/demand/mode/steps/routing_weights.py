"""Reading a mode's routing weights."""

from collections.abc import Mapping

from fourstep.choice.models.choices.logit import Gev
from fourstep.demand.mode.routing_weights import RoutingWeights
from fourstep.demand.population.steps.segments import SegmentInputs
from fourstep.engine import Record, Result, Work, remembered
from fourstep.steps.estimates import EstimateInputs


class RoutingWeightInputs(Record):
    """The stored results and settings from which `RoutingWeights` is loaded.

    `comparison` is the estimate's table of observed choices, which are those of so many `purposes`.
    """

    fitted: EstimateInputs[Gev]
    segments: SegmentInputs
    purpose: str
    mode: str
    kinds: Mapping[str, str]
    vehicles_per_trip: float
    comparison: Result | None = None
    purposes: int = 1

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
            surveyed_trips=self._surveyed_trips(work),
        )

    def _surveyed_trips(self, work: Work) -> float | None:
        rows = work.open(self.comparison).arrow().to_pylist() if self.comparison else []
        totals = [row["observed"] for row in rows if row["by"] is None and row["alternative"] == self.mode]
        return totals[0] / self.purposes if totals else None
