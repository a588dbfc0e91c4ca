"""Settings of trucks."""

from typing import Annotated

from pydantic import AfterValidator, NonNegativeFloat

from fourstep.choice.models.gravity import Friction
from fourstep.demand.settings import require_whole_day
from fourstep.schema import Formula, Section


class TruckSettings(Section):
    """One class of trucks.

    `trip_ends` are the vehicles that leave a zone in a day. As many arrive. `factors` are each period's share of them.
    """

    trip_ends: Formula
    friction: Friction
    factors: Annotated[dict[str, NonNegativeFloat], AfterValidator(require_whole_day)]
    value_of_time: NonNegativeFloat | None = None
