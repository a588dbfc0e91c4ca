"""Truck and external trips, for the day and in each period."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray, Matrix, bands_over, spilled
from fourstep.count_factors import CountFactors
from fourstep.demand.destination.shadow_prices import Balance, BalanceStarts
from fourstep.demand.externals.external_trips import ExternalTrips
from fourstep.demand.externals.settings import EXTERNAL, THROUGH
from fourstep.demand.trucks.truck_trips import TruckTrips
from fourstep.supply.road.roads import Roads, Traffic
from fourstep.supply.road.skims.periods import KINDS, PathRule, skim_periods

VehicleTables = dict[str, Matrix]  # by table, over the zones and then the stations
Impedance = Callable[[str, str], FloatArray]  # gives the minutes of a class of vehicle in a period


class DailyVehicles(NamedTuple):
    """Each table's vehicles a day, and the `balances` of the trucks' tables."""

    tables: VehicleTables
    balances: dict[str, Balance]


@dataclass(frozen=True)
class _PeriodTable:
    """One period's vehicles, computed by rows on demand: a `share` of a `daily` table, plus the stations' trips."""

    daily: Matrix | None
    share: float
    inbound: FloatArray  # (stations, zones and stations)
    outbound: FloatArray  # likewise, with the station first

    def __getitem__(self, rows: slice, /) -> FloatArray:
        stations, size = self.inbound.shape
        station = np.arange(size)[rows] - (size - stations)
        if self.daily is None:
            cells = np.zeros((len(station), size), np.float32)
        else:
            cells = self.daily[rows] * np.float32(self.share)
        cells[station >= 0] += self.inbound[station[station >= 0]]
        cells[:, size - stations :] += self.outbound.T[rows]
        return cells


@dataclass(frozen=True)
class NonHouseholdDemand:
    """A scenario's trucks and external trips. Each class of truck is a table, as are EXTERNAL and THROUGH trips."""

    trucks: TruckTrips
    externals: ExternalTrips | None
    ids: Array  # of the zones, and then of any stations
    classes: Mapping[str, str]  # each table's class of vehicle on the roads
    periods: Sequence[str]  # all of the day's

    def with_factors(self, factors: CountFactors) -> Self:
        """Return the models with other factors."""
        externals = replace(self.externals, factors=factors) if self.externals else None
        return replace(self, trucks=replace(self.trucks, factors=factors), externals=externals)

    @property
    def _zones(self) -> int:
        return len(self.trucks.zones.ids)

    def _shares(self, table: str) -> FloatArray:
        """Return a table's shares of the day, as (periods, 2): from production to attraction, and back."""
        if table in self.trucks.settings:
            shares = [(self.trucks.settings[table].factors.get(period, 0), 0.0) for period in self.periods]
        else:
            assert self.externals is not None
            shares = [self.externals.settings.factors.get(period, (0, 0)) for period in self.periods]
        return self.trucks.factors.period_shares(self.periods, np.array(shares))

    def impedances(self, impedance: Impedance) -> VehicleTables:
        """Return each table's minutes, averaged over its periods and directions."""
        size = len(self.ids)
        means: VehicleTables = {}
        for vehicle_class in dict.fromkeys(self.classes.values()):
            shares = {table: self._shares(table) for table in self.classes if self.classes[table] == vehicle_class}
            sums = {table: np.zeros((size, size), np.float32) for table in shares}
            for number, period in enumerate(self.periods):
                minutes = impedance(vehicle_class, period)
                for table, total in sums.items():
                    origins = slice(0, self._zones) if table in self.trucks.settings else slice(self._zones, size)
                    for share, one_way in zip(shares[table][number].tolist(), (minutes, minutes.T), strict=True):
                        if share:
                            total[origins] += share * one_way[origins]
            means |= {table: spilled(total) for table, total in sums.items()}
        return means

    def daily(self, impedances: VehicleTables) -> VehicleTables:
        """Return each table's vehicles a day. External trips are in their station's row, in either direction."""
        return self.distribute(impedances, {}).tables

    def distribute(self, impedances: VehicleTables, starts: BalanceStarts) -> DailyVehicles:
        """Return the `daily` tables with the trucks' balances, which begin at any `starts`."""
        tables = {}
        balances = {}
        for truck in self.trucks.settings:
            trips, balanced = self.trucks.daily(truck, self.ids, impedances[truck][:], starts.get(truck))
            tables[truck] = spilled(trips)
            if balanced:
                balances[truck] = balanced
        return DailyVehicles(tables | self.daily_externals(impedances), balances)

    def daily_externals(self, impedances: VehicleTables) -> VehicleTables:
        """Return those of the day's tables that cross the region's edge."""
        if self.externals is None:
            return {}
        stations = slice(self._zones, len(self.ids))
        local = np.zeros((len(self.ids), len(self.ids)), np.float32)
        local[stations] = self.externals.local_trips(self.ids, impedances[EXTERNAL][:])
        through = np.zeros(local.shape, np.float32)
        through[stations, stations] = self.externals.through_trips(impedances[THROUGH][stations][:, stations])
        return {EXTERNAL: spilled(local), THROUGH: spilled(through)}

    def by_period(self, daily: Mapping[str, Matrix]) -> dict[str, VehicleTables]:
        """Return each period's tables, from origin to destination. The trucks among external trips join their class."""
        crossing = self._crossing(daily)
        directions = self._shares(EXTERNAL) if self.externals else np.zeros((len(self.periods), 2))
        tables: dict[str, VehicleTables] = {period: {} for period in self.periods}
        for table in self.classes:
            local, through = crossing[table]
            within = daily[table] if table in self.trucks.settings else None
            shares = self._shares(table)[:, 0]
            for period, share, (inward, outward) in zip(self.periods, shares, directions, strict=True):
                inbound = inward * local + (inward + outward) * through
                tables[period][table] = _PeriodTable(within, share, inbound, outbound=outward * local)
        return tables

    def _crossing(self, daily: Mapping[str, Matrix]) -> dict[str, tuple[FloatArray, FloatArray]]:
        """Return each table's part of the local and the through trips, both as (stations, zones and stations)."""
        none = np.zeros((len(self.ids) - self._zones, len(self.ids)), np.float32)
        crossing = dict.fromkeys(self.classes, (none, none))
        if self.externals is None:
            return crossing
        local = daily[EXTERNAL][self._zones :]
        through = daily[THROUGH][self._zones :]
        trucks = {}
        for truck, shares in self.externals.truck_shares().items():
            # A through trip has the mean of its two stations' shares.
            of_both_ends = shares[:, None] + np.pad(shares, (self._zones, 0))
            trucks[truck] = (local * shares[:, None], through * of_both_ends / 2)
        local_cars = np.maximum(local - sum(part for part, _ in trucks.values()), 0)
        through_cars = np.maximum(through - sum(part for _, part in trucks.values()), 0)
        return crossing | trucks | {EXTERNAL: (local_cars, none), THROUGH: (none, through_cars)}

    def totals(self, vehicles: Mapping[str, VehicleTables], roads: Roads, traffic: Traffic) -> pd.DataFrame:
        """Return each table's trips, miles and tolls in a day, by the zone or station where they start."""
        sums = {table: np.zeros((3, len(self.ids))) for table in self.classes}
        wanted = {kind: KINDS[kind] for kind in ("length", "toll")}
        for vehicle_class in dict.fromkeys(self.classes.values()):
            for period, tables in vehicles.items():
                skims = skim_periods(roads, PathRule(vehicle_class), wanted, [period], traffic, with_stations=True)
                for table in self.classes:
                    if self.classes[table] == vehicle_class:
                        sums[table] += _sums_by_origin(tables[table], list(skims[period].values()))
        frames = []
        for table, (trips, miles, tolls) in sums.items():
            columns = {"vehicle_trips": trips, "vehicle_miles": miles, "tolls": tolls}
            frames.append(pd.DataFrame({"zone": self.ids, "purpose": table, "mode": table, **columns}))
        return pd.concat(frames).query("vehicle_trips > 0")


def _sums_by_origin(trips: Matrix, skims: Sequence[FloatArray]) -> FloatArray:
    """Return each origin's trips, and then their total of each skim, as (1 + skims, zones). No path adds nothing."""
    zones = len(skims[0])
    sums = np.zeros((1 + len(skims), zones))
    for band in bands_over(range(zones), zones):
        cells = trips[band]
        if not cells.any():  # as with through trips, from nearly every zone
            continue
        sums[0, band] = cells.sum(axis=1, dtype=float)
        for total, skim in zip(sums[1:], skims, strict=True):
            amounts = cells * skim[band]
            np.copyto(amounts, 0, where=np.isnan(amounts))
            total[band] = amounts.sum(axis=1, dtype=float)
    return sums
