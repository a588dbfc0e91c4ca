"""The benefits to trucks and other non-household vehicles: their mean trips times the change in their class's costs.

The mean is the logarithmic one, which is exact for trips that fall exponentially with cost. For a small change it gives
the rule of half.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from fourstep.arrays import BoolArray, FloatArray, Matrix, bands_over
from fourstep.demand.settings import TableResponses
from fourstep.machine import on_threads
from fourstep.supply.road.assignment.settings import VehicleClass
from fourstep.supply.road.roads import Roads, Traffic
from fourstep.supply.road.skims.periods import KINDS, PENALTY_SKIM, PathRule, skim_periods
from fourstep.zones.pairs import as_cells

VEHICLE_GAINS = ["zone", "table", "time", "money", "penalty", "other", "tolls", "miles"]


@dataclass(frozen=True)
class TableValues:
    """The dollars an hour and the dollars a mile that are stated for one table of vehicles."""

    value_of_time: float | None
    running_cost: float

    def in_class(self, vehicle: VehicleClass) -> tuple[float, float]:
        """Return its value of time and its running cost. What its class already charges for a mile counts once."""
        value_of_time = vehicle.value_of_time if self.value_of_time is None else self.value_of_time
        return value_of_time or 0, max(self.running_cost, vehicle.running_cost)


@dataclass(frozen=True)
class RoadSide:
    """The reference or the scenario: its roads, the traffic that is fed back on them, and its vehicles."""

    roads: Roads
    traffic: Traffic
    vehicles: Mapping[str, Mapping[str, Matrix]]  # by period and table

    @property
    def classes(self) -> dict[str, str]:
        """The class of each mode and table of vehicles. A class that names none has them all."""
        tables = next(iter(self.vehicles.values()))
        every_class = self.roads.stated.every_class.items()
        return {table: label for label, each in every_class for table in each.vehicles or tables if table in tables}

    def skims(self, vehicle_class: str, period: str) -> dict[str, FloatArray]:
        """Return a class's time, length, toll and any route penalty, between the zones and stations."""
        rule = PathRule(vehicle_class)
        has_penalty = self.roads.factors.of_kind("link_cost") or self.roads.stated.every_class[vehicle_class].penalty
        wanted = KINDS | {"penalty": PENALTY_SKIM} if has_penalty else KINDS
        return skim_periods(self.roads, rule, wanted, [period], self.traffic, with_stations=True)[period]


