"""The zones' polygons, and their areas and centroids as they are on the ground."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.errors import InputError, listing
from fourstep.fields import LayerFile
from fourstep.notes import Note
from fourstep.sources.geometry import read_polygons
from fourstep.table import match
from fourstep.units import Units
from fourstep.zones.settings import ZoneLayer

if TYPE_CHECKING:
    import geopandas as gpd

_EARTH_RADIUS = 6_371_000  # metres
_MAX_STRETCH = 0.005  # of lengths at the edge of the projection, beyond which there is a note


def zone_polygons(layer: LayerFile, ids: Array) -> gpd.GeoSeries:
    """Return each zone's polygon, in the order of the ids."""
    import shapely

    shapes = read_polygons(layer.file, layer.sheet, layer.id, layer.crs)
    row = match(ids, shapes.index)
    has_area = np.asarray(shapely.area(shapes.to_numpy())[row] > 0)
    absent = (row < 0) | ~has_area
    if absent.any():
        raise InputError(f"{layer.file}: {absent.sum():,} zone(s) have no polygon: {listing(ids[absent])}")
    return shapes.iloc[row].set_axis(ids)


def zone_measures(layer: ZoneLayer, ids: Array, units: Units, notes: list[Note]) -> dict[str, FloatArray]:
    """Return the layer's `measures`: areas and centroids in the study's unit of length, or centroids in degrees.

    The file's own projection may stretch lengths, as Web Mercator does, so none is measured in it. Areas are taken in
    an equal-area projection about the region's middle, and `x` and `y` in an equidistant one.
    """
    shapes = _in_degrees(zone_polygons(layer, np.sort(ids)), layer).loc[ids]
    longitude, latitude = _middle(shapes)
    middle = f"+lon_0={longitude:.4f} +lat_0={latitude:.4f} +datum=WGS84"
    equal_area = shapes.to_crs(f"+proj=laea {middle}")
    centroids = equal_area.centroid
    in_metres = centroids.to_crs(f"+proj=aeqd {middle}")
    in_degrees = centroids.to_crs(shapes.crs)

    widest_angle = np.hypot(in_metres.x, in_metres.y).max() / _EARTH_RADIUS
    stretch = 1 / np.sinc(widest_angle / np.pi) - 1
    if stretch > _MAX_STRETCH and {"x", "y"} & set(layer.measures.values()):
        cause = f"the zones lie so far apart that lengths from `x` and `y` are up to {stretch:.1%} too long at the edge"
        notes.append(Note(layer.file, f"{cause}. Check `crs`, or read the distances from a file of skims."))
    measured = {
        "area": equal_area.area / units.metres**2,
        "x": in_metres.x / units.metres,
        "y": in_metres.y / units.metres,
        "lon": in_degrees.x,
        "lat": in_degrees.y,
    }
    return {label: measured[measure].to_numpy() for label, measure in layer.measures.items()}


def _in_degrees(shapes: gpd.GeoSeries, layer: LayerFile) -> gpd.GeoSeries:
    """Return the shapes in longitude and latitude. Refuse a coordinate system that cannot be theirs."""
    remedy = "Give its coordinate system in zones.geometry.crs, such as EPSG:4326 for longitude and latitude."
    if shapes.crs is None or shapes.crs.geodetic_crs is None:
        raise InputError(f"{layer.file}: nothing can be measured on a map with no place on the earth. {remedy}")
    degrees = shapes.to_crs(4326)
    if not (np.abs(degrees.total_bounds) <= [360, 90, 360, 90]).all():
        raise InputError(f"{layer.file}: its coordinates cannot be in {shapes.crs.name}. {remedy}")
    if shapes.crs.is_projected and (np.abs(shapes.total_bounds) <= 180).all():
        raise InputError(f"{layer.file}: its coordinates look like degrees, and not {shapes.crs.name}. {remedy}")
    return degrees


def _middle(degrees: gpd.GeoSeries) -> tuple[float, float]:
    """Return a longitude and latitude amid the shapes, also where they lie on both sides of the 180th meridian."""
    points = degrees.representative_point()
    mean_direction = np.exp(1j * np.radians(points.x.to_numpy())).mean()
    return float(np.angle(mean_direction, deg=True)), float(points.y.mean())


def read_zone_shapes(path: str) -> gpd.GeoSeries:
    """Return the zones' polygons from the GeoParquet file that a run has stored them in."""
    import geopandas as gpd

    return gpd.read_parquet(path).geometry
