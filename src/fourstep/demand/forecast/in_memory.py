"""Forecasts that stay in memory, for the loops and tests that need many."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Protocol

from fourstep.arrays import FloatArray, Matrix, unset_matrix
from fourstep.demand.destination.logsums import Accessibility
from fourstep.demand.destination.shadow_prices import BalanceStarts, next_starts
from fourstep.demand.forecast.households import (
    HouseholdDemand,
    HouseholdForecast,
    TripSink,
    TripWriter,
    discard_trips,
)
from fourstep.sources.rounding import Rounding


class TripTables:
    """A sink that keeps trips as matrices, after any `rounding`. `wanted` has the modes to keep, for each purpose."""

    def __init__(self, zones: int, wanted: Mapping[str, Collection[str]], rounding: Rounding = Rounding.INPUT) -> None:
        self.zones = zones
        self.wanted = wanted
        self.rounding = rounding
        self.by_purpose: dict[str, dict[str, Matrix]] = {purpose: {} for purpose in wanted}

    def __call__(self, purpose: str, modes: Sequence[str]) -> AbstractContextManager[TripWriter]:
        self.by_purpose[purpose] = {}  # which frees those of an earlier forecast
        tables = {mode: unset_matrix(self.zones) for mode in modes if mode in self.wanted[purpose]}
        self.by_purpose[purpose].update(tables)

        def write(band: slice, trips: Sequence[FloatArray]) -> None:
            for mode, table in tables.items():
                table[band] = self.rounding.rounded(trips[modes.index(mode)], band.start)

        return nullcontext(write)


class Forecaster(Protocol):
    """A function that forecasts household demand. Unless `renew_access`, it reuses its last accessibility."""

    def __call__(self, demand: HouseholdDemand, *, renew_access: bool) -> HouseholdForecast: ...


class RepeatedForecast:
    """Runs a series of similar forecasts. The first is balanced from `starts`, and each other from the last one's end.

    It keeps the `latest` forecast, and the accessibility that this had.
    """

    def __init__(self, starts: BalanceStarts | None = None) -> None:
        self.latest: HouseholdForecast | None = None
        self.access: dict[str, Accessibility] = {}
        self._starts = starts or {}

    def __call__(
        self, demand: HouseholdDemand, *, sink: TripSink = discard_trips, renew_access: bool = True
    ) -> HouseholdForecast:
        """Run a forecast. Accessibility takes a pass over all pairs, so `renew_access=False` reuses the last."""
        if renew_access or not self.access:
            self.access = demand.travel.accessibility()
        rates = demand.trip_rates({purpose: access.accessibility for purpose, access in self.access.items()})
        self.latest = demand.forecast(rates, self._starts, sink)
        self._starts = next_starts(self._starts, self.latest.balances)
        return self.latest
