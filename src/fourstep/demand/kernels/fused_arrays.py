"""A model and a block, laid out in arrays for the fused loop. This module does not load numba."""

from typing import NamedTuple

from fourstep.arrays import FloatArray, IntArray
from fourstep.demand.kernels.nests import NestTree

# Utilities are evaluated in groups. Each segment's own mode utilities follow these two.
DESTINATION_GROUP = 0
SHARED_MODE_GROUP = 1
FIRST_SEGMENT_GROUP = 2


class UtilityLayout(NamedTuple):
    """Each utility, as a weighted sum of a block's terms.

    A group's utilities run from `group_start[group]`. Each is written to its `slot`, and the term numbered
    `availability` says where it is available. Its `term`s and their `coefficient`s run from `term_start[utility]`.
    There is an even number of them, since the loop adds two at a time.
    """

    group_start: IntArray
    slot: IntArray
    availability: IntArray
    term_start: IntArray
    term: IntArray
    coefficient: FloatArray


class ChoiceLayout(NamedTuple):
    """The choices of every segment. Each array has a row for each segment, as has each array of `trees`.

    `mode` lists a segment's usable modes. `destination_slot` holds its destination utility without the mode logsum,
    and `theta` is that logsum's coefficient. Those two are empty where only modes are chosen.
    `price_term` (segments, modes, kinds) numbers the term of each price, or is -1.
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
