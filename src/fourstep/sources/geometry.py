"""Map layers, through geopandas, and the overlap of zones with Census areas."""

from __future__ import annotations

import warnings
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fourstep.arrays import Array
from fourstep.errors import InputError, listing
from fourstep.sources.text import require_file
from fourstep.table import Table

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd

GEOMETRY_SUFFIXES = (".shp", ".dbf", ".gpkg", ".geojson", ".fgb")
SLIVER = 1e-3  # of the smaller of two shapes: a smaller overlap comes from a boundary that was drawn twice
_SHAPEFILE_SUFFIXES = (".dbf", ".shx", ".prj", ".cpg")
_UTM_NORTH = 32601  # the EPSG codes of the first zones
_UTM_SOUTH = 32701


def companions(path: str) -> list[str]:
    """Return a file with the others that belong to it, as a shapefile's do."""
    file = Path(path)
    files = [path]
    if file.suffix.lower() == ".shp":
        for suffix in _SHAPEFILE_SUFFIXES:
            spellings = (file.with_suffix(suffix), file.with_suffix(suffix.upper()))
            files += [other.as_posix() for other in spellings if other.is_file()]
    return files


def _read(path: str | Path, layer: str | None, **options: Any) -> Any:
    """Return a map layer as geopandas reads it, with these `options`."""
    import geopandas as gpd
    from pyogrio.errors import DataLayerError, DataSourceError

    location = str(require_file(path).resolve())
    try:
        if Path(path).suffix.lower() in (".parquet", ".geoparquet"):
            return gpd.read_parquet(location)
        if zipfile.is_zipfile(location):
            with zipfile.ZipFile(location) as archive:
                members = [name for name in archive.namelist() if "__MACOSX" not in name]
            shapefiles = [name for name in members if name.lower().endswith(".shp")]
            if len(shapefiles) == 1:
                location = f"/vsizip/{location}/{shapefiles[0]}"
        if layer is None:
            layers = gpd.list_layers(location)
            if len(layers) > 1:
                raise InputError(f"{path}: name the layer to read with `sheet`: {listing(layers['name'], 12)}")
        with warnings.catch_warnings(action="ignore"):
            return gpd.read_file(location, layer=layer, **options)
    except (DataSourceError, DataLayerError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as a map layer ({str(error).split(';')[0]})") from None


def read_attributes(path: str | Path, layer: str | None) -> pd.DataFrame:
    """Return a layer's attributes, with its rows numbered from 1."""
    frame: pd.DataFrame = _read(path, layer, ignore_geometry=True)
    return frame.set_axis(np.arange(1, len(frame) + 1))


def read_polygons(path: str, layer: str | None, key: str, crs: str | None) -> gpd.GeoSeries:
    """Return one valid shape for each id, the parts of an id being joined."""
    table, shapes = read_shapes(path, layer, crs)
    return joined_polygons(shapes, table.ids(key))


def joined_polygons(shapes: gpd.GeoSeries, ids: Array) -> gpd.GeoSeries:
    """Return what `read_polygons` does, from shapes that have these ids."""
    shapes = shapes.make_valid().set_axis(ids)
    return shapes.to_frame("geometry").dissolve(level=0).geometry if shapes.index.has_duplicates else shapes


def read_shapes(path: str, layer: str | None, crs: str | None) -> tuple[Table, gpd.GeoSeries]:
    """Return a layer's attributes, and its shapes in the same order."""
    frame = _read(path, layer)
    if not hasattr(frame, "geometry"):
        raise InputError(f"{path}: the file has no geometry")
    table = Table.from_frame(frame.drop(columns=frame.geometry.name), path, np.arange(1, len(frame) + 1))
    return table, in_system(frame.geometry, crs, path)


def in_system(shapes: gpd.GeoSeries, crs: str | None, path: str) -> gpd.GeoSeries:
    """Return the shapes in a stated coordinate system, or with None in their own."""
    from pyproj.exceptions import CRSError

    try:
        return shapes if crs is None else shapes.set_crs(crs, allow_override=True)
    except CRSError:
        raise InputError(f'{path}: "{crs}" is not a coordinate system. Give a code such as EPSG:2236.') from None


def flat_crs(shapes: gpd.GeoSeries) -> Any:
    """Return the shapes' coordinate system, or if that is in degrees, the UTM zone of their middle."""
    from pyproj import CRS

    if shapes.crs is None or not shapes.crs.is_geographic:
        return shapes.crs
    longitude, latitude = shapes.total_bounds.reshape(2, 2).mean(axis=0)
    first_zone = _UTM_NORTH if latitude >= 0 else _UTM_SOUTH
    return CRS.from_epsg(first_zone + int((longitude + 180) // 6 % 60))


def overlap(zones: gpd.GeoSeries, areas: gpd.GeoSeries) -> pd.DataFrame:
    """Return, by position, each `zone` and `area` that overlap.

    `share` is the part of the zone's covered ground that lies in the area, and `inside` the part of
    the area that lies in any zone. Slivers, from boundaries drawn twice, are left out.
    """
    import pandas as pd

    if (zones.crs is None) != (areas.crs is None):
        raise InputError("only one of the two layers has a coordinate system. Give the other's with `crs`.")
    if zones.crs is not None:
        flat = flat_crs(zones)
        zones = zones.to_crs(flat).make_valid()
        areas = areas.to_crs(flat).make_valid()
    zone_sizes = zones.area.to_numpy()
    area_sizes = areas.area.to_numpy()
    zone, area = areas.sindex.query(zones, predicate="intersects")
    common = zones.values[zone].intersection(areas.values[area]).area
    is_kept = common > SLIVER * np.minimum(zone_sizes[zone], area_sizes[area])
    zone = zone[is_kept]
    area = area[is_kept]
    common = common[is_kept]
    share = common / np.bincount(zone, common)[zone]
    inside = np.bincount(area, common)[area] / area_sizes[area]
    return pd.DataFrame({"zone": zone, "area": area, "share": share, "inside": inside})