class _ClassGains:
    """The sums of `sum_over_vehicles` for one class's tables. Its costs are as the reference has them."""

    def __init__(self, sides: Sequence[RoadSide], vehicle_class: str, stranded_minutes: float) -> None:
        self.sides = sides
        self.vehicle_class = vehicle_class
        self.stranded_minutes = stranded_minutes
        network = sides[0].roads.network
        self.size = len(network.ids)
        self.is_station = 1.0 * (np.arange(self.size) >= len(network.zones))
        settings = sides[0].roads.settings.every_class[vehicle_class]
        minutes_a_dollar = 60 / settings.value_of_time if settings.value_of_time else 0
        self.minutes = np.array([1, settings.running_cost * minutes_a_dollar, minutes_a_dollar, 1], float)

    def of(self, tables: Mapping[str, TableResponses]) -> dict[str, FloatArray]:
        """Return each table's sums, as (SUMS, origins)."""
        sums, pathless = self._over_periods(tables, None)
        if np.array_equal(pathless[0], pathless[1]):
            return sums
        # Trips are distributed for the whole day, and a station's for both directions. A pair that has lost its path
        # in any of those has lost all of its trips.
        passes_station = (self.is_station[:, None] + self.is_station) > 0
        return self._over_periods(tables, [pairs | (pairs.T & passes_station) for pairs in pathless])[0]

    def _over_periods(
        self, tables: Mapping[str, TableResponses], given_up: Sequence[BoolArray] | None
    ) -> tuple[dict[str, FloatArray], list[BoolArray]]:
        """Return the day's sums, and each side's pairs that lack a path in some period."""
        bands = bands_over(range(self.size), self.size)
        sums: dict[str, FloatArray] = {}
        pathless = [np.zeros((self.size, self.size), bool) for _ in self.sides]
        for period in self.sides[0].vehicles:
            skims = [side.skims(self.vehicle_class, period) for side in self.sides]
            for pairs, of_side in zip(pathless, skims, strict=True):
                pairs |= np.isnan(of_side["time"])
            for table, responses in tables.items():
                trips = [side.vehicles[period][table] for side in self.sides]
                in_band = partial(self._in_band, skims, trips, np.array(responses, float), given_up)
                by_band = on_threads(in_band, bands, self.sides[1].roads.context.threads)
                sums[table] = sums.get(table, 0) + np.concatenate(by_band, axis=1)
        return sums, pathless

    def _in_band(
        self,
        skims: Sequence[Mapping[str, FloatArray]],
        tables: Sequence[Matrix],
        responses: FloatArray,
        given_up: Sequence[BoolArray] | None,
        band: slice,
    ) -> FloatArray:
        from fourstep.appraisal.consumer_surplus.vehicle_sums import SUMS, sum_over_vehicles

        shape = (band.stop - band.start, self.size)
        trips = [as_cells(table[band], shape) for table in tables]
        sums = np.zeros((SUMS, shape[0]))
        if not any(cells.any() for cells in trips):  # through trips start in few bands
            return sums
        by_side = []
        for side, of_side in enumerate(skims):
            cells = {"penalty": np.zeros(shape, np.float32)} | {kind: skim[band] for kind, skim in of_side.items()}
            if given_up:
                cells["time"] = np.where(given_up[side][band] & (trips[side] == 0), np.nan, cells["time"])
            by_side.append(tuple(as_cells(cells[kind], shape) for kind in ("time", "length", "toll", "penalty")))
        stations = (self.is_station[band], self.is_station)
        limit = float(self.stranded_minutes)
        sum_over_vehicles((trips[0], trips[1]), by_side[0], by_side[1], self.minutes, responses, stations, limit, sums)
        return sums


def vehicle_gains(
    before: RoadSide,
    after: RoadSide,
    classes: Mapping[str, str],
    values: Mapping[str, TableValues],
    responses: Mapping[str, TableResponses],
    stranded_minutes: float,
) -> pd.DataFrame:
    """Return, by origin and table, the dollars gained in four parts, and the rise in tolls and miles.

    `classes` has each table's class of vehicle, `values` its own money values, and `responses` how it answers cost.
    The part "other" is the worth of the trips that have a path on one side alone.
    """
    context = after.roads.context
    ids = before.roads.network.ids
    settings = before.roads.settings.every_class
    sums: dict[str, FloatArray] = {}
    for vehicle_class in dict.fromkeys(classes.values()):
        tables = {table: responses[table] for table in classes if classes[table] == vehicle_class}
        sums |= _ClassGains((before, after), vehicle_class, stranded_minutes).of(tables)
    frames = []
    for table, vehicle_class in classes.items():
        if settings[vehicle_class].value_of_time is None and values[table].value_of_time is None:
            context.warn(f"the time of {table} is not valued. Give its class a `value_of_time`.")
        value_of_time, running_cost = values[table].in_class(settings[vehicle_class])
        dollars_a_minute = value_of_time / 60
        minutes, miles, tolls, penalty, connected, cut_off, more_tolls, more_miles = sums[table]
        if cut_off.any():
            context.warn(
                f"{cut_off.sum():,.0f} trips a day of {table} have a path in only one of the scenario and its "
                "reference. Benefits count their whole worth."
            )
        gains = {
            "time": minutes * dollars_a_minute,
            "money": tolls + miles * running_cost,
            "penalty": penalty * dollars_a_minute,
            "other": connected * dollars_a_minute,
        }
        frames.append(pd.DataFrame({"zone": ids, "table": table, **gains, "tolls": more_tolls, "miles": more_miles}))
    return pd.concat(frames, ignore_index=True)
