"""What the vehicles of no household, such as trucks, gain on the roads: the rule of half on their class's cost."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.engine import Record, Result, Work
from fourstep.errors import listing
from fourstep.notes import Note
from fourstep.stages.service.roads import RoadModel, Traffic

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
    from fourstep.stages.service.skimming.search import KINDS, Search, Way

    searches, ids = [Search(work, side.roads, True) for side in sides], sides[0].roads.network.ids(work)
    valued, sums = sides[0].roads.valued(work).every_class, {table: np.zeros((4, len(ids))) for table in classes}
    flows = [search.stored(side.traffic) for search, side in zip(searches, sides, strict=True)]
    for label, period in ((label, period) for label in dict.fromkeys(classes.values()) for period in sides[0].vehicles):
        skims = [
            search.by_period(Way(label), KINDS, [period], loaded)[period]
            for search, loaded in zip(searches, flows, strict=True)
        ]
        saved = {kind: np.nan_to_num(skims[0][kind] - skims[1][kind]) for kind in KINDS}
        for table in (table for table in classes if classes[table] == label):
            before, after = (work.matrices(side.vehicles[period])[table][:] for side in sides)
            time, miles, toll = (np.sum((before + after) / 2 * saved[k], axis=1, dtype=float) for k in KINDS)
            rises = (
                np.nansum(after * skims[1][k], 1, float) - np.nansum(before * skims[0][k], 1, float)
                for k in ("toll", "length")
            )
            hour, mile = valued[label].value_of_time or 0, valued[label].running_cost
            sums[table] += [time * hour / 60, toll + miles * mile, *rises]
            if (cut := (np.isnan(skims[0]["time"]) != np.isnan(skims[1]["time"])) & (before + after > 0)).any():
                text = f"benefits leave out {table} with a path on one side only, from zone {listing(ids[cut.any(1)])}."
                work.notes.append(Note(work.scenario, text))
    for table in (table for table, label in classes.items() if valued[label].value_of_time is None):
        work.notes.append(Note(work.scenario, f"the time of {table} is not valued. Give its class a `value_of_time`."))
    frames = [pd.DataFrame(dict(zip(COLUMNS, [ids, table, *each], strict=True))) for table, each in sums.items()]
    return pd.concat(frames, ignore_index=True)
