"""A model and a block, laid out in arrays for the fused loop. This module does not load numba."""

from typing import NamedTuple

from fourstep.arrays import FloatArray, IntArray
from fourstep.demand.kernels.nests import NestTree

# Utilities are evaluated in groups. Each segment's own mode utilities follow these two.
DESTINATION_GROUP = 0
SHARED_MODE_GROUP = 1
FIRST_SEGMENT_GROUP = 2


class UtilityLayout(NamedTuple):
    """The utilities as flat arrays, each utility being a weighted sum of a block's terms.

    - `group_start`: group g has the utilities from group_start[g] up to group_start[g + 1].
    - `slot`: for each utility, the working array that it is written to.
    - `availability`: for each utility, the number of the term that says where it is available.
    - `term_start`: utility u has the entries of `term` and `coefficient` from term_start[u] up to term_start[u + 1].
      There is an even number of them, since the loop adds two at a time.
    """

    group_start: IntArray
    slot: IntArray
    availability: IntArray
    term_start: IntArray
    term: IntArray
    coefficient: FloatArray


class ChoiceLayout(NamedTuple):
    """Every segment's mode and destination choice as arrays, with a row for each segment.

    - `trees`: the segments' `NestTree`s, stacked and padded. `nest_count` has the number of nests in each.
    - `mode`: the segment's usable modes, padded. `mode_count` has their number.
    - `destination_slot`, `theta`: the slot of the destination utility without the mode logsum, and that logsum's
      coefficient. Both are empty where only modes are chosen.
    - `price_term`: (segments, modes, kinds), the number of each price's term, or -1 for none.
    - `distance_term`: the number of the term that is the trip's length.
    """

    trees: NestTree
    nest_count: IntArray
    mode_count: IntArray
    mode: IntArray
    destination_slot: IntArray
    theta: FloatArray
    price_term: IntArray
    distance_term: int


class BlockInputs(NamedTuple):
    """One block's data.

    `terms` is (terms, origins, zones). `by_origin` (utilities, origins) and `by_destination` (utilities, zones) are the
    parts of each utility that depend on one end alone. `productions` is (origins, segments).
    """

    terms: FloatArray
    by_origin: FloatArray
    by_destination: FloatArray
    shadow_prices: FloatArray
    productions: FloatArray
