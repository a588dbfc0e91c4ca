"""The calls of a feed's trips, each with both its times, and when each trip departs."""

import numpy as np
import pandas as pd

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray
from fourstep.errors import listing
from fourstep.notes import Note, Severity
from fourstep.sources.transit.files import MARK, FeedFiles, numbers, rows_named, seconds, texts
from fourstep.table import Table

DAY = 86_400  # seconds
_NOT_ALLOWED = (
    1  # of pickup_type and drop_off_type. Those that need a word with the agency or the driver count as usual
)


def read_calls(
    files: FeedFiles, trips: Array, running: BoolArray, stops: Array, points: FloatArray, notes: list[Note]
) -> pd.DataFrame:
    """Return the `running` trips' calls in order: `trip`, `stop`, `can_board`, `can_alight`, `arrive` and `depart`."""
    table = files.require(MARK, ["trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time"])
    trip = rows_named(table, "trip_id", trips)

    def leave_out(which: IntArray, cause: str) -> None:
        if len(which):
            notes.append(Note(table.source, f"left out {len(which):,} trip(s) {cause}: {listing(trips[which])}."))

    if (trip < 0).any():
        notes.append(Note(table.source, f"left out calls of trips that trips.txt lacks ({table.describe(trip < 0)})."))
    table, trip = table.take(kept := (trip >= 0) & running[trip]), trip[kept]
    is_flexible = np.any(
        [texts(table, key) != "" for key in ("location_id", "location_group_id", "start_pickup_drop_off_window")],
        axis=0,
    )
    leave_out(on_demand := np.unique(trip[is_flexible]), "that run on demand")
    table, trip = table.take(kept := ~np.isin(trip, on_demand)), trip[kept]
    order = np.lexsort((table.finite("stop_sequence"), trip))
    table, trip = table.take(order), trip[order]

    calls = pd.DataFrame({"trip": trip, "stop": rows_named(table, "stop_id", stops, "stops.txt")})
    for key, column in (("can_board", "pickup_type"), ("can_alight", "drop_off_type")):
        table.refuse(~np.isin(codes := np.nan_to_num(numbers(table, column)), range(4)), f"{column} should be 0 to 3")
        calls[key] = codes != _NOT_ALLOWED
    arrive, depart = seconds(table, "arrival_time"), seconds(table, "departure_time")
    calls["arrive"], calls["depart"] = (
        np.where(np.isnan(arrive), depart, arrive),
        np.where(np.isnan(depart), arrive, depart),
    )
    calls["sequence"], calls["along"] = table.numbers("stop_sequence"), numbers(table, "shape_dist_traveled")
    is_copy = calls.duplicated().to_numpy()
    if (is_tied := calls.duplicated(["trip", "sequence"]).to_numpy() & ~is_copy).any():
        text = f"a trip has a stop_sequence twice, so the file's order holds ({table.describe(is_tied)})."
        notes.append(Note(table.source, text))
    table.refuse(np.isnan(points[calls["stop"], 0]), "the stop has no stop_lat or stop_lon in stops.txt")

    timed, every = (np.bincount(trip, ~is_copy & x, len(trips)) for x in (calls["arrive"].notna(), True))
    is_usable = (every >= 2) & (timed >= (1 if (timed >= 2).any() else 2))
    leave_out(np.setdiff1d(np.flatnonzero(running & ~is_usable), on_demand), "with no times, or one stop")
    calls = calls[is_usable[trip] & ~is_copy].reset_index(drop=True)
    if len(backward := _put_forward(calls)):
        text = f"{len(backward):,} trip(s) go back in time, and are held at their latest: {listing(trips[backward])}."
        notes.append(Note(table.source, text))
    if blanks := int(calls["arrive"].isna().sum()):
        if len(open_ended := _interpolate(calls, points)):
            text = f"{len(open_ended):,} trip(s) have no time at their first or last stop, and keep a mean speed there"
            notes.append(Note(table.source, f"{text}: {listing(trips[open_ended])}."))
        notes.append(Note(table.source, f"{blanks:,} blank times are filled in by distance.", Severity.INFO))
    return calls.drop(columns=["sequence", "along"])


