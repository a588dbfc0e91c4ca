"""Changes that are too large for the rule of half: a crawl, a prohibitive toll, or a road that closes.

Trips leave a pair long before such a change is complete, so the mean of the two sides' trips is far too many. Their
mean along the way is used instead. A trip that has no way out is given up at some point, which limits its loss.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fourstep.appraisal.consumer_surplus.comparison import MONEY, SIDES, TINY, BlockComparison
from fourstep.arrays import BoolArray, FloatArray, IntArray

_SMALL_UTILITY = 0.1  # a change in a mode logsum, of a few minutes, up to which a straight line will do
_MOST_ERROR = 0.02  # of the rule of half, as a share of an origin's gains and losses
_STEEPEST = 4  # the most by which a change in the mode logsum is taken to move the log of a destination's share
_GENTLE = 2  # a change in the log of every share, up to which a few points integrate it
_SIGNS = (-1, 1)  # of the gain from what only the reference has, and from what only the scenario has


@dataclass(frozen=True)
class WaysOut:
    """What it costs one segment's travellers to get out of a trip that has become too dear, in dollars.

    - `giving_up`: to stay at home, beyond the cost of their worst path. It is infinite if time has no one value.
    - `elsewhere`: the worth of a unit of a destination's utility, if that has no mode logsum. It is infinite if time
      does not deter.
    - `must_arrive`: whether each zone's attractions are met, so that there is no going elsewhere.
    """

    giving_up: float
    elsewhere: float
    must_arrive: bool


class LargeChanges:
    """The origins of one block and segment that have any large change. Arrays have a row for each of those `origins`.

    `shares` has each side's P(destination | origin), and `dollars` is the worth of a unit of mode utility.
    """

    def __init__(
        self,
        comparison: BlockComparison,
        segment: int,
        shares: Sequence[FloatArray],
        dollars: FloatArray,
        ways_out: WaysOut,
    ) -> None:
        self._comparison = comparison
        self._segment = segment
        self.ways_out = ways_out
        logsums = [
            side.modes.shared(block).logsum(segment)
            for side, block in zip(comparison.sides, comparison.blocks, strict=True)
        ]
        with np.errstate(invalid="ignore"):
            change = logsums[1] - logsums[0]
        travels = [comparison.by_origin(of_side) > 0 for of_side in shares]
        is_large = np.fmax.reduce(np.abs(change), axis=1) > _SMALL_UTILITY
        self.origins: IntArray = np.flatnonzero(is_large | (travels[0] != travels[1]))
        self._dollars = dollars[self.origins]
        self._logsums = [of_side[self.origins] for of_side in logsums]
        self._shares = [of_side[self.origins] for of_side in shares]
        self._travels = [of_side[self.origins] for of_side in travels]
        has_trips = (self._shares[0] > 0) | (self._shares[1] > 0)
        change = change[self.origins]
        self._change = np.where(has_trips & ~np.isnan(change), change, 0)  # infinite where one side has no mode
        self._is_common = (self._shares[0] > 0) & (self._shares[1] > 0)

    def travels_only_on(self, side: int) -> BoolArray:
        """Say for each origin whether its trips are made on this side, and stranded on the other."""
        return self._travels[side] & ~self._travels[1 - side]

    @cached_property
    def _worst_paths(self) -> FloatArray:
        """What its worst path would cost a trip more, as (sides, origins). Infinite where no change is near a limit."""
        costs = np.full((2, len(self.origins)), np.inf)
        is_extreme = np.abs(self._change).max(axis=1) * self._dollars >= self.ways_out.giving_up
        rows = np.flatnonzero(is_extreme | (self._travels[0] != self._travels[1]))
        for side in SIDES:
            is_open = np.isfinite(self._logsums[side][rows])
            logsums = np.where(is_open, self._logsums[side][rows], 0)
            mean = np.vecdot(self._shares[side][rows], logsums)
            worst = np.min(logsums, axis=1, where=is_open, initial=np.inf)
            costs[side, rows] = np.maximum(mean - worst, 0) * self._dollars[rows]
        return costs

    @property
    def stranded_losses(self) -> FloatArray:
        """What a trip of each side loses by being given up, in dollars, as (sides, origins)."""
        return self._worst_paths + self.ways_out.giving_up

    @cached_property
    def limits(self) -> FloatArray:
        """The most that a trip which is still made can lose and can gain, in dollars, as (2, origins).

        It is the larger of the two parts of a stranded trip's loss. But a price that is still paid is somebody's
        revenue, so the limit leaves room for any change in one.
        """
        limits = np.maximum(self._worst_paths, self.ways_out.giving_up)
        return np.maximum(limits, 2 * self._largest_price_change) if np.isfinite(limits).any() else limits

    @cached_property
    def _largest_price_change(self) -> FloatArray:
        comparison = self._comparison
        twins = [comparison.components(side, self._segment)[0] for side in SIDES]
        largest = np.zeros(len(self.origins))
        for mode in comparison.modes:
            change = comparison.term_changes(twins, mode)[MONEY]
            if change is not None:
                largest = np.maximum(largest, np.abs(change[self.origins]).max(axis=1) / twins[0].utility_per_dollar)
        return largest

    def mean_shares(self) -> tuple[IntArray, FloatArray]:
        """Return the origins at which the two sides' shares will not do, and what stands for those at each.

        That is (sides, origins, zones), and sums to 1 over the pairs that have trips on both sides. It is less where a
        trip's loss is at its limit.
        """
        change = np.abs(self._change, out=np.zeros_like(self._change), where=self._is_common)
        old, new = self._shares
        worth = (old + new) * change
        # The straight line overstates the mean of an exponential by a twelfth of the square of its change in logs.
        in_logs = np.minimum(2 * np.abs(new - old) / np.maximum(old + new, TINY), _STEEPEST * change)
        is_bent = np.vecdot(worth, in_logs * in_logs) / 12 > _MOST_ERROR * worth.sum(axis=1)
        rows = np.flatnonzero((is_bent | np.isfinite(self.limits[0])) & self._is_common.any(axis=1))
        means = _means_along_the_way(old[rows], new[rows])
        limits = np.where(self._change[rows] < 0, self.limits[0, rows, None], self.limits[1, rows, None])
        counted = means.mean(axis=0) * change[rows] * self._dollars[rows, None]
        most = np.maximum(np.maximum(old[rows], new[rows]), TINY) * limits
        return self.origins[rows], means / np.maximum(counted / most, 1)

    def cut_off_gain(self, theta: float) -> FloatArray:
        """Return the gain from the pairs that travel opens or closes, in dollars a trip of the origin's.

        With a `theta`, going elsewhere is counted with the other changes in destinations, and this is only the rest.
        """
        gain = np.zeros(len(self.origins))
        for side, sign in zip(SIDES, _SIGNS, strict=True):
            is_cut_off = ~self._is_common & (sign * self._change > 0) & self._travels[1 - side][:, None]
            shares = np.where(is_cut_off, self._shares[side], 0).astype(float)
            rows = np.flatnonzero(shares.any(axis=1))
            shares = shares[rows]
            rise = np.abs(self._change[rows]) * self._dollars[rows, None]
            each = np.minimum(rise, self.stranded_losses[side, rows, None])
            staying = np.vecdot(shares, np.where(shares > 0, each, 0))
            others = np.maximum(self._shares[side][rows].sum(axis=1, where=~is_cut_off[rows], dtype=float), TINY)
            lost_utility = np.maximum(np.log1p(shares.sum(axis=1) / others), TINY)
            if theta > 0:
                going = lost_utility * self._dollars[rows] / theta
                gain[rows] += sign * np.maximum(staying - going, 0) if self.ways_out.must_arrive else 0
            elif self.ways_out.must_arrive:
                gain[rows] += sign * staying
            else:
                gain[rows] += sign * np.minimum(staying, lost_utility * self.ways_out.elsewhere)
        return gain

    def gain_by_pairs(self, least_change: float) -> tuple[IntArray, FloatArray]:
        """Return the origins with a pair whose mode logsum moves by `least_change`, and each side's mean gain there."""
        origins, means = self.mean_shares()
        rows = np.searchsorted(self.origins, origins)
        change = np.where(self._is_common[rows], self._change[rows], 0)
        is_chosen = np.abs(change).max(axis=1) >= least_change
        return origins[is_chosen], (np.vecdot(means, change) * self._dollars[rows])[:, is_chosen]


def _means_along_the_way(old: FloatArray, new: FloatArray) -> FloatArray:
    """Return a logit's mean shares as its utilities move in a straight line from the `old` shares' to the `new` ones'.

    The result is (2, origins, zones): the mean with more weight near the start, and that with more near the end.
    """
    is_common = (old > 0) & (new > 0)
    start = np.log(old, out=np.full_like(old, -np.inf), where=is_common)
    move = np.log(new, out=np.zeros_like(new), where=is_common) - np.where(is_common, start, 0)
    is_gentle = np.abs(move).max(axis=1) <= _GENTLE
    means = np.zeros((2, *old.shape), np.float32)
    for rows, count in ((is_gentle, 3), (~is_gentle, 24)):
        if not rows.any():
            continue
        points, weights = np.polynomial.legendre.leggauss(count)
        for way, weight in zip(((points + 1) / 2).tolist(), weights.tolist(), strict=True):
            utilities = start[rows] + way * move[rows]
            shares = np.exp(utilities - utilities.max(axis=1, keepdims=True))
            shares /= shares.sum(axis=1, keepdims=True)
            means[0, rows] += weight * (1 - way) * shares
            means[1, rows] += weight * way * shares
    return means
