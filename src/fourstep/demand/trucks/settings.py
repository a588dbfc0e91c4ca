"""Settings of trucks."""

from typing import Annotated

from pydantic import AfterValidator, NonNegativeFloat, PositiveFloat

from fourstep.choice.models.gravity import Friction
from fourstep.demand.settings import STOP_MINUTES, TRUCK_ELASTICITY, CostElasticity, CostResponse, require_whole_day
from fourstep.schema import Formula, Section


class TruckSettings(Section):
    """One class of trucks.

    `trip_ends` are the vehicles that leave a zone in a day. As many arrive. `factors` are each period's share of them.
    Their trips have an `elasticity` to their generalised cost, of which the `stop_minutes` are a part.
    """

    trip_ends: Formula
    friction: Friction
    factors: Annotated[dict[str, NonNegativeFloat], AfterValidator(require_whole_day)]
    value_of_time: NonNegativeFloat | None = None
    elasticity: CostElasticity = TRUCK_ELASTICITY
    stop_minutes: PositiveFloat = STOP_MINUTES

    @property
    def response(self) -> CostResponse:
        """How its trips within the region answer cost."""
        return CostResponse(self.elasticity, self.stop_minutes)
