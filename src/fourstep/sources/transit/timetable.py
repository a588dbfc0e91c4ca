"""Lines, their calls and their stops, whatever they were read from."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.table import Table

Periods = Mapping[str, tuple[float, float]]  # the hour at which each starts, and that at which it ends
KINDS = ("bus", "tram", "metro", "rail", "ferry", "other")
EARTH_RADIUS_MILES = 3958.8  # miles of radius
# The columns of the tables of stops and lines, each with its default. NUMBERS are columns of lines too.
STOPS = {"feed": "", "stop": "", "name": "", "station": "", "node": "", "lon": np.nan, "lat": np.nan}
LINES = dict.fromkeys(("feed", "line", "route", "direction", "name", "operator"), "") | {"kind": "bus"}
NUMBERS = dict.fromkeys(("fare", "transfer_fare", "capacity", "speed"), np.nan) | {"time_factor": 1.0}


class Timetable(NamedTuple):
    """A transit service, as four tables.

    stops: the columns of STOPS.
    lines: the columns of LINES and NUMBERS, any others, and `headway_<period>` in minutes. The lines of a route that
        share a `direction`, which may be blank, are variants of one service.
    calls: each line's calls at stops, in the order of travel. `line` and `stop` are rows of those tables. It also has
        `can_board`, `can_alight`, and the minutes of `dwell_<period>` there and of `ride_<period>` to the next call,
        which are blank where they come from a speed or from the roads.
    transfers: a `start` and an `end` stop, and `minutes`: blank to go by the distance, and infinite for a ban.
    """

    stops: pd.DataFrame
    lines: pd.DataFrame
    calls: pd.DataFrame
    transfers: pd.DataFrame


def with_default_columns(frame: pd.DataFrame, defaults: Mapping[str, object]) -> pd.DataFrame:
    """Return a table with these columns first. One that it lacks has its default."""
    absent = {column: default for column, default in defaults.items() if column not in frame}
    others = [column for column in frame if column not in defaults]
    frame = frame.assign(**absent)  # type: ignore[arg-type]
    return frame[[*defaults, *others]].reset_index(drop=True)


def no_transfers() -> pd.DataFrame:
    """Return a table of transfers with no rows."""
    return pd.DataFrame({"start": np.zeros(0, int), "end": np.zeros(0, int), "minutes": np.zeros(0)})


def joined(parts: Sequence[Timetable]) -> Timetable:
    """Return several timetables as one."""
    calls = []
    transfers = []
    first_stop = 0
    first_line = 0
    for part in parts:
        calls.append(part.calls.assign(line=part.calls["line"] + first_line, stop=part.calls["stop"] + first_stop))
        transfers.append(part.transfers + np.array([first_stop, first_stop, 0]))  # to start, end and minutes
        first_stop += len(part.stops)
        first_line += len(part.lines)
    return Timetable(
        stops=pd.concat([part.stops for part in parts], ignore_index=True),
        lines=pd.concat([part.lines for part in parts], ignore_index=True),
        calls=pd.concat(calls, ignore_index=True),
        transfers=pd.concat(transfers, ignore_index=True),
    )


def off_hours_column(period: str) -> str:
    """Return the lines' optional column of their route's running time outside a period's hours, over that within."""
    return f"(off hours {period})"


def minutes_of(hours: tuple[float, float]) -> float:
    """Return how long a period is."""
    return 60 * ((hours[1] - hours[0]) % 24 or 24)


def cartesian_miles(lon: "FloatArray | pd.Series[float]", lat: "FloatArray | pd.Series[float]") -> FloatArray:
    """Return points as (places, 3) in miles from the Earth's centre. Over a region, a straight line is the distance."""
    east = np.radians(np.asarray(lon, float))
    north = np.radians(np.asarray(lat, float))
    x = np.cos(north) * np.cos(east)
    y = np.cos(north) * np.sin(east)
    z = np.sin(north)
    return np.asarray(EARTH_RADIUS_MILES * np.column_stack([x, y, z]))


def degrees_in(table: Table, lon: str, lat: str) -> tuple[FloatArray, FloatArray]:
    """Return two columns of longitude and latitude."""
    east = table.finite(lon)
    north = table.finite(lat)
    table.refuse((np.abs(east) > 180) | (np.abs(north) > 90), f'"{lon}" and "{lat}" are not degrees')
    return east, north
