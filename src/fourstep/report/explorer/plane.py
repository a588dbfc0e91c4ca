"""All layers on one flat grid of whole numbers."""

from collections.abc import Mapping
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from fourstep.arrays import Array
from fourstep.sources.geometry import flat_crs

_CELLS = 200_000  # across the map: under a metre in most regions
_DETAIL = 4  # cells, by which a simplified shape may be off
_WEB_MERCATOR = 3857  # which stretches distance


@dataclass(frozen=True)
class Plane:
    """`parts` has each layer's `x` and `y`, the `starts` of its rings or lines, and each one's `owner`.

    A cell is so many `metres`, if that is known. Layers that lie `apart` could not be placed on the others.
    """

    parts: dict[str, dict[str, Array]]
    metres: float | None
    apart: list[str]


def on_one_plane(layers: Mapping[str, gpd.GeoSeries]) -> Plane:
    """Project the layers. Points become discs."""
    layers = {
        k: gpd.GeoSeries(shapes.to_numpy()) if _is_mislabelled(shapes) else shapes for k, shapes in layers.items()
    }
    known = [shapes for shapes in layers.values() if shapes.crs is not None]
    crs, placed, apart = flat_crs(known[0]) if known else None, dict[str, gpd.GeoSeries](), list[str]()
    for label, shapes in sorted(layers.items(), key=lambda item: item[1].crs is None):
        guesses = [shapes.set_crs(other.crs) for other in known if shapes.crs is None and _overlap(shapes, other)]
        shapes = guesses[0] if guesses else shapes
        flat = shapes if shapes.crs is None else shapes.to_crs(crs)
        if placed and shapes.crs is None and (known or not _overlap(flat, next(iter(placed.values())))):
            flat, apart = _beside(flat, _bounds(placed)), [*apart, label]
        placed[label] = flat
    west, south, east, north = _bounds(placed)
    cell = max(east - west, north - south) / _CELLS or 1
    is_true = crs is not None and crs.is_projected and crs.to_epsg() != _WEB_MERCATOR
    parts = {label: _parts(shapes.to_numpy(), np.array([west, south]), cell) for label, shapes in placed.items()}
    return Plane(parts, cell * crs.axis_info[0].unit_conversion_factor if is_true and crs else None, apart)


def _is_mislabelled(shapes: gpd.GeoSeries) -> bool:
    """GeoJSON that states no system is read as degrees, whatever its numbers."""
    return shapes.crs is not None and shapes.crs.is_geographic and bool(np.abs(shapes.total_bounds[1::2]).max() > 90)


def _bounds(layers: Mapping[str, gpd.GeoSeries]) -> Array:
    each = np.array([shapes.total_bounds for shapes in layers.values()])
    return np.concatenate([each[:, :2].min(axis=0), each[:, 2:].max(axis=0)])


def _overlap(shapes: gpd.GeoSeries, others: gpd.GeoSeries) -> bool:
    """Say whether two layers' coordinates are of one place and of about one size."""
    own, theirs = shapes.total_bounds, others.total_bounds
    sizes = sorted(float((box[2:] - box[:2]).max()) for box in (own, theirs))
    return bool((own[:2] <= theirs[2:]).all() and (theirs[:2] <= own[2:]).all()) and sizes[1] <= 1000 * sizes[0]


def _beside(shapes: gpd.GeoSeries, bounds: Array) -> gpd.GeoSeries:
    own = shapes.total_bounds
    size = (bounds[2:] - bounds[:2]).max()
    scale = size / ((own[2:] - own[:2]).max() or 1)
    return shapes.affine_transform(
        [scale, 0, 0, scale, bounds[2] + size / 10 - scale * own[0], bounds[1] - scale * own[1]]
    )


def _parts(shapes: Array, corner: Array, cell: float) -> dict[str, Array]:
    """Polygons lose their holes, and go from the largest down, so that a zone inside another is drawn over it."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    parts, within = shapely.get_parts(parts, return_index=True)  # a repaired shape may hold multipolygons
    owner, kind = owner[within], shapely.get_type_id(parts)
    if (kind == shapely.GeometryType.POINT).all():
        apart = shapely.STRtree(parts).query_nearest(parts, return_distance=True, exclusive=True)[1]
        parts = shapely.buffer(parts, 0.4 * np.median(apart) if len(apart) else 1000 * cell, quad_segs=4)
    if (is_area := shapely.get_type_id(parts) == shapely.GeometryType.POLYGON).any():
        rings = shapely.get_exterior_ring(parts[is_area])
        order = np.argsort(-shapely.area(shapely.polygons(rings)), kind="stable")
        parts, owner = rings[order], owner[is_area][order]
    points, part = shapely.get_coordinates(shapely.simplify(parts, _DETAIL * cell), return_index=True)
    x, y = np.rint((points - corner) / cell).T
    return {"x": x, "y": y, "starts": np.searchsorted(part, np.arange(len(parts) + 1)), "owner": owner}
