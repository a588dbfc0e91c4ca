"""The compiled loops that turn destination utilities into shares, and shares into trips, lengths and revenue.

Arrays of pairs are contiguous float32, as (origins, zones). Each loop runs along one origin's row, so no result
depends on how the origins are divided. Importing this loads numba, which planning must not do.
"""

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.compiled import compiled, compiled_in_place
from fourstep.demand.kernels.vector_math import exp

_LOWEST = np.finfo(np.float32).min


@compiled
def _sortable(bits: np.int32) -> np.int32:
    """Map a float's bits to an integer that sorts in the same order, or back again.

    The compiler can vectorise a maximum of integers.
    """
    sign = np.int32(bits >> np.int32(31))
    return np.int32(bits ^ np.int32(sign & np.int32(0x7FFFFFFF)))


@compiled_in_place
def destination_logit(
    other_terms: FloatArray,
    theta: np.float32,
    mode_logsum: FloatArray,
    shadow_prices: FloatArray,
    shares: FloatArray,
    logsums: FloatArray,
) -> None:
    """Fill in the destinations' `shares` (origins, zones) and each origin's logsum.

    A destination's utility is other_terms + shadow_prices + theta * mode_logsum.
    """
    for o in range(len(shares)):
        other = other_terms[o]
        over_modes = mode_logsum[o]
        row = shares[o]
        highest_bits = _sortable(np.float32(_LOWEST).view(np.int32))
        for j in range(len(row)):
            row[j] = other[j] + shadow_prices[j] + (theta * over_modes[j] if theta else np.float32(0))
            highest_bits = max(highest_bits, _sortable(np.float32(row[j]).view(np.int32)))
        highest = np.int32(_sortable(highest_bits)).view(np.float32)

        total = 0.0
        for j in range(len(row)):
            row[j] = exp(row[j] - highest, np.float32(1))
            total += row[j]
        per_weight = np.float32(1 / max(total, 1.0))
        for j in range(len(row)):
            row[j] *= per_weight
        logsums[o] = highest + np.log(total)


@compiled_in_place
def add_mode_trips(
    shares: FloatArray,
    productions: FloatArray,
    mode_probability: FloatArray,
    length: FloatArray,
    table: FloatArray,
    sums: FloatArray,
) -> None:
    """Add one mode's part of each origin's `productions` to its trip `table`.

    `sums` (2, origins) gets those trips, and their total length.
    """
    for o in range(len(table)):
        produced = np.float32(productions[o])
        share_row = shares[o]
        probability_row = mode_probability[o]
        length_row = length[o]
        table_row = table[o]
        total_trips = np.float32(0)
        total_length = np.float32(0)
        for j in range(len(table_row)):
            trips = produced * share_row[j] * probability_row[j]
            table_row[j] += trips
            total_trips += trips
            total_length += trips * length_row[j]
        sums[0, o] = total_trips
        sums[1, o] = total_length


@compiled_in_place
def count_lengths(
    tables: FloatArray, first_origin: int, length: FloatArray, row_trips: FloatArray, bins: FloatArray
) -> int:
    """Add the trips of `tables` (modes, origins, zones), from `first_origin` on, to `bins` of one unit of length.

    The last bin has all longer trips. `row_trips` is working memory for one row.
    Return how many cells have trips but no length.
    """
    faults = 0
    last_bin = np.float32(len(bins) - 1)
    for o in range(len(length)):
        length_row = length[o]
        for j in range(len(row_trips)):
            row_trips[j] = 0
        for mode in range(len(tables)):
            table_row = tables[mode, first_origin + o]
            for j in range(len(row_trips)):
                row_trips[j] += table_row[j]
        for j in range(len(row_trips)):
            if 0 <= length_row[j] < np.float32(np.inf):
                bins[np.uint32(min(length_row[j], last_bin))] += row_trips[j]
            elif row_trips[j] > 0:
                faults += 1
    return faults


@compiled_in_place
def mean_price(shares: FloatArray, mode_probability: FloatArray, price: FloatArray, means: FloatArray) -> None:
    """Fill in `means` (origins,) with one mode's revenue per trip from each origin by any mode."""
    for o in range(len(means)):
        share_row = shares[o]
        probability_row = mode_probability[o]
        price_row = price[o]
        paid = np.float32(0)
        for j in range(len(price_row)):
            paid += share_row[j] * probability_row[j] * price_row[j]
        means[o] = paid
