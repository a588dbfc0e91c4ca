"""Lengths of links beside the coordinates of their ends, which tell their true unit."""

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.errors import InputError
from fourstep.units import METRES


def straight_metres(ends: FloatArray, crs: object) -> FloatArray:
    """Return the distances between points that are (links, 2 ends, x and y) in a coordinate system."""
    import pyproj

    try:
        system = pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f'"{crs}" is not a coordinate system') from None
    if system.to_epsg() == 3857:  # which stretches distance
        ends = np.stack(pyproj.Transformer.from_crs(system, 4326, always_xy=True).transform(*ends.T), axis=-1)
        return straight_metres(ends.transpose(1, 0, 2), 4326)
    if system.is_geographic:
        (x, y), (to_x, to_y) = ends[:, 0].T, ends[:, 1].T
        return np.asarray(pyproj.Geod(ellps="WGS84").inv(x.tolist(), y.tolist(), to_x.tolist(), to_y.tolist())[2])
    return np.asarray(np.hypot(*(ends[:, 1] - ends[:, 0]).T) * system.axis_info[0].unit_conversion_factor)


def metres_a_unit(length: FloatArray, straight: FloatArray) -> float:
    """Return the straight metres in one unit of length, on the middle link. It is NaN if no link tells."""
    usable = (straight > 0) & (length > 0)
    return float(np.median(straight[usable] / length[usable])) if usable.any() else np.nan


def fitting_unit(metres: float) -> str | None:
    """Return the unit in which a road is about as long as the straight line, or a little longer."""
    return next((unit for unit, size in METRES.items() if 0.72 < metres / size < 1.12), None)
