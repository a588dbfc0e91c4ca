"""Project all of the explorer's layers onto one flat grid of whole numbers."""

from collections.abc import Mapping
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from fourstep.arrays import Array
from fourstep.sources.geometry import flat_crs

_CELLS = 200_000  # grid cells across the map; a cell is under a metre in most regions
_DETAIL = 4  # the tolerance for simplifying shapes, in cells
_WEB_MERCATOR = 3857  # which stretches distance


@dataclass(frozen=True)
class Plane:
    """The layers' shapes on the grid.

    parts: four arrays for each layer. `x` and `y` are the points, `starts` is the index of each ring's or line's first
        point, and `owner` is the feature that each ring or line belongs to.
    metres: the side of a grid cell, or None if it is not known.
    apart: the layers that could not be aligned with the others, and so are drawn beside them.
    """

    parts: dict[str, dict[str, Array]]
    metres: float | None
    apart: list[str]


def on_one_plane(layers: Mapping[str, gpd.GeoSeries]) -> Plane:
    """Project the layers. Points become discs."""
    layers = {label: _without_false_crs(shapes) for label, shapes in layers.items()}
    with_crs = [shapes for shapes in layers.values() if shapes.crs is not None]
    crs = flat_crs(with_crs[0]) if with_crs else None

    placed: dict[str, gpd.GeoSeries] = {}
    apart = []
    for label in sorted(layers, key=lambda label: layers[label].crs is None):
        shapes = _with_guessed_crs(layers[label], with_crs)
        if shapes.crs is not None:
            shapes = shapes.to_crs(crs)
        elif placed and (with_crs or not _overlap(shapes, next(iter(placed.values())))):
            shapes = _moved_beside(shapes, _bounds(placed))
            apart.append(label)
        placed[label] = shapes

    west, south, east, north = _bounds(placed)
    cell = max(east - west, north - south) / _CELLS or 1
    corner = np.array([west, south])
    parts = {label: _parts_on_grid(shapes.to_numpy(), corner, cell) for label, shapes in placed.items()}
    metres = None
    if crs is not None and crs.is_projected and crs.to_epsg() != _WEB_MERCATOR:
        metres = cell * crs.axis_info[0].unit_conversion_factor
    return Plane(parts, metres, apart)


def _without_false_crs(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    """Drop a geographic CRS if the latitudes are impossible. GeoJSON with no CRS is wrongly read as degrees."""
    if shapes.crs is not None and shapes.crs.is_geographic:
        _, south, _, north = shapes.total_bounds
        if max(abs(south), abs(north)) > 90:
            return gpd.GeoSeries(shapes.to_numpy())
    return shapes


def _with_guessed_crs(shapes: gpd.GeoSeries, others: list[gpd.GeoSeries]) -> gpd.GeoSeries:
    """If the shapes have no CRS, give them that of the first layer whose coordinates overlap theirs."""
    if shapes.crs is None:
        for other in others:
            if _overlap(shapes, other):
                return shapes.set_crs(other.crs)
    return shapes


def _bounds(layers: Mapping[str, gpd.GeoSeries]) -> Array:
    """Return the west, south, east and north of all the layers together."""
    boxes = np.array([shapes.total_bounds for shapes in layers.values()])
    return np.concatenate([boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)])


def _longer_side(box: Array) -> float:
    return float((box[2:] - box[:2]).max())


def _overlap(shapes: gpd.GeoSeries, others: gpd.GeoSeries) -> bool:
    """Say whether two layers' coordinates are of one place and of about one size."""
    box = shapes.total_bounds
    other_box = others.total_bounds
    boxes_meet = (box[:2] <= other_box[2:]).all() and (other_box[:2] <= box[2:]).all()
    smaller, larger = sorted([_longer_side(box), _longer_side(other_box)])
    return bool(boxes_meet) and larger <= 1000 * smaller


def _moved_beside(shapes: gpd.GeoSeries, bounds: Array) -> gpd.GeoSeries:
    """Scale shapes to the size of some bounds, and put them to the east of those."""
    box = shapes.total_bounds
    size = _longer_side(bounds)
    scale = size / (_longer_side(box) or 1)
    x_shift = bounds[2] + size / 10 - scale * box[0]
    y_shift = bounds[1] - scale * box[1]
    return shapes.affine_transform([scale, 0, 0, scale, x_shift, y_shift])


def _parts_on_grid(shapes: Array, corner: Array, cell: float) -> dict[str, Array]:
    """Return one layer's entry in `Plane.parts`.

    Polygons lose their holes, and go from the largest down, so that a zone inside another is drawn over it.
    """
    parts, owner = shapely.get_parts(shapes, return_index=True)
    parts, parent = shapely.get_parts(parts, return_index=True)  # a repaired shape may hold multipolygons
    owner = owner[parent]
    if (shapely.get_type_id(parts) == shapely.GeometryType.POINT).all():
        _, spacing = shapely.STRtree(parts).query_nearest(parts, return_distance=True, exclusive=True)
        radius = 0.4 * np.median(spacing) if len(spacing) else 1000 * cell
        parts = shapely.buffer(parts, radius, quad_segs=4)
    is_polygon = shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
    if is_polygon.any():
        rings = shapely.get_exterior_ring(parts[is_polygon])
        largest_first = np.argsort(-shapely.area(shapely.polygons(rings)), kind="stable")
        parts = rings[largest_first]
        owner = owner[is_polygon][largest_first]
    points, part_of_point = shapely.get_coordinates(shapely.simplify(parts, _DETAIL * cell), return_index=True)
    x, y = np.rint((points - corner) / cell).T
    return {"x": x, "y": y, "starts": np.searchsorted(part_of_point, np.arange(len(parts) + 1)), "owner": owner}
