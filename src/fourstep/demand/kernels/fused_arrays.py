"""What `fused.py` and its callers hand to the compiled loop. This module does not load numba."""

from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.demand.kernels.nests import Tree


class Utilities(NamedTuple):
    """Weighted sums of a block's terms, each with the `slot` that it fills and the term that says where it is `open_`.

    Those that segments share come first, and then each segment's own, from `group[1 + segment]`. A utility's `term`s
    and their `factor`s run from `first[utility]`, in pairs.
    """

    group: IntArray
    slot: IntArray
    open_: IntArray
    first: IntArray
    term: IntArray
    factor: FloatArray


class ChoiceArrays(NamedTuple):
    """Each array has a row for each segment, as has each of the `trees`'. With no `theta` there are only modes."""

    trees: Tree
    nests: IntArray
    usable: IntArray  # how many modes
    mode: IntArray
    rest: IntArray  # its slot
    theta: FloatArray


class Wanted(NamedTuple):
    """What to keep of a block. An array with no rows is not wanted.

    `logsums` is (segments, origins, zones). `means` (fields, origins, segments) are those of `fields` (segments,
    fields, zones) over the destinations. An origin's and segment's shares go to its `row` of `shares`.
    """

    logsums: FloatArray = np.empty((0, 0, 0), np.float32)
    fields: FloatArray = np.empty((0, 0, 0), np.float32)
    means: FloatArray = np.empty((0, 0, 0))
    row: IntArray = np.empty((0, 0), np.intp)
    shares: FloatArray = np.empty((0, 0), np.float32)


class Sending(NamedTuple):
    """Trips are added to the band's `tables` (modes, origins, zones), from its origin `first`.

    `sums` (origins, segments, modes, 2 + kinds) gets the trips, their miles and each kind of charge. `followers` is
    (purposes, origins, segments), and `onward` (purposes, segments, zones) gets where they start.
    """

    tables: FloatArray = np.empty((0, 0, 0), np.float32)
    first: int = 0
    sums: FloatArray = np.empty((0, 0, 0, 0))
    followers: FloatArray = np.empty((0, 0, 0))
    onward: FloatArray = np.empty((0, 0, 0), np.float32)


class Cells(NamedTuple):
    """A block's `terms` (terms, origins, zones), each utility's parts by origin and by destination, and its trips."""

    terms: FloatArray
    by_origin: FloatArray
    by_destination: FloatArray
    prices: FloatArray
    produced: FloatArray
