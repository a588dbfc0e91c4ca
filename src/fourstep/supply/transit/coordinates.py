"""Where the zones and the road nodes are, in longitude and latitude. A zone is a set of points spread over it."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.errors import InputError
from fourstep.sources.geometry import flat_crs, in_system
from fourstep.sources.transit.timetable import EARTH_RADIUS_MILES
from fourstep.supply.road.network.links import Links
from fourstep.table.cells import id_keys

if TYPE_CHECKING:
    import geopandas as gpd

DEGREES = "EPSG:4326"

# A Fibonacci lattice, whose points are spread evenly over the unit square.
_POINTS = 48
_LATTICE_X = (np.arange(_POINTS) + 0.5) / _POINTS
_LATTICE_Y = (np.arange(_POINTS) * (5**0.5 - 1) / 2 + 0.5) % 1


def points_in(shapes: "gpd.GeoSeries", source: str) -> pd.DataFrame:
    """Return points that are spread evenly over each shape, with the shape's position as `zone`, `lon` and `lat`."""
    import geopandas as gpd
    import shapely

    if shapes.crs is None:
        raise InputError(
            f"{source}: the zones have no coordinate system, so stops cannot be placed in them. Give `crs`."
        )
    projected = shapes.to_crs(flat_crs(shapes))
    polygons = projected.to_numpy()
    west, south, east, north = projected.bounds.to_numpy().T[:, :, None]
    x = west + (east - west) * _LATTICE_X
    y = south + (north - south) * _LATTICE_Y
    shapely.prepare(polygons)
    inside = shapely.contains_xy(polygons[:, None], x, y) & (shapely.area(polygons) > 0)[:, None]

    is_missed = ~inside.any(axis=1)  # a thin shape, or a point, which gets one point of its own
    x[is_missed, 0], y[is_missed, 0] = shapely.get_coordinates(shapely.point_on_surface(polygons[is_missed])).T
    inside[is_missed, 0] = True

    points = gpd.GeoSeries.from_xy(x[inside], y[inside], crs=projected.crs).to_crs(DEGREES)
    zone, _ = np.nonzero(inside)
    return pd.DataFrame({"zone": zone, "lon": points.x, "lat": points.y})


def points_around(lon: FloatArray, lat: FloatArray, area: FloatArray | None) -> pd.DataFrame:
    """Return points as `points_in` does, for discs of an `area` in square miles. With none, a zone is one point."""
    if area is None:
        return pd.DataFrame({"zone": np.arange(len(lon)), "lon": lon, "lat": lat})
    radius = np.degrees(np.sqrt(area[:, None] * _LATTICE_X / np.pi) / EARTH_RADIUS_MILES)
    angle = 2 * np.pi * _LATTICE_Y
    east = radius * np.cos(angle) / np.cos(np.radians(lat))[:, None]
    north = radius * np.sin(angle)
    zone = np.repeat(np.arange(len(lon)), _POINTS)
    return pd.DataFrame({"zone": zone, "lon": lon[zone] + east.ravel(), "lat": lat[zone] + north.ravel()})


def node_coordinates(links: Links | None, crs: str | None) -> pd.DataFrame:
    """Return each road `node` with its `lon` and `lat`, if the links are drawn in a known coordinate system."""
    shapes = links.shapes() if links else None
    if links is None or shapes is None or (shapes.crs is None and crs is None):
        return pd.DataFrame({"node": pd.array([], "str"), "lon": np.zeros(0), "lat": np.zeros(0)})
    import geopandas as gpd
    import shapely

    vertices, link_of_vertex = shapely.get_coordinates(shapes.to_numpy(), return_index=True)
    drawn_links, first_vertex, vertex_count = np.unique(link_of_vertex, return_index=True, return_counts=True)
    end_nodes = id_keys(np.append(links.from_node[drawn_links], links.to_node[drawn_links]))
    end_vertices = vertices[np.append(first_vertex, first_vertex + vertex_count - 1)]
    by_node = pd.DataFrame(end_vertices, columns=["x", "y"]).groupby(np.array(end_nodes)).median()
    points = gpd.GeoSeries.from_xy(by_node["x"], by_node["y"], crs=shapes.crs)
    points = in_system(points, crs, "network_crs").to_crs(DEGREES)
    return pd.DataFrame({"node": by_node.index, "lon": points.x.to_numpy(), "lat": points.y.to_numpy()})
