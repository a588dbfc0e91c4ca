"""The line of each directed link, for maps."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fourstep.arrays import Array, IntArray
from fourstep.sources.geometry import GEOMETRY_SUFFIXES, read_shapes
from fourstep.sources.gmns.network import Gmns
from fourstep.supply.road.network.settings import LinkShapes, NetworkSettings
from fourstep.table import Table, match
from fourstep.table.cells import id_keys

if TYPE_CHECKING:
    import geopandas as gpd


def shape_layer(settings: NetworkSettings) -> LinkShapes | None:
    """Return the map layer that has the links' lines: `geometry`, or else the file of links if it is a layer."""
    if settings.geometry is not None:
        return settings.geometry
    if Path(settings.file).suffix.lower() not in {*GEOMETRY_SUFFIXES, ".geoparquet"} - {".dbf"}:
        return None
    return LinkShapes(file=settings.file, sheet=settings.sheet, from_node=settings.from_node, to_node=settings.to_node)


def lines_from_layer(layer: LinkShapes, from_node: Array, to_node: Array) -> "gpd.GeoSeries":
    """Return each link's line in a layer. One drawn only the other way is reversed, and one not drawn is None."""
    import geopandas as gpd
    import shapely

    table, drawn = read_shapes(layer.file, layer.sheet, layer.crs)
    drawn_pairs = _node_pairs(table.ids(layer.from_node), table.ids(layer.to_node))
    forward = match(_node_pairs(from_node, to_node), drawn_pairs)
    backward = match(_node_pairs(to_node, from_node), drawn_pairs)
    lines = np.array([*drawn, None])
    return gpd.GeoSeries(np.where(forward >= 0, lines[forward], shapely.reverse(lines[backward])), crs=drawn.crs)


def _node_pairs(first: Array, second: Array) -> list[str]:
    return [f"{start} to {end}" for start, end in zip(id_keys(first), id_keys(second), strict=True)]


def straight_lines(gmns: Gmns, table: Table, two_way_rows: IntArray) -> "gpd.GeoSeries | None":
    """Return straight lines between GMNS nodes: one for each row of the table, then the way back of `two_way_rows`."""
    ends = gmns.ends(table)
    if ends is None:
        return None
    import geopandas as gpd
    import shapely

    lines = np.full(len(ends), None)
    is_placed = np.isfinite(ends).all(axis=(1, 2))
    lines[is_placed] = shapely.linestrings(ends[is_placed])
    return gpd.GeoSeries([*lines, *shapely.reverse(lines[two_way_rows])], crs=gmns.crs)