def _put_forward(calls: pd.DataFrame) -> IntArray:
    """A fall of over 12 hours is a clock that has passed midnight. Return the trips with any other fall."""
    timed = calls["arrive"].notna().to_numpy()
    times, trip = (
        pd.Series(calls.loc[timed, ["arrive", "depart"]].to_numpy().ravel()),
        calls["trip"][timed].repeat(2).to_numpy(),
    )
    times += DAY * (times.groupby(trip).diff() < -DAY / 2).groupby(trip).cumsum()
    latest = times.groupby(trip).cummax()
    calls.loc[timed, ["arrive", "depart"]] = latest.to_numpy().reshape(-1, 2)
    return np.unique(trip[latest > times])


def _interpolate(calls: pd.DataFrame, points: FloatArray) -> IntArray:
    """Go by the feed's own distances where a trip has them all. Return the trips that start or end with a blank.

    Those keep their mean speed there, or if they have only one time, that of the feed.
    """
    trip, timed = calls["trip"], calls["arrive"].notna()
    steps = np.linalg.norm(np.diff(points[calls["stop"]], axis=0, prepend=0), axis=1)
    straight = pd.Series(np.where(trip.diff() == 0, steps + 1e-9, 0)).groupby(trip).cumsum()
    is_stated = (calls["along"].notna() & ~(calls["along"].groupby(trip).diff() <= 0)).groupby(trip).transform("all")
    along = calls["along"].where(is_stated & (timed.groupby(trip).transform("sum") > 1), straight)
    spans = [
        x.where(timed).groupby(trip).max() - x.where(timed).groupby(trip).min() for x in (calls["arrive"], straight)
    ]
    known = (
        pd.DataFrame({"along": along, "arrive": calls["arrive"], "depart": calls["depart"]}).where(timed).groupby(trip)
    )
    before, after, first, last = known.ffill(), known.bfill(), known.transform("first"), known.transform("last")
    pace = (after["arrive"] - before["depart"]) / (after["along"] - before["along"])
    pace = pace.fillna((last["arrive"] - first["depart"]) / (last["along"] - first["along"]))
    pace = pace.where(np.isfinite(pace), spans[0].sum() / spans[1].sum())
    times = (before["depart"] + pace * (along - before["along"])).fillna(
        after["arrive"] - pace * (after["along"] - along)
    )
    calls["arrive"], calls["depart"] = calls["arrive"].fillna(times), calls["depart"].fillna(times)
    return np.unique(trip[before["along"].isna() | after["along"].isna()])


def read_departures(files: FeedFiles, trips: Array, calls: pd.DataFrame) -> tuple[IntArray, FloatArray]:
    """Return every departure's trip, and its time at the first stop. Frequencies replace a trip's own time."""
    own = calls.groupby("trip")["depart"].first()
    table: Table | None = files.read("frequencies.txt", ["trip_id", "start_time", "end_time", "headway_secs"])
    if table is None:
        return own.index.to_numpy(), own.to_numpy()
    table = table.take(np.isin(rows_named(table, "trip_id", trips), own.index))
    trip, headway = rows_named(table, "trip_id", trips), table.finite("headway_secs", at_least=1)
    start, end = seconds(table, "start_time"), seconds(table, "end_time")
    end = np.where(end < start - DAY / 2, end + DAY, end)
    table.refuse(~(start <= end), "start_time or end_time is blank, or they are the wrong way round")
    count = np.ceil((end - start) / headway).astype(int)
    row = np.repeat(np.arange(len(table)), count)
    times = start[row] + headway[row] * (np.arange(len(row)) - (np.cumsum(count) - count)[row])
    own = own.drop(np.unique(trip))
    return np.append(own.index, trip[row]), np.append(own, times)
