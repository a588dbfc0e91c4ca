"""The demo's GTFS feed, and the skims that its people choose by."""

from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, IntArray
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
_RAIL, _RAIL_MPH, _SLOWER = "R", 35, 1.2  # a bus takes so many times as long as a car, and stops too
_WEEK = dict.fromkeys(["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"], 1)


def make_feed(
    taz: IntArray, crossings: FloatArray, columns: int, links: pd.DataFrame, dwell: FloatArray
) -> dict[str, pd.DataFrame]:
    """Return its files. Each zone's crossing, which is in miles, has a stop with the zone's id."""
    roads = dict(zip(zip(links["a"], links["b"], strict=True), 60 * links["miles"] / links["mph"], strict=True))
    calls, trips = [], []
    for route, (rows, across, headway) in _ROUTES.items():
        stops = [row * columns + column for row in rows for column in across]
        rides = [
            np.linalg.norm(crossings[a] - crossings[b]) * 60 / _RAIL_MPH
            if route == _RAIL
            else _SLOWER * roads[10_000 + taz[a], 10_000 + taz[b]]
            for a, b in pairwise(stops)
        ]
        for direction, step in enumerate((1, -1)):
            trips.append((trip := f"{route}-{direction}", route, "daily", direction, 60 * headway))
            leaves = np.cumsum([0, *rides[::step]] + dwell[stops[::step]])
            for number, (stop, minute) in enumerate(zip(stops[::step], leaves, strict=True), 1):
                calls.append((trip, _clock(minute - dwell[stop]), _clock(minute), taz[stop], number))
    table = pd.DataFrame(trips, columns=["trip_id", "route_id", "service_id", "direction_id", "headway_secs"])
    agency = {"agency_name": "Alder Vale Transit", "agency_url": "https://example.org", "agency_timezone": "Etc/UTC"}
    places = pd.DataFrame(degrees(crossings), columns=["stop_lon", "stop_lat"])
    places = places.assign(stop_id=taz, stop_name=[f"Crossing {zone}" for zone in taz])
    return {
        "agency": pd.DataFrame([agency]),
        "stops": places[places["stop_id"].isin([call[3] for call in calls])].iloc[:, ::-1],
        "routes": pd.DataFrame(
            [(k, k, 2 if k == _RAIL else 3) for k in _ROUTES], columns=["route_id", "route_short_name", "route_type"]
        ),
        "trips": table.drop(columns="headway_secs"),
        "stop_times": pd.DataFrame(
            calls, columns=["trip_id", "arrival_time", "departure_time", "stop_id", "stop_sequence"]
        ),
        "frequencies": table[["trip_id", "headway_secs"]].assign(start_time="00:00:00", end_time="24:00:00"),
        "calendar": pd.DataFrame([{"service_id": "daily", **_WEEK, "start_date": 20240101, "end_date": 20241231}]),
    }


def _clock(minutes: float) -> str:
    seconds = round(60 * minutes)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def write_feed(feed: dict[str, pd.DataFrame], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for label, table in feed.items():
        table.to_csv(folder / f"{label}.txt", index=False, lineterminator="\n")


def transit_skims(feed: dict[str, pd.DataFrame], boxes: FloatArray) -> dict[str, FloatArray]:
    """Return the skims between some boxes, with the settings that the demo's study has."""
    import geopandas as gpd
    import shapely

    from fourstep.supply.transit.coordinates import DEGREES, node_places, points_in
    from fourstep.supply.transit.run_times import LinkTimes
    from fourstep.supply.transit.system import System

    fare, day = {"flat": 1.5, "by_route": {_RAIL: 2.25}, "transfer": 0.5}, {"day": (0, 24)}
    settings = TransitPathSettings.model_validate({"fare": fare, "value_of_time": 9, "boarding_penalty": 2})
    with TemporaryDirectory() as folder:
        write_feed(feed, Path(folder))
        timetable = read_gtfs(folder, "2024-03-05", day, None, [])
    corners = np.reshape(degrees(boxes.reshape(-1, 2)), (-1, 4)).T
    points = points_in(gpd.GeoSeries(shapely.box(*corners), crs=DEGREES), "")
    service = System(timetable, settings, day, points, node_places(None, None), None, {}, {}, Units()).service(
        "day", LinkTimes(), 1
    )
    parts = {
        part: np.round(skim.T.astype(float), 2) for part, skim in service.strategies().skim(service.tallies()).items()
    }
    time, wait = parts["in_vehicle"] + settings.boarding_penalty * parts["boardings"], parts["wait"] + parts["walk"]
    return {"transit_time": time, "transit_wait": wait, "transit_fare": parts["fare"]}
