"""The compiled sums of skims over vehicles' trips. Importing this loads numba, which planning must not do."""

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.compiled import compiled, compiled_in_place

# The rows of `sum_over_vehicles`: what is saved by the rule of half, the rise in the total over all trips, and the
# number of pairs that have trips, and a path on only one side.
SAVED, RISE, CUT_OFF = range(3)


@compiled_in_place
def sum_over_vehicles(
    old_trips: FloatArray, new_trips: FloatArray, old_skim: FloatArray, new_skim: FloatArray, sums: FloatArray
) -> None:
    """Fill in `sums` (3, origins) for one skim. The others are (origins, zones), with NaN where there is no path."""
    for o in range(len(old_trips)):
        saved = 0.0
        rise = 0.0
        cut_off = 0
        for j in range(old_trips.shape[1]):
            old = old_skim[o, j]
            new = new_skim[o, j]
            both = old_trips[o, j] + new_trips[o, j]
            saved += both * _or_zero(old - new)
            rise += np.float64(new_trips[o, j] * _or_zero(new)) - np.float64(old_trips[o, j] * _or_zero(old))
            cut_off += (np.isnan(old) != np.isnan(new)) & (both > 0)
        sums[SAVED, o] = saved / 2
        sums[RISE, o] = rise
        sums[CUT_OFF, o] = cut_off


@compiled
def _or_zero(value: np.float32) -> np.float32:
    return np.float32(0) if np.isnan(value) else value
