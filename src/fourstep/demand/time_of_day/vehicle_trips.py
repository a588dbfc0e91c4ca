"""From the households' daily person trips to vehicles by period, from origin to destination."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from fourstep.arrays import Array, FloatArray, Matrix, large_array
from fourstep.demand.mode.settings import Mode
from fourstep.demand.time_of_day.departures import add_vehicles
from fourstep.demand.time_of_day.settings import DAY, FixedTable
from fourstep.demand.time_of_day.timing import Timing
from fourstep.errors import located
from fourstep.supply.transit.park_and_ride import Lots, lot_column
from fourstep.zones.pairs import Region

VEHICLE_TOTALS = ["period", "purpose", "mode", "vehicle_trips"]
VehicleTotal = tuple[str, str | None, str, float]  # one row, with those columns


class FixedVehicles(NamedTuple):
    """A table of vehicles that is taken as it is: for the day, with factors, or with a column for each period."""

    settings: FixedTable
    columns: Mapping[str, Matrix]


@dataclass(frozen=True)
class VehicleTrips:
    """Turns person trips into vehicles, by occupancy and time of day, and adds the `fixed` tables."""

    timing: Timing
    modes: Mapping[str, Mode]  # those with vehicles
    leaders: Mapping[str, str]  # for each, the mode whose paths, and so whose departures, it shares
    region: Region  # with the skims that models of departure time read, and those that choose a lot
    ids: Array  # of the zones, and then of any stations
    fixed: Mapping[str, FixedVehicles] = field(default_factory=dict)
    lots: Lots | None = None  # of park-and-ride

    def with_skims(self, skims: Mapping[str, Matrix]) -> Self:
        """Return a copy with some skims added or replaced."""
        return replace(self, region=self.region.with_skims(skims))

    @property
    def person_modes(self) -> list[str]:
        """The modes whose person trips put vehicles on the roads."""
        return [*self.modes, *([self.lots.mode] if self.lots else [])]

    def by_period(
        self, trips: Mapping[str, Mapping[str, Matrix]]
    ) -> tuple[dict[str, dict[str, FloatArray]], list[VehicleTotal]]:
        """Return the vehicles by period and table, and their totals, from trips by purpose and mode."""
        periods = self.timing.settings.periods
        size = len(self.ids)
        labels = (*self.modes, *self.fixed)
        vehicles = {period: {label: large_array(size, size) for label in labels} for period in periods}
        zones = slice(0, len(self.region))
        between_zones = {
            period: {label: cells[zones, zones] for label, cells in tables.items()}
            for period, tables in vehicles.items()
        }
        totals: list[VehicleTotal] = []
        for purpose, by_mode in trips.items():
            added = self._add_purpose(purpose, by_mode, between_zones)
            for mode, by_period in added.items():
                totals += [(period, purpose, mode, total) for period, total in zip(periods, by_period, strict=True)]
        for label, fixed in self.fixed.items():
            for period, tables in between_zones.items():
                self._add_fixed(fixed, period, tables[label])
                totals.append((period, None, label, tables[label].sum(dtype=float)))
        return vehicles, totals

    def _add_purpose(
        self, purpose: str, trips: Mapping[str, Matrix], into: Mapping[str, Mapping[str, FloatArray]]
    ) -> dict[str, FloatArray]:
        """Add one purpose's vehicles to some tables. Return each mode's total in each period."""
        daily = {
            label: (self.region.whole(trips[label]), mode.vehicles_per_trip(purpose))
            for label, mode in self.modes.items()
            if label in trips
        }
        if self.lots and self.lots.mode in trips:
            daily[self.lots.car] = (self._cars_with_drives(self.lots, purpose, trips, daily.get(self.lots.car)), 1)
        models = self.timing.settings.models
        added: dict[str, FloatArray] = {}
        with located(models[purpose]) if purpose in models else nullcontext():
            for leader in dict.fromkeys(self.leaders[mode] for mode in daily):
                led = {mode: table for mode, table in daily.items() if self.leaders[mode] == leader}
                added |= add_vehicles(self.region, self.timing.departures(purpose, leader), led, into)
        return {mode: added[mode] for mode in daily}

    def _cars_with_drives(
        self, lots: Lots, purpose: str, trips: Mapping[str, Matrix], by_car: tuple[FloatArray, float] | None
    ) -> FloatArray:
        """Return the day's vehicles of the mode `lots.car`, plus park-and-ride's drives to the lots' zones."""
        zones = len(self.region)
        vehicles = np.zeros((zones, zones), np.float32)
        if by_car is not None:
            persons, vehicles_per_trip = by_car
            vehicles = persons * np.float32(vehicles_per_trip)
        drives = lots.by_origin(self.region.skims[lot_column(purpose)][:], trips[lots.mode][:])
        np.add.at(vehicles.T, lots.zones(self.region.ids), drives.T / lots.occupancy)
        return vehicles

    def _add_fixed(self, fixed: FixedVehicles, period: str, into: FloatArray) -> None:
        factors = fixed.settings.factors
        if factors.get(period):
            into += self.region.whole(fixed.columns[DAY]) * (factors[period] / sum(factors.values()))
        elif not factors and period in fixed.settings.columns:
            into += self.region.whole(fixed.columns[period])
