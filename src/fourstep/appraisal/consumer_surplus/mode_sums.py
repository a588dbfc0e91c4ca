"""The compiled sums of utility changes over a mode's trips. Importing this loads numba, which planning must not do."""

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.compiled import compiled_in_place

ONE_SIDED = 1
STEEP = 2
STEEP_RATIO = np.float32(10)


@compiled_in_place
def sum_over_mode(
    trips: FloatArray,
    probability: FloatArray,
    other_probability: FloatArray,
    changes: tuple[FloatArray, ...],
    sums: FloatArray,
) -> int:
    """Fill in `sums` (5, origins): four `changes` of utility, each summed over a mode's trips, and then those trips.

    The mode has `probability` on one side of the comparison, and `other_probability` on the other. A change counts
    only where both are above 0. Arrays are float32 (origins, zones). The result has the flag ONE_SIDED if just one of
    them is above 0 in any cell, and STEEP if one is over STEEP_RATIO times the other.
    """
    is_one_sided = np.int32(0)
    is_steep = np.int32(0)
    for o in range(len(trips)):
        all_trips = trips[o]
        this_side = probability[o]
        other_side = other_probability[o]
        whole, time, money, penalty = changes[0][o], changes[1][o], changes[2][o], changes[3][o]
        whole_sum = np.float32(0)
        time_sum = np.float32(0)
        money_sum = np.float32(0)
        penalty_sum = np.float32(0)
        trip_sum = np.float32(0)
        for j in range(len(all_trips)):
            mode_trips = all_trips[j] * this_side[j]
            on_both_sides = mode_trips if other_side[j] > 0 else np.float32(0)
            whole_sum += on_both_sides * whole[j]
            time_sum += on_both_sides * time[j]
            money_sum += on_both_sides * money[j]
            penalty_sum += on_both_sides * penalty[j]
            trip_sum += mode_trips
            is_one_sided |= np.int32((this_side[j] > 0) != (other_side[j] > 0))
            low = min(this_side[j], other_side[j])
            is_steep |= np.int32((low > 0) & (low * STEEP_RATIO < max(this_side[j], other_side[j])))
        sums[0, o] = whole_sum
        sums[1, o] = time_sum
        sums[2, o] = money_sum
        sums[3, o] = penalty_sum
        sums[4, o] = trip_sum
    return int(ONE_SIDED * is_one_sided + STEEP * is_steep)
