"""Settings of pivots."""

from collections.abc import Mapping
from typing import Self

import pydantic
from pydantic import NonNegativeFloat, model_validator

from fourstep.schema import Section, refuse
from fourstep.zones.settings import TripFile

TOTAL = "total"


def require_shares(shares: Mapping[str, float]) -> None:
    """Refuse shares that sum to more than 1, as percentages would."""
    if sum(shares.values()) > 1.005:
        raise refuse(f"the shares sum to {sum(shares.values()):g}. Give them as fractions of 1")


class PivotSettings(Section):
    """The base-year observations that one purpose's forecast pivots on.

    Give one of: a table of `trips`, a table of `pair_shares` of modes by zone pair, or the region's `shares` of modes.
    A cell of observed trips grows by the model's ratio up to `extreme_growth`, and by the model's own trips beyond it.
    """

    trips: TripFile | None = None
    pair_shares: TripFile | None = None
    shares: dict[str, NonNegativeFloat] | None = None
    extreme_growth: float = pydantic.Field(5, ge=1)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if [self.trips, self.pair_shares, self.shares].count(None) != 2:
            raise refuse("give one of `trips`, `pair_shares` and `shares`")
        require_shares(self.shares or {})
        if self.shares is not None and sum(self.shares.values()) < 0.995:
            raise refuse(f"the shares sum to {sum(self.shares.values()):g}, not to 1")
        return self

    @property
    def table(self) -> TripFile | None:
        """The file of observations, unless they are regional shares."""
        return self.trips or self.pair_shares
