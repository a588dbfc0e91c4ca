"""The compiled sum of a utility's terms over a block of zone pairs.

Arrays of pairs are contiguous float32, as (origins, zones). Importing this loads numba, which planning must not do.
"""

from collections.abc import Sequence

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.compiled import compiled_in_place

_TERMS_PER_PASS = 4


def combine(
    terms: Sequence[tuple[FloatArray, float]],
    trip_ends: tuple[FloatArray, FloatArray],
    available: FloatArray,
    out: FloatArray,
) -> int:
    """Sum a utility into `out`, with -inf where it is not `available`.

    `terms` are read-only arrays of pairs, each with its coefficient. `trip_ends` has a value for each origin, and a
    read-only one for each destination. Return how many cells are available but not finite, or have blank availability.
    """
    padding = [(terms[0][0], 0.0)] * _TERMS_PER_PASS
    arrays, coefficients = zip(*[*terms, *padding][:_TERMS_PER_PASS], strict=True)
    if len(terms) <= _TERMS_PER_PASS:
        return _sum_four_terms(arrays, np.array(coefficients, np.float32), *trip_ends, available, out)

    subtotal = np.empty_like(out)
    _sum_four_terms(arrays, np.array(coefficients, np.float32), *trip_ends, available, subtotal)
    by_origin = np.zeros(out.shape[0], np.float32)
    by_destination = np.zeros(out.shape[1], np.float32)
    # A writable array is another type to numba, which would compile the loop again.
    subtotal.flags.writeable = False
    by_destination.flags.writeable = False
    return combine([(subtotal, 1.0), *terms[_TERMS_PER_PASS:]], (by_origin, by_destination), available, out)


@compiled_in_place
def _sum_four_terms(
    terms: tuple[FloatArray, ...],
    coefficients: FloatArray,
    by_origin: FloatArray,
    by_destination: FloatArray,
    available: FloatArray,
    out: FloatArray,
) -> int:
    b0, b1, b2, b3 = coefficients[0], coefficients[1], coefficients[2], coefficients[3]
    faults = np.int32(0)
    for o in range(len(out)):
        x0, x1, x2, x3 = terms[0][o], terms[1][o], terms[2][o], terms[3][o]
        origin_part = by_origin[o]
        is_open = available[o]
        utility = out[o]
        for j in range(len(utility)):
            value = origin_part + by_destination[j] + b0 * x0[j] + b1 * x1[j] + b2 * x2[j] + b3 * x3[j]
            is_valid = (is_open[j] == 0) | ((abs(value) < np.float32(np.inf)) & (is_open[j] == is_open[j]))
            faults = np.int32(faults + np.int32(not is_valid))
            utility[j] = np.float32(-np.inf) if is_open[j] == 0 else value
    return int(faults)
