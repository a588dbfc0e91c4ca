"""The arrays that a demand loop fills in for one block of origins. An array with no rows is not wanted."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.expressions import Expr

TripPrices = Sequence[Mapping[tuple[int, int], Expr]]  # for each kind of revenue, a trip's price by (segment, mode)


class ChoiceOutputs(NamedTuple):
    """The arrays that receive a block's mode logsums, destination shares and means over destinations.

    `mode_logsums` is (segments, origins, zones).
    `means` (variables, origins, segments) gets the means of `zone_values` (segments, variables, zones) over trip ends.
    `shares` (rows, zones) gets the destinations' shares, in the row that `share_row` (origins, segments) gives.
    """

    mode_logsums: FloatArray = np.empty((0, 0, 0), np.float32)
    zone_values: FloatArray = np.empty((0, 0, 0), np.float32)
    means: FloatArray = np.empty((0, 0, 0))
    share_row: IntArray = np.empty((0, 0), np.intp)
    shares: FloatArray = np.empty((0, 0), np.float32)


class TripOutputs(NamedTuple):
    """The arrays that receive a block's trips and their totals.

    `tables` (modes, origins, zones) are the trip tables of a whole band, in which the block starts at `first_origin`.
    `sums` (origins, segments, modes, 2 + kinds) gets the trips, their total length and each kind of revenue.
    `followers` (purposes, origins, segments) is an input: the trips of other purposes that start where these end.
    `follower_starts` (purposes, segments, zones) gets those trips, by the zone where they start.
    """

    tables: FloatArray = np.empty((0, 0, 0), np.float32)
    first_origin: int = 0
    sums: FloatArray = np.empty((0, 0, 0, 0))
    followers: FloatArray = np.empty((0, 0, 0))
    follower_starts: FloatArray = np.empty((0, 0, 0), np.float32)


NO_CHOICES = ChoiceOutputs()
NO_TRIPS = TripOutputs()
