"""Where zones and road nodes are, and the walks between zones and stops."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.errors import InputError
from fourstep.sources.geometry import flat_crs, in_system
from fourstep.sources.transit.timetable import EARTH, in_space
from fourstep.supply.road.network.links import Links
from fourstep.supply.transit.paths.network import Walks
from fourstep.supply.transit.settings import WalkLimits
from fourstep.table.cells import id_keys

if TYPE_CHECKING:
    import geopandas as gpd

DEGREES = "EPSG:4326"
_POINTS = 48  # that stand for a zone's ground
_EVEN = (np.arange(_POINTS) + 0.5) / _POINTS, (np.arange(_POINTS) * (5**0.5 - 1) / 2 + 0.5) % 1  # over a unit square


def points_in(shapes: "gpd.GeoSeries", source: str) -> pd.DataFrame:
    """Return points that are spread evenly over each shape, as its position `zone`, `lon` and `lat`."""
    import geopandas as gpd
    import shapely

    if shapes.crs is None:
        raise InputError(
            f"{source}: the zones have no coordinate system, so stops cannot be placed in them. Give `crs`."
        )
    flat = shapes.to_crs(flat_crs(shapes))
    cells, (west, south, east, north) = flat.to_numpy(), flat.bounds.to_numpy().T[:, :, None]
    x, y = west + (east - west) * _EVEN[0], south + (north - south) * _EVEN[1]
    shapely.prepare(cells)
    inside = shapely.contains_xy(cells[:, None], x, y) & (shapely.area(cells) > 0)[:, None]
    lacking = ~inside.any(axis=1)
    x[lacking, 0], y[lacking, 0] = shapely.get_coordinates(shapely.point_on_surface(cells[lacking])).T
    inside[lacking, 0] = True
    points = gpd.GeoSeries.from_xy(x[inside], y[inside], crs=flat.crs).to_crs(DEGREES)
    return pd.DataFrame({"zone": np.nonzero(inside)[0], "lon": points.x, "lat": points.y})


def points_around(lon: FloatArray, lat: FloatArray, area: FloatArray | None) -> pd.DataFrame:
    """Return the same for discs of so many square miles, or for bare points."""
    if area is None:
        return pd.DataFrame({"zone": np.arange(len(lon)), "lon": lon, "lat": lat})
    radius, angle = np.degrees(np.sqrt(area[:, None] * _EVEN[0] / np.pi) / EARTH), 2 * np.pi * _EVEN[1]
    east, north = radius * np.cos(angle) / np.cos(np.radians(lat))[:, None], radius * np.sin(angle)
    zone = np.repeat(np.arange(len(lon)), _POINTS)
    return pd.DataFrame({"zone": zone, "lon": lon[zone] + east.ravel(), "lat": lat[zone] + north.ravel()})


def node_places(links: Links | None, crs: str | None) -> pd.DataFrame:
    """Return each road `node` with its `lon` and `lat`, if the links are drawn in a known coordinate system."""
    shapes = links.shapes() if links else None
    if links is None or shapes is None or (shapes.crs is None and crs is None):
        return pd.DataFrame({"node": pd.array([], "str"), "lon": np.zeros(0), "lat": np.zeros(0)})
    import geopandas as gpd
    import shapely

    points, line = shapely.get_coordinates(shapes.to_numpy(), return_index=True)
    drawn, first, count = np.unique(line, return_index=True, return_counts=True)
    nodes = id_keys(np.append(links.from_node[drawn], links.to_node[drawn]))
    ends = pd.DataFrame(points[np.append(first, first + count - 1)]).groupby(np.array(nodes)).median()
    placed = in_system(gpd.GeoSeries.from_xy(ends[0], ends[1], crs=shapes.crs), crs, "network_crs").to_crs(DEGREES)
    return pd.DataFrame({"node": ends.index, "lon": placed.x.to_numpy(), "lat": placed.y.to_numpy()})


def _near(starts: FloatArray, ends: FloatArray, miles: float) -> tuple[IntArray, IntArray, FloatArray]:
    pairs = KDTree(starts).sparse_distance_matrix(KDTree(ends), miles, output_type="ndarray")
    return pairs["i"], pairs["j"], pairs["v"]


def miles_to(starts: FloatArray, ends: FloatArray) -> FloatArray:
    """Return the distance from each start to the nearest end."""
    return np.asarray(KDTree(ends).query(starts)[0]) if len(starts) else np.zeros(0)


class StopAccess:
    """A zone is joined to each of some `stops` that any of its points can reach.

    The walk is the mean over all of its points. So it depends on no other stop, and more stops can only help.
    """

    def __init__(self, points: pd.DataFrame, places: FloatArray, stops: IntArray, walk: WalkLimits) -> None:
        self._zone, self._counts = points["zone"].to_numpy(), np.bincount(points["zone"])
        ground = in_space(points["lon"], points["lat"])
        point, near, _ = _near(ground, places[stops], walk.access)
        self._reached = csr_array((np.ones(len(point), bool), (point, stops[near])), (len(points), len(places)))
        zone, stop = np.divmod(np.unique(self._zone[point] * len(places) + stops[near]), len(places))
        first, miles = (np.cumsum(self._counts) - self._counts)[zone], np.zeros(len(zone))
        for k in range(self._counts.max()):
            pairs = np.flatnonzero(k < self._counts[zone])
            miles[pairs] += np.linalg.norm(ground[first[pairs] + k] - places[stop[pairs]], axis=1)
        self.walks = Walks(zone, stop, miles / self._counts[zone] * 60 / walk.speed)

    def reach(self, is_served: BoolArray) -> FloatArray:
        """Return the share of each zone that is within a walk of a stop that is served."""
        return np.asarray(np.bincount(self._zone, self._reached @ is_served.astype(float) > 0) / self._counts)


def transfer_walks(
    table: pd.DataFrame, stated: pd.DataFrame, places: FloatArray, stops: IntArray, walk: WalkLimits
) -> Walks:
    """Return the walks among some `stops`: the short ones, those within a station, and those that a feed states."""
    start, end, _ = _near(places[stops], places[stops], walk.transfer + 1e-9)
    members = table.loc[stops, ["feed", "station"]].query("station != ''").reset_index(names="stop")
    within = members.merge(members, on=["feed", "station"]).rename(columns={"stop_x": "start", "stop_y": "end"})
    stated = stated[stated["start"].isin(stops) & stated["end"].isin(stops)]
    stated = stated[(stated["start"] != stated["end"]) | np.isinf(stated["minutes"])]
    rows = pd.concat([stated, within[["start", "end"]], pd.DataFrame({"start": stops[start], "end": stops[end]})])
    rows = rows.drop_duplicates(["start", "end"]).sort_values(["start", "end"])
    start, end = rows["start"].to_numpy(int), rows["end"].to_numpy(int)
    minutes = np.linalg.norm(places[start] - places[end], axis=1) * 60 / walk.speed
    minutes = np.where(rows["minutes"].isna(), minutes, rows["minutes"])
    return Walks(*(column[np.isfinite(minutes)] for column in (start, end, minutes)))
