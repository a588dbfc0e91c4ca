"""What a scenario changes in each period of the day, measured on that period's own trips and skims."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fourstep.appraisal.consumer_surplus.vehicles import RoadSide, TableValues
from fourstep.appraisal.pair_sums import SkimSums, skim_sums
from fourstep.arrays import FloatArray, Matrix

# With no value of time, minutes are given a worth so small that they only say where a gain lies.
_NEXT_TO_NOTHING = 1e-6


class PeriodChange(NamedTuple):
    """The changes of one mode or table in one period.

    `time`, `money` and `penalty` are dollars gained, by the rule of half. `money_moved` is the size of the changes that
    make up the money, whatever their signs. `paid`, `miles` and `more_trips` are the rises in tolls or fares, in
    vehicle-miles and in trips. `opened` are the trips that have a path on only one side.
    """

    trips: float
    more_trips: float
    time: float
    money: float
    money_moved: float
    penalty: float
    paid: float
    miles: float
    opened: float


class RiderPeriod(NamedTuple):
    """One side's transit trips in a period, with their generalised minutes and fares. All have one shape."""

    trips: FloatArray
    minutes: FloatArray
    fare: FloatArray


def road_changes(sides: Sequence[RoadSide], values: Mapping[str, TableValues]) -> dict[str, pd.DataFrame]:
    """Return for each mode and table of vehicles a row of PeriodChange for each period.

    `values` are those that are stated for some of them, beside their class's.
    """
    rows: dict[str, dict[str, PeriodChange]] = {}
    for period in sides[0].vehicles:
        for table, change in _in_period(sides, period, values):
            rows.setdefault(table, {})[period] = change
    return {table: pd.DataFrame(list(changes.values()), list(changes)) for table, changes in rows.items()}


def _in_period(
    sides: Sequence[RoadSide], period: str, values: Mapping[str, TableValues]
) -> Iterator[tuple[str, PeriodChange]]:
    classes = sides[0].classes | sides[1].classes
    threads = sides[0].roads.context.threads
    for vehicle_class in dict.fromkeys(classes.values()):
        settings = sides[0].roads.settings.every_class[vehicle_class]
        skims = [side.skims(vehicle_class, period) for side in sides]
        for table in (table for table in classes if classes[table] == vehicle_class):
            trips = [side.vehicles[period].get(table) for side in sides]
            sums = {kind: skim_sums(trips, [side[kind] for side in skims], threads) for kind in skims[0]}
            yield table, _change(trips, sums, *values.get(table, TableValues(None, 0)).in_class(settings))


def transit_change(sides: Sequence[RiderPeriod], value_of_time: float | None, threads: int) -> PeriodChange:
    """Return the changes of all transit riders in one period."""
    trips = [side.trips for side in sides]
    sums = {
        "time": skim_sums(trips, [side.minutes for side in sides], threads),
        "toll": skim_sums(trips, [side.fare for side in sides], threads),
    }
    return _change(trips, sums, value_of_time, a_mile=0)


def _change(
    trips: Sequence[Matrix | None], sums: Mapping[str, SkimSums], value_of_time: float | None, a_mile: float
) -> PeriodChange:
    before, after = (0.0 if table is None else float(np.sum(table[:], dtype=float)) for table in trips)
    a_minute = (value_of_time or _NEXT_TO_NOTHING) / 60
    nothing = SkimSums(0, 0, 0, 0)
    length = sums.get("length", nothing)
    toll = sums["toll"]
    return PeriodChange(
        trips=(before + after) / 2,
        more_trips=after - before,
        time=sums["time"].saved * a_minute,
        money=toll.saved + length.saved * a_mile,
        money_moved=abs(toll.saved) + abs(length.saved) * (a_mile or a_minute),
        penalty=sums.get("penalty", nothing).saved * a_minute,
        paid=toll.rise,
        miles=length.rise,
        opened=sums["time"].one_sided,
    )
