"""The demo's GTFS feed, and the skims that its people choose by."""

from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, IntArray
from fourstep.examples.demo import CROSSING_OFFSET
from fourstep.examples.demo.layers import degrees
from fourstep.sources.transit.gtfs import read_gtfs
from fourstep.supply.transit.settings import TransitPathSettings
from fourstep.units import Units

# Each route's crossings, as rows and columns of the grid, and its headway. All run day and night.
_ROUTES = {
    "R": ([5], range(12), 6),
    "1": ([4], range(12), 10),
    "2": ([3], range(2, 10), 15),
    "3": ([6], range(2, 10), 12),
    "4": (range(10), [5], 8),
    "5": (range(10), [6], 12),
    "6": (range(2, 8), [3], 20),
    "7": (range(2, 8), [8], 15),
}
_RAIL = "R"
_RAIL_MPH = 35
_BUS_TIME_FACTOR = 1.2  # a bus takes so many times as long as a car, and stops too
_WEEK = dict.fromkeys(["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"], 1)
_AGENCY = {"agency_name": "Alder Vale Transit", "agency_url": "https://example.org", "agency_timezone": "Etc/UTC"}
# GTFS's codes of `route_type`.
_RAIL_TYPE = 2
_BUS_TYPE = 3


def make_feed(
    *, taz: IntArray, crossings: FloatArray, columns: int, links: pd.DataFrame, dwell: FloatArray
) -> dict[str, pd.DataFrame]:
    """Return the feed's files by name.

    Each zone has a stop, with the zone's id, at its crossing. `crossings` is (zones, 2), in miles, and `dwell` has the
    minutes that a vehicle waits at each. `columns` is the width of the grid of zones.
    """
    link_ends = zip(links["a"], links["b"], strict=True)
    road_minutes = dict(zip(link_ends, 60 * links["miles"] / links["mph"], strict=True))

    def ride_minutes(route: str, start: int, end: int) -> float:
        if route == _RAIL:
            return float(np.linalg.norm(crossings[start] - crossings[end]) * 60 / _RAIL_MPH)
        return float(_BUS_TIME_FACTOR * road_minutes[CROSSING_OFFSET + taz[start], CROSSING_OFFSET + taz[end]])

    trip_rows = []
    call_rows = []
    for route, (grid_rows, grid_columns, headway) in _ROUTES.items():
        outward_stops = [row * columns + column for row in grid_rows for column in grid_columns]
        outward_rides = [ride_minutes(route, start, end) for start, end in pairwise(outward_stops)]
        for direction, step in enumerate((1, -1)):
            trip = f"{route}-{direction}"
            trip_rows.append((trip, route, "daily", direction, 60 * headway))
            stops = outward_stops[::step]
            departures = np.cumsum([0, *outward_rides[::step]] + dwell[stops])
            for sequence, (stop, departure) in enumerate(zip(stops, departures, strict=True), 1):
                call_rows.append((trip, _clock(departure - dwell[stop]), _clock(departure), taz[stop], sequence))

    trips = pd.DataFrame(trip_rows, columns=["trip_id", "route_id", "service_id", "direction_id", "headway_secs"])
    calls = pd.DataFrame(call_rows, columns=["trip_id", "arrival_time", "departure_time", "stop_id", "stop_sequence"])
    routes = [(route, route, _RAIL_TYPE if route == _RAIL else _BUS_TYPE) for route in _ROUTES]
    all_stops = _stops(taz, crossings)
    return {
        "agency": pd.DataFrame([_AGENCY]),
        "stops": all_stops[all_stops["stop_id"].isin(calls["stop_id"])],
        "routes": pd.DataFrame(routes, columns=["route_id", "route_short_name", "route_type"]),
        "trips": trips.drop(columns="headway_secs"),
        "stop_times": calls,
        "frequencies": trips[["trip_id", "headway_secs"]].assign(start_time="00:00:00", end_time="24:00:00"),
        "calendar": pd.DataFrame([{"service_id": "daily", **_WEEK, "start_date": 20240101, "end_date": 20241231}]),
    }


def _stops(taz: IntArray, crossings: FloatArray) -> pd.DataFrame:
    longitude, latitude = np.transpose(degrees(crossings))
    names = [f"Crossing {zone}" for zone in taz]
    return pd.DataFrame({"stop_name": names, "stop_id": taz, "stop_lat": latitude, "stop_lon": longitude})


def _clock(minutes: float) -> str:
    seconds = round(60 * minutes)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def write_feed(feed: dict[str, pd.DataFrame], folder: Path) -> None:
    """Write a feed's files in a folder."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in feed.items():
        table.to_csv(folder / f"{name}.txt", index=False, lineterminator="\n")


def transit_skims(feed: dict[str, pd.DataFrame], boxes: FloatArray) -> dict[str, FloatArray]:
    """Return transit's skims between the zones, whose `boxes` are in miles, with the settings of the demo's study."""
    import geopandas as gpd
    import shapely

    from fourstep.supply.transit.coordinates import DEGREES, node_coordinates, points_in
    from fourstep.supply.transit.run_times import LinkTimes
    from fourstep.supply.transit.system import TransitSystem

    periods = {"day": (0, 24)}
    fare = {"flat": 1.5, "by_route": {_RAIL: 2.25}, "transfer": 0.5}
    settings = TransitPathSettings.model_validate({"fare": fare, "value_of_time": 9, "boarding_penalty": 2})
    with TemporaryDirectory() as folder:
        write_feed(feed, Path(folder))
        timetable = read_gtfs(folder, "2024-03-05", periods, None, [])
    corners = np.reshape(degrees(boxes.reshape(-1, 2)), (-1, 4)).T
    points = points_in(gpd.GeoSeries(shapely.box(*corners), crs=DEGREES), "")
    system = TransitSystem(timetable, settings, periods, points, node_coordinates(None, None), None, {}, {}, Units())
    service = system.service("day", LinkTimes(), 1)
    by_destination = service.strategies().skim(service.part_weights())
    parts = {part: np.round(skim.T.astype(float), 2) for part, skim in by_destination.items()}
    return {
        "transit_time": parts["in_vehicle"] + settings.boarding_penalty * parts["boardings"],
        "transit_wait": parts["wait"] + parts["walk"],
        "transit_fare": parts["fare"],
    }
