"""What the vehicles of no household, such as trucks, gain on the roads: the rule of half on their class's cost."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, Matrix, bands_over
from fourstep.engine import Record, Result, Work
from fourstep.errors import listing
from fourstep.machine import on_threads
from fourstep.notes import Note
from fourstep.supply.road.steps.roads import RoadModel, Traffic

COLUMNS = ["zone", "table", "time", "money", "tolls", "miles"]


class FixedTraffic(Record):
    """One side's roads, the `traffic` that is fed back on them, and its `vehicles` in every period."""

    roads: RoadModel
    traffic: Traffic
    vehicles: Mapping[str, Result]


def value_fixed(work: Work, sides: tuple[FixedTraffic, FixedTraffic], classes: Mapping[str, str]) -> pd.DataFrame:
    """Return, by origin and table, the dollars gained in time and in money, and the rise in tolls paid and in miles.

    `classes` has each table's.
    """
    from fourstep.supply.road.skims.periods import KINDS, Search, Way

    searches, ids = [Search(work, side.roads, True) for side in sides], sides[0].roads.network.ids(work)
    valued, sums = sides[0].roads.valued(work).every_class, {table: np.zeros((4, len(ids))) for table in classes}
    flows = [search.stored(side.traffic) for search, side in zip(searches, sides, strict=True)]
    for label, period in ((label, period) for label in dict.fromkeys(classes.values()) for period in sides[0].vehicles):
        skims = [
            search.by_period(Way(label), KINDS, [period], loaded)[period]
            for search, loaded in zip(searches, flows, strict=True)
        ]
        for table in (table for table in classes if classes[table] == label):
            trips = [work.matrices(side.vehicles[period])[table] for side in sides]
            bands = on_threads(partial(_by_origin, skims, trips), bands_over(range(len(ids)), len(ids)), work.threads)
            time, miles, toll, *rises, cut = np.concatenate(bands, axis=1)
            hour, mile = valued[label].value_of_time or 0, valued[label].running_cost
            sums[table] += [time * hour / 60, toll + miles * mile, *rises]
            if cut.any():
                text = f"benefits leave out {table} with a path on one side only, from zone {listing(ids[cut > 0])}."
                work.notes.append(Note(work.scenario, text))
    for table in (table for table, label in classes.items() if valued[label].value_of_time is None):
        work.notes.append(Note(work.scenario, f"the time of {table} is not valued. Give its class a `value_of_time`."))
    frames = [pd.DataFrame(dict(zip(COLUMNS, [ids, table, *each], strict=True))) for table, each in sums.items()]
    return pd.concat(frames, ignore_index=True)


def _by_origin(skims: Sequence[Mapping[str, FloatArray]], trips: Sequence[Matrix], band: slice) -> FloatArray:
    """Return the time, length and toll saved, the rise in tolls and in length, and the pairs with one side's path."""
    before, after = (table[band] for table in trips)
    if not (both := before + after).any():  # as through trips are from nearly every zone
        return np.zeros((6, len(both)))
    old, new = ({kind: cells[band] for kind, cells in side.items()} for side in skims)
    saved = [_weighted(both, old[kind] - new[kind]) / 2 for kind in ("time", "length", "toll")]
    rises = [_weighted(after, new[kind]) - _weighted(before, old[kind]) for kind in ("toll", "length")]
    return np.array([*saved, *rises, ((np.isnan(old["time"]) != np.isnan(new["time"])) & (both > 0)).sum(axis=1)])


def _weighted(trips: FloatArray, skim: FloatArray) -> FloatArray:
    np.copyto(cells := trips * skim, 0, where=np.isnan(skim))
    return np.asarray(cells.sum(axis=1, dtype=float))
