"""Lines, their calls and their stops, whatever they were read from."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.table import Table

Periods = Mapping[str, tuple[float, float]]  # the hour at which each starts, and that at which it ends
KINDS = ("bus", "tram", "metro", "rail", "ferry", "other")
EARTH = 3958.8  # miles of radius
STOPS = {"feed": "", "stop": "", "name": "", "station": "", "node": "", "lon": np.nan, "lat": np.nan}
LINES = dict.fromkeys(("feed", "line", "route", "direction", "name", "operator"), "") | {"kind": "bus"}
NUMBERS = dict.fromkeys(("fare", "transfer_fare", "capacity", "speed"), np.nan) | {"time_factor": 1.0}


class Timetable(NamedTuple):
    """`stops` has the columns of STOPS. `lines` has LINES, NUMBERS, any others, and `headway_<period>`.

    The lines of a route that share a `direction` are variants of one service. It may be blank.
    `calls` has rows of both tables, as
    `line` and `stop`, in the order of travel. It also has `can_board`, `can_alight`, and by period the minutes of
    `dwell_` there and of `ride_` to the next, which are blank where they come from a speed or from the roads.
    `transfers` has a `start`, an `end`, and `minutes`: blank to go by the distance, and infinite for a ban.
    """

    stops: pd.DataFrame
    lines: pd.DataFrame
    calls: pd.DataFrame
    transfers: pd.DataFrame


def filled(frame: pd.DataFrame, defaults: Mapping[str, object]) -> pd.DataFrame:
    """Return a table with these columns first. One that it lacks has its default."""
    frame = frame.assign(**{k: value for k, value in defaults.items() if k not in frame})  # type: ignore[arg-type]
    return frame[[*defaults, *(k for k in frame if k not in defaults)]].reset_index(drop=True)


def no_transfers() -> pd.DataFrame:
    """Return a table of transfers with no rows."""
    return pd.DataFrame({"start": np.zeros(0, int), "end": np.zeros(0, int), "minutes": np.zeros(0)})


def joined(parts: Sequence[Timetable]) -> Timetable:
    """Return several timetables as one."""
    stops, lines = (np.cumsum([0, *(len(part[i]) for part in parts)]) for i in (0, 1))
    calls = [
        x.calls.assign(line=x.calls["line"] + lines[i], stop=x.calls["stop"] + stops[i]) for i, x in enumerate(parts)
    ]
    transfers = [x.transfers + np.array([stops[i], stops[i], 0]) for i, x in enumerate(parts)]
    tables = ([x.stops for x in parts], [x.lines for x in parts], calls, transfers)
    return Timetable(*(pd.concat(each, ignore_index=True) for each in tables))


def minutes_of(hours: tuple[float, float]) -> float:
    """Return how long a period is."""
    return 60 * ((hours[1] - hours[0]) % 24 or 24)


def in_space(lon: "FloatArray | pd.Series[float]", lat: "FloatArray | pd.Series[float]") -> FloatArray:
    """Return points as (places, 3) in miles from the Earth's centre. Over a region, a straight line is the distance."""
    east, north = np.radians(np.asarray(lon, float)), np.radians(np.asarray(lat, float))
    axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return np.column_stack([EARTH * axis for axis in axes])


def degrees_in(table: Table, lon: str, lat: str) -> tuple[FloatArray, FloatArray]:
    """Return two columns of longitude and latitude."""
    east, north = table.finite(lon), table.finite(lat)
    table.refuse((np.abs(east) > 180) | (np.abs(north) > 90), f'"{lon}" and "{lat}" are not degrees')
    return east, north
