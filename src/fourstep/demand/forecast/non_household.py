"""Truck and external trips, for the day and in each period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray, Matrix, bands_over, spilled
from fourstep.count_factors import CountFactors
from fourstep.demand.destination.shadow_prices import Balance, BalanceStarts
from fourstep.demand.externals.external_trips import ExternalTrips
from fourstep.demand.externals.settings import EXTERNAL, THROUGH
from fourstep.demand.forecast.elastic_trips import CostBase, Costs, Impedance, UsualCosts, answering, trip_factors
from fourstep.demand.trucks.truck_trips import TruckTrips
from fourstep.supply.road.roads import Roads, Traffic
from fourstep.supply.road.skims.periods import KINDS, PathRule, skim_periods

VehicleTables = dict[str, Matrix]  # by table, over the zones and then the stations
_WITHIN = "within"  # the trips, or the costs, of a table between zones
_CROSSING = "crossing"  # those from the stations, as (stations, zones and stations)
_ALL = slice(None)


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
    """A scenario's trucks and external trips. Each class of truck is a table, as are EXTERNAL and THROUGH trips.

    With a `cost_base`, their number answers the change in cost from that.
    """

    trucks: TruckTrips
    externals: ExternalTrips | None
    ids: Array  # of the zones, and then of any stations
    classes: Mapping[str, str]  # each table's class of vehicle on the roads
    periods: Sequence[str]  # all of the day's
    cost_base: CostBase | None = None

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
        return self._daily_means(impedance, with_costs=False)[0]

    def _daily_means(self, impedance: Impedance, with_costs: bool) -> tuple[VehicleTables, Costs]:
        """Return the `impedances`, and if asked the generalised costs, by table and by _WITHIN or _CROSSING."""
        size = len(self.ids)
        zones = slice(0, self._zones)
        stations = slice(self._zones, size)
        means: VehicleTables = {}
        costs: dict[tuple[str, str], Matrix] = {}
        for vehicle_class in dict.fromkeys(self.classes.values()):
            tables = [table for table in self.classes if self.classes[table] == vehicle_class]
            sums = {table: np.zeros((size, size), np.float32) for table in tables}
            elastic = [table for table in tables if with_costs and table in self._elastic_trucks]
            within = {truck: np.zeros((size, size), np.float32) for truck in elastic}
            crossing = np.zeros((size - self._zones, size), np.float32)
            for number, period in enumerate(self.periods):
                minutes, cost = impedance(vehicle_class, period, with_costs)
                for table, total in sums.items():
                    origins = zones if table in self.trucks.settings else stations
                    _add_both_ways(total[origins], self._shares(table)[number], minutes, origins)
                if cost is None:
                    continue
                for truck, total in within.items():
                    _add_both_ways(total[zones], self._shares(truck)[number], cost, zones)
                if self.externals:
                    _add_both_ways(crossing, self._shares(EXTERNAL)[number], cost, stations)
            means |= {table: spilled(total) for table, total in sums.items()}
            costs |= {(truck, _WITHIN): spilled(total) for truck, total in within.items()}
            costs |= {(table, _CROSSING): crossing for table in tables}
        return means, costs

    @property
    def _elastic_trucks(self) -> list[str]:
        return [truck for truck, settings in self.trucks.settings.items() if settings.elasticity]

    @cached_property
    def _usual(self) -> UsualCosts:
        assert self.cost_base is not None
        return UsualCosts(self.cost_base, lambda impedance: self._daily_means(impedance, with_costs=True)[1])

    def respond(self, impedance: Impedance, starts: BalanceStarts) -> DailyVehicles:
        """Return the day's tables on some roads, with the trucks' balances, which begin at any `starts`."""
        impedances, costs = self._daily_means(impedance, with_costs=self.cost_base is not None)
        tables, balances = self._daily_trucks(impedances, starts)
        if self.cost_base is None:
            return DailyVehicles(tables | self.daily_externals(impedances), balances)
        for truck in self._elastic_trucks:
            key = (truck, _WITHIN)
            response = self.trucks.settings[truck].response
            tables[truck] = answering(tables[truck], response, key, costs[key], self._usual, len(self.ids))
        return DailyVehicles(tables | self._elastic_externals(impedances, costs), balances)

    def daily(self, impedances: VehicleTables) -> VehicleTables:
        """Return each table's vehicles a day, before they answer cost in number."""
        return self._daily_trucks(impedances, {}).tables | self.daily_externals(impedances)

    def _daily_trucks(self, impedances: VehicleTables, starts: BalanceStarts) -> DailyVehicles:
        tables = {}
        balances = {}
        for truck in self.trucks.settings:
            trips, balanced = self.trucks.daily(truck, self.ids, impedances[truck][:], starts.get(truck))
            tables[truck] = spilled(trips)
            if balanced:
                balances[truck] = balanced
        return DailyVehicles(tables, balances)

    def daily_externals(self, impedances: VehicleTables) -> VehicleTables:
        """Return those of the day's tables that cross the region's edge. A trip either way is in its station's row."""
        if self.externals is None:
            return {}
        local = self.externals.local_trips(self.ids, impedances[EXTERNAL][:])
        through = self.externals.through_trips(impedances[THROUGH][self._zones :][:, self._zones :])
        return self._local_and_through(np.hstack([local[:, : self._zones], through]))

    def _elastic_externals(self, impedances: VehicleTables, costs: Costs) -> VehicleTables:
        """Return the `daily_externals` at some costs. Each class answers its own, so each one's part is a table too."""
        if self.externals is None or not self.externals.settings.elasticity:
            return self.daily_externals(impedances)
        zones = self._zones
        present = {table: costs[table, _CROSSING][:] for table in self.classes}
        usual = {table: self._usual.of((table, _CROSSING), _ALL, cost) for table, cost in present.items()}
        if all(np.array_equal(present[table], usual[table], equal_nan=True) for table in present):
            return self.daily_externals(impedances)
        # The through trips that have lost their path are given up, and do not go to other stations.
        through = self.externals.through_trips(np.fmin(usual[THROUGH], present[THROUGH])[:, zones:])
        local = self.externals.local_trips(self.ids, impedances[EXTERNAL][:], allows_cut_off=True)
        parts = self._split(np.hstack([local[:, :zones], through]))
        for table, trips in parts.items():
            for stations, ends in ((1, slice(0, zones)), (2, slice(zones, None))):
                response = self.externals.settings.response(stations)
                trips[:, ends] *= trip_factors(response, present[table][:, ends], usual[table][:, ends])
        own_parts = {_part_name(table): self._in_station_rows(trips) for table, trips in parts.items()}
        return self._local_and_through(np.sum(list(parts.values()), axis=0)) | own_parts

    def _in_station_rows(self, trips: FloatArray) -> Matrix:
        """Return a square table that has only some `trips` from the stations."""
        table = np.zeros((len(self.ids), len(self.ids)), np.float32)
        table[self._zones :] = trips
        return spilled(table)

    def _local_and_through(self, trips: FloatArray) -> VehicleTables:
        is_local = np.arange(len(self.ids)) < self._zones
        return {EXTERNAL: self._in_station_rows(trips * is_local), THROUGH: self._in_station_rows(trips * ~is_local)}

    def by_period(self, daily: Mapping[str, Matrix]) -> dict[str, VehicleTables]:
        """Return each period's tables, from origin to destination. The trucks among external trips join their class."""
        crossing = self._crossing(daily)
        directions = self._shares(EXTERNAL) if self.externals else np.zeros((len(self.periods), 2))
        tables: dict[str, VehicleTables] = {period: {} for period in self.periods}
        for table in self.classes:
            local = crossing[table] * (np.arange(len(self.ids)) < self._zones)
            through = crossing[table] - local
            within = daily[table] if table in self.trucks.settings else None
            shares = self._shares(table)[:, 0]
            for period, share, (inward, outward) in zip(self.periods, shares, directions, strict=True):
                inbound = inward * local + (inward + outward) * through
                tables[period][table] = _PeriodTable(within, share, inbound, outbound=outward * local)
        return tables

    def _crossing(self, daily: Mapping[str, Matrix]) -> dict[str, FloatArray]:
        """Return each table's part of the trips from the stations, as (stations, zones and stations)."""
        none = dict.fromkeys(self.classes, np.zeros((len(self.ids) - self._zones, len(self.ids)), np.float32))
        if self.externals is None:
            return none
        stations = slice(self._zones, None)
        parts = {table: daily[_part_name(table)][stations] for table in self.classes if _part_name(table) in daily}
        return none | (parts or self._split(daily[EXTERNAL][stations] + daily[THROUGH][stations]))

    def _split(self, trips: FloatArray) -> dict[str, FloatArray]:
        """Divide the trips from the stations among the classes of truck, and the cars of EXTERNAL and THROUGH."""
        assert self.externals is not None
        is_local = np.arange(len(self.ids)) < self._zones
        trucks = {}
        for truck, shares in self.externals.truck_shares().items():
            # A through trip has the mean of its two stations' shares.
            of_both_ends = (shares[:, None] + np.pad(shares, (self._zones, 0))) / 2
            trucks[truck] = (trips * np.where(is_local, shares[:, None], of_both_ends)).astype(np.float32)
        cars = np.maximum(trips - sum(trucks.values()), 0)
        return trucks | {EXTERNAL: cars * is_local, THROUGH: cars * ~is_local}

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


def _part_name(table: str) -> str:
    """Return the name of the daily table that has one table's own part of the external and through trips."""
    return f"{table}_at_stations"


def _add_both_ways(total: FloatArray, shares: FloatArray, skim: FloatArray, origins: slice) -> None:
    """Add to `total` a skim from some origins and the skim back to them, each times its one of two `shares`."""
    for share, one_way in zip(shares.tolist(), (skim, skim.T), strict=True):
        if share:
            total += share * one_way[origins]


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
