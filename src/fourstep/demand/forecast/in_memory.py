"""Forecasts that stay in memory, for the loops and tests that need many."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Protocol

from fourstep.arrays import FloatArray, large_array
from fourstep.demand.forecast.households import (
    HouseholdDemand,
    HouseholdForecast,
    ShadowPrices,
    TripSink,
    TripWriter,
    discard_trips,
)
from fourstep.demand.rows import ByPurpose


class TripTables:
    """A sink that keeps trips as arrays of (zones, zones). `wanted` has the modes to keep, for each purpose."""

    def __init__(self, zones: int, wanted: Mapping[str, Collection[str]]) -> None:
        self.zones = zones
        self.wanted = wanted
        self.by_purpose: dict[str, dict[str, FloatArray]] = {purpose: {} for purpose in wanted}

    def __call__(self, purpose: str, modes: Sequence[str]) -> AbstractContextManager[TripWriter]:
        tables = self.by_purpose[purpose]
        for mode in modes:
            if mode in self.wanted[purpose] and mode not in tables:
                tables[mode] = large_array(self.zones, self.zones)

        def write(band: slice, trips: Sequence[FloatArray]) -> None:
            for mode, table in tables.items():
                table[band] = trips[modes.index(mode)]

        return nullcontext(write)


class Forecaster(Protocol):
    """A function that forecasts household demand. Unless `renew_access`, it reuses its last accessibility."""

    def __call__(self, demand: HouseholdDemand, *, renew_access: bool) -> HouseholdForecast: ...


class RepeatedForecast:
    """Runs a series of similar forecasts, starting each from the last one's shadow prices."""

    def __init__(self, shadow_prices: ShadowPrices | None = None) -> None:
        self._shadow_prices = shadow_prices
        self._access: ByPurpose | None = None

    def __call__(
        self, demand: HouseholdDemand, *, sink: TripSink = discard_trips, renew_access: bool = True
    ) -> HouseholdForecast:
        """Run a forecast. Accessibility takes a pass over all pairs, so `renew_access=False` reuses the last."""
        if renew_access or self._access is None:
            self._access = demand.accessibility()
        forecast = demand.forecast(demand.trip_rates(self._access), self._shadow_prices, sink)
        self._shadow_prices = forecast.shadow_prices
        return forecast
