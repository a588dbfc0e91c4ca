"""The benefits to trucks and other non-household vehicles, by the rule of half on their class's road costs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, Matrix, bands_over
from fourstep.errors import listing
from fourstep.machine import on_threads
from fourstep.supply.road.assignment.settings import VehicleClass
from fourstep.supply.road.roads import Roads, Traffic
from fourstep.supply.road.skims.periods import KINDS, PENALTY_SKIM, PathRule, skim_periods
from fourstep.zones.pairs import as_cells

VEHICLE_GAINS = ["zone", "table", "time", "money", "penalty", "tolls", "miles"]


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


def vehicle_gains(
    before: RoadSide, after: RoadSide, classes: Mapping[str, str], values: Mapping[str, TableValues]
) -> pd.DataFrame:
    """Return, by origin and table, the dollars gained in time, money and penalty, and the rise in tolls and miles.

    `classes` has each table's class of vehicle, whose costs are taken as the reference has them. `values` has each
    table's own.
    """
    context = after.roads.context
    ids = before.roads.network.ids
    bands = bands_over(range(len(ids)), len(ids))
    settings = before.roads.settings.every_class
    sums = {table: np.zeros((5, len(ids))) for table in classes}
    for vehicle_class in dict.fromkeys(classes.values()):
        tables = [table for table in classes if classes[table] == vehicle_class]
        for period in before.vehicles:
            skims = [side.skims(vehicle_class, period) for side in (before, after)]
            for table in tables:
                trips = [side.vehicles[period][table] for side in (before, after)]
                by_band = on_threads(partial(_by_origin, skims, trips), bands, context.threads)
                minutes, miles, tolls, penalty, more_tolls, more_miles, cut_off = np.concatenate(by_band, axis=1)
                value_of_time, running_cost = values[table].in_class(settings[vehicle_class])
                money = tolls + miles * running_cost
                sums[table] += [
                    minutes * value_of_time / 60,
                    money,
                    penalty * value_of_time / 60,
                    more_tolls,
                    more_miles,
                ]
                if cut_off.any():
                    zones = listing(ids[cut_off > 0])
                    context.warn(f"benefits leave out {table} with a path on one side only, from zone {zones}.")
    for table, vehicle_class in classes.items():
        if settings[vehicle_class].value_of_time is None and values[table].value_of_time is None:
            context.warn(f"the time of {table} is not valued. Give its class a `value_of_time`.")
    frames = [pd.DataFrame(dict(zip(VEHICLE_GAINS, [ids, table, *rows], strict=True))) for table, rows in sums.items()]
    return pd.concat(frames, ignore_index=True)


def _by_origin(skims: Sequence[Mapping[str, FloatArray]], trips: Sequence[Matrix], band: slice) -> FloatArray:
    """Return seven sums for a band of origins, as (7, origins). `skims` and `trips` have the reference's first.

    They are the minutes, length, tolls and penalty saved by the rule of half, the rise in total tolls and in total
    length, and the number of pairs with trips that have a path on only one side.
    """
    from fourstep.appraisal.consumer_surplus.vehicle_sums import CUT_OFF, RISE, SAVED, sum_over_vehicles

    old_trips, new_trips = (table[band] for table in trips)
    shape = old_trips.shape
    time, length, toll, penalty = np.zeros((4, 3, len(old_trips)))
    if old_trips.any() or new_trips.any():  # through trips start in few bands
        for kind, sums in (("time", time), ("length", length), ("toll", toll), ("penalty", penalty)):
            if kind not in skims[0]:
                continue
            old_skim, new_skim = (as_cells(side[kind][band], shape) for side in skims)
            sum_over_vehicles(as_cells(old_trips, shape), as_cells(new_trips, shape), old_skim, new_skim, sums)
    return np.array([time[SAVED], length[SAVED], toll[SAVED], penalty[SAVED], toll[RISE], length[RISE], time[CUT_OFF]])
