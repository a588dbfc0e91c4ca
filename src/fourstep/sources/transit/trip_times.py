"""The calls of a feed's trips, each with both its times, and when each trip departs."""

import numpy as np
import pandas as pd

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray
from fourstep.errors import listing
from fourstep.notes import Note, Severity
from fourstep.sources.transit.files import STOP_TIMES, FeedFiles, numbers, rows_named, seconds, texts
from fourstep.table import Table

DAY = 86_400  # seconds
# A value of pickup_type and drop_off_type. Stops that need a word with the agency or the driver count as usual ones.
_NOT_ALLOWED = 1
_ON_DEMAND_COLUMNS = ("location_id", "location_group_id", "start_pickup_drop_off_window")


def read_calls(
    files: FeedFiles, trips: Array, running: BoolArray, stops: Array, points: FloatArray, notes: list[Note]
) -> pd.DataFrame:
    """Return the `running` trips' calls in order: `trip`, `stop`, `can_board`, `can_alight`, `arrive` and `depart`.

    `trips` and `stops` are the feed's ids, and the calls have positions among them. Times are in seconds. `points` has
    the stops' places, from `cartesian_miles`.
    """
    table = files.require(STOP_TIMES, ["trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time"])
    trip = rows_named(table, "trip_id", trips)

    def note_left_out(positions: IntArray, cause: str) -> None:
        if len(positions):
            text = f"left out {len(positions):,} trip(s) {cause}: {listing(trips[positions])}."
            notes.append(Note(table.source, text))

    if (trip < 0).any():
        notes.append(Note(table.source, f"left out calls of trips that trips.txt lacks ({table.describe(trip < 0)})."))
    table, trip = _take(table, trip, (trip >= 0) & running[trip])
    is_on_demand = np.any([texts(table, column) != "" for column in _ON_DEMAND_COLUMNS], axis=0)
    on_demand = np.unique(trip[is_on_demand])
    note_left_out(on_demand, "that run on demand")
    table, trip = _take(table, trip, ~np.isin(trip, on_demand))
    table, trip = _take(table, trip, np.lexsort((table.finite("stop_sequence"), trip)))

    calls = _calls_as_written(table, trip, stops)
    is_copy = calls.duplicated().to_numpy()
    is_tied = calls.duplicated(["trip", "sequence"]).to_numpy() & ~is_copy
    if is_tied.any():
        text = f"a trip has a stop_sequence twice, so the file's order holds ({table.describe(is_tied)})."
        notes.append(Note(table.source, text))
    table.refuse(np.isnan(points[calls["stop"], 0]), "the stop has no stop_lat or stop_lon in stops.txt")

    call_count = np.bincount(trip, ~is_copy, len(trips))
    timed_count = np.bincount(trip, ~is_copy & calls["arrive"].notna(), len(trips))
    # A trip with only one time can take the feed's mean speed, if any trip gives one.
    least_timed = 1 if (timed_count >= 2).any() else 2
    is_usable = (call_count >= 2) & (timed_count >= least_timed)
    note_left_out(np.setdiff1d(np.flatnonzero(running & ~is_usable), on_demand), "with no times, or one stop")
    calls = calls[is_usable[trip] & ~is_copy].reset_index(drop=True)
    _mend_times(calls, trips, points, table.source, notes)
    return calls.drop(columns=["sequence", "along"])


def _take(table: Table, trip: IntArray, rows: BoolArray | IntArray) -> tuple[Table, IntArray]:
    """Return some rows of stop_times.txt, and their trips."""
    return table.take(rows), trip[rows]


def _calls_as_written(table: Table, trip: IntArray, stops: Array) -> pd.DataFrame:
    """Return the columns of `read_calls`, the `sequence`, and the distance `along` the trip's shape.

    A call with only one of its times has that for both.
    """
    calls = pd.DataFrame({"trip": trip, "stop": rows_named(table, "stop_id", stops, "stops.txt")})
    calls["can_board"] = _is_allowed(table, "pickup_type")
    calls["can_alight"] = _is_allowed(table, "drop_off_type")
    arrive = seconds(table, "arrival_time")
    depart = seconds(table, "departure_time")
    calls["arrive"] = np.where(np.isnan(arrive), depart, arrive)
    calls["depart"] = np.where(np.isnan(depart), arrive, depart)
    calls["sequence"] = table.numbers("stop_sequence")
    calls["along"] = numbers(table, "shape_dist_traveled")
    return calls


def _is_allowed(table: Table, column: str) -> BoolArray:
    codes = np.nan_to_num(numbers(table, column))
    table.refuse(~np.isin(codes, range(4)), f"{column} should be 0 to 3")
    return np.asarray(codes != _NOT_ALLOWED)


