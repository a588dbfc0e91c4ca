"""The skim of a trip within a zone, which uses no link: a share of the mean to the zone's nearest neighbours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.compiled import compiled_in_place
from fourstep.supply.road.paths.simd import SIMD_WIDTH, broadcast, load_vector, sum_vector, where_less


class NearestZones(NamedTuple):
    """The nearest neighbours of a batch of origins. Both arrays are (neighbours, origins)."""

    position: IntArray  # each neighbour's row in the batch
    is_reached: BoolArray  # false where an origin reaches too few zones

    def share_of_mean(self, sums: FloatArray, factor: float) -> FloatArray:
        """Return `factor` times each origin's mean over its neighbours, or NaN if it reaches none.

        `sums` is a batch of skims, (targets, SIMD_WIDTH).
        """
        columns = np.arange(self.position.shape[1])
        counts = np.where(self.is_reached.any(axis=0), self.is_reached.sum(axis=0), np.nan)
        totals = np.sum(sums[self.position, columns], axis=0, where=self.is_reached)
        return np.asarray(factor * (1 / counts) * totals)


class IntrazonalRule(NamedTuple):
    """The rule for intrazonal skims: skim k is `factors[k]` times its mean to the zone's nearest `neighbours`.

    Neighbours are chosen among the first `zones`, which leaves out external stations. The nearest are those with the
    cheapest paths, so that all skims describe the same trips. With `by_each_skim`, each skim takes its own smallest
    values instead, as a skim that is read from a file does.
    """

    neighbours: int
    zones: int
    factors: Sequence[float]
    by_each_skim: bool = False

    def nearest(self, distances: FloatArray, position: IntArray, origins: IntArray) -> NearestZones:
        """Return the neighbours of some origin zones, from their `distances` (targets, SIMD_WIDTH).

        `position` gives each zone's row in `distances`.
        """
        shape = (min(self.neighbours, self.zones), SIMD_WIDTH)
        least = np.empty(shape, distances.dtype)
        rows = np.empty(shape, int)
        _find_nearest(distances, position[: self.zones], position[origins], least, rows)
        return NearestZones(position=rows[:, : len(origins)], is_reached=np.isfinite(least[:, : len(origins)]))

    def fill(self, cost: FloatArray, skims: Sequence[FloatArray]) -> None:
        """Replace the diagonals of whole skims, given the paths' `cost`. All are (zones, zones)."""
        position = np.arange(len(cost), dtype=np.uint32)
        batch = np.zeros((len(cost), SIMD_WIDTH), cost.dtype)
        for start in range(0, len(cost), SIMD_WIDTH):
            origins = np.arange(start, min(start + SIMD_WIDTH, len(cost)))
            batch[:, : len(origins)] = cost[origins].T
            nearest = self.nearest(batch, position, origins)
            for skim, factor in zip(skims, self.factors, strict=True):
                skim[origins, origins] = nearest.share_of_mean(skim[origins].T, factor)


@compiled_in_place
def _find_nearest(
    distances: FloatArray, candidates: IntArray, origin_rows: IntArray, least: FloatArray, nearest: IntArray
) -> None:
    """Fill `least` with each column's smallest distances, in order, and `nearest` with their rows.

    Only the rows `candidates` count, and never an origin's own. Where too few are reached, `least` is infinite.
    Of equal distances, the first is taken.
    """
    last = len(least) - 1
    least[:] = np.inf
    nearest[:] = 0
    one = broadcast(least, 1)
    zero = broadcast(least, 0)
    for row in candidates:
        is_nearer = where_less(load_vector(distances, row), load_vector(least, last), one, zero)
        if sum_vector(is_nearer) > 0:
            for column in range(len(origin_rows)):
                distance = distances[row, column]
                rank = last
                if distance < least[rank, column] and row != origin_rows[column]:
                    while rank and distance < least[rank - 1, column]:
                        least[rank, column] = least[rank - 1, column]
                        nearest[rank, column] = nearest[rank - 1, column]
                        rank -= 1
                    least[rank, column] = distance
                    nearest[rank, column] = row
            least[last, len(origin_rows) :] = 0  # so that spare columns never pass the test above
