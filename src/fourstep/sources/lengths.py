"""Lengths of links beside the coordinates of their ends, which tell their true unit."""

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.errors import InputError
from fourstep.units import METRES

_WEB_MERCATOR = 3857  # EPSG codes
_DEGREES = 4326


def straight_metres(ends: FloatArray, crs: object) -> FloatArray:
    """Return the distances between points that are (links, 2 ends, x and y) in a coordinate system."""
    import pyproj

    try:
        system = pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f'"{crs}" is not a coordinate system') from None
    if system.to_epsg() == _WEB_MERCATOR:  # which stretches distance
        to_degrees = pyproj.Transformer.from_crs(system, _DEGREES, always_xy=True)
        lon, lat = to_degrees.transform(ends[..., 0], ends[..., 1])
        return straight_metres(np.stack([lon, lat], axis=-1), _DEGREES)
    if system.is_geographic:
        lon, lat = ends[:, 0].T.tolist()
        to_lon, to_lat = ends[:, 1].T.tolist()
        _, _, metres = pyproj.Geod(ellps="WGS84").inv(lon, lat, to_lon, to_lat)
        return np.asarray(metres)
    east, north = (ends[:, 1] - ends[:, 0]).T
    return np.asarray(np.hypot(east, north) * system.axis_info[0].unit_conversion_factor)


def metres_a_unit(length: FloatArray, straight: FloatArray) -> float:
    """Return the straight metres in one unit of length, on the median link. It is NaN if no link tells."""
    usable = (straight > 0) & (length > 0)
    return float(np.median(straight[usable] / length[usable])) if usable.any() else np.nan


def fitting_unit(metres: float) -> str | None:
    """Return the unit in which a road is about as long as the straight line, or a little longer."""
    return next((unit for unit, size in METRES.items() if 0.72 < metres / size < 1.12), None)