def _mend_times(calls: pd.DataFrame, trips: Array, points: FloatArray, source: str, notes: list[Note]) -> None:
    """Make the calls' times run forward, and fill in the blank ones, in place."""
    backward = _put_forward(calls)
    if len(backward):
        text = f"{len(backward):,} trip(s) go back in time, and are held at their latest: {listing(trips[backward])}."
        notes.append(Note(source, text))
    blanks = int(calls["arrive"].isna().sum())
    if not blanks:
        return
    open_ended = _interpolate(calls, points)
    if len(open_ended):
        text = f"{len(open_ended):,} trip(s) have no time at their first or last stop, and keep a mean speed there"
        notes.append(Note(source, f"{text}: {listing(trips[open_ended])}."))
    notes.append(Note(source, f"{blanks:,} blank times are filled in by distance.", Severity.INFO))


def _put_forward(calls: pd.DataFrame) -> IntArray:
    """Make each trip's times never fall, in place. Return the trips whose times were wrong.

    A fall of over 12 hours is not wrong: it is a clock that has passed midnight.
    """
    is_timed = calls["arrive"].notna().to_numpy()
    times = pd.Series(calls.loc[is_timed, ["arrive", "depart"]].to_numpy().ravel())
    trip = calls["trip"][is_timed].repeat(2).to_numpy()
    passes_midnight = times.groupby(trip).diff() < -DAY / 2
    times += DAY * passes_midnight.groupby(trip).cumsum()
    latest = times.groupby(trip).cummax()
    calls.loc[is_timed, ["arrive", "depart"]] = latest.to_numpy().reshape(-1, 2)
    return np.unique(trip[latest > times])


def _interpolate(calls: pd.DataFrame, points: FloatArray) -> IntArray:
    """Fill in blank times by distance, in place. Return the trips that start or end with a blank.

    Those keep their mean speed there, or if they have only one time, that of the feed. Distances are the feed's own
    where a trip has them all, and else straight lines.
    """
    trip = calls["trip"]
    is_timed = calls["arrive"].notna()
    steps = np.linalg.norm(np.diff(points[calls["stop"]], axis=0, prepend=0), axis=1)
    straight = pd.Series(np.where(trip.diff() == 0, steps + 1e-9, 0)).groupby(trip).cumsum()
    is_advancing = calls["along"].notna() & ~(calls["along"].groupby(trip).diff() <= 0)
    has_distances = is_advancing.groupby(trip).transform("all")
    has_two_times = is_timed.groupby(trip).transform("sum") > 1
    along = calls["along"].where(has_distances & has_two_times, straight)

    def total_timed_span(values: "pd.Series[float]") -> float:
        by_trip = values.where(is_timed).groupby(trip)
        span: float = (by_trip.max() - by_trip.min()).sum()
        return span

    timed = pd.DataFrame({"along": along, "arrive": calls["arrive"], "depart": calls["depart"]}).where(is_timed)
    timed_by_trip = timed.groupby(trip)
    before = timed_by_trip.ffill()
    after = timed_by_trip.bfill()
    trip_pace = _pace(timed_by_trip.transform("first"), timed_by_trip.transform("last"))
    feed_pace = total_timed_span(calls["arrive"]) / total_timed_span(straight)
    pace = _pace(before, after).fillna(trip_pace)
    pace = pace.where(np.isfinite(pace), feed_pace)

    forward = before["depart"] + pace * (along - before["along"])
    backward = after["arrive"] - pace * (after["along"] - along)
    times = forward.fillna(backward)
    calls["arrive"] = calls["arrive"].fillna(times)
    calls["depart"] = calls["depart"].fillna(times)
    return np.unique(trip[before["along"].isna() | after["along"].isna()])


def _pace(start: pd.DataFrame, end: pd.DataFrame) -> "pd.Series[float]":
    """Return the seconds for a unit of distance between timed calls."""
    return (end["arrive"] - start["depart"]) / (end["along"] - start["along"])


def read_departures(files: FeedFiles, trips: Array, calls: pd.DataFrame) -> tuple[IntArray, FloatArray]:
    """Return every departure's trip, and its time at the first stop. Frequencies replace a trip's own time."""
    scheduled = calls.groupby("trip")["depart"].first()
    table = files.read("frequencies.txt", ["trip_id", "start_time", "end_time", "headway_secs"])
    if table is None:
        return scheduled.index.to_numpy(), scheduled.to_numpy()
    table = table.take(np.isin(rows_named(table, "trip_id", trips), scheduled.index))
    trip = rows_named(table, "trip_id", trips)
    headway = table.finite("headway_secs", at_least=1)
    start = seconds(table, "start_time")
    end = seconds(table, "end_time")
    end = np.where(end < start - DAY / 2, end + DAY, end)  # the clock has passed midnight
    table.refuse(~(start <= end), "start_time or end_time is blank, or they are the wrong way round")
    departures_of_row = np.ceil((end - start) / headway).astype(int)
    first_of_row = np.cumsum(departures_of_row) - departures_of_row
    row = np.repeat(np.arange(len(table)), departures_of_row)  # of each departure
    times = start[row] + headway[row] * (np.arange(len(row)) - first_of_row[row])
    scheduled = scheduled.drop(np.unique(trip))
    return np.append(scheduled.index, trip[row]), np.append(scheduled, times)
