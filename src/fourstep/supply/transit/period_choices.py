"""How a zone pair's transit riders divide among periods whose service differs, and the skims that they meet.

A period's share of the day is one of people who might ride. So those who do ride are in proportion to that share times
exp(-decay * the period's cost), and the day's cost is the logsum. With a plain mean of the costs, a period's poor
service would deter the riders of all the others.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray, Matrix, bands_over, spilled
from fourstep.machine import on_threads

_LEAST_LOG_APPEAL = -60  # float32 still holds its exp


@dataclass(frozen=True)
class PeriodChoices:
    """Each zone pair's periods, compared with its best. The arrays are (destinations, origins).

    `appeal` has for each period exp(-`decay` * the generalised minutes by which it is worse than the best). It is
    empty if all periods have the same service.
    """

    best: IntArray  # the position of each pair's best period
    moves: dict[str, BoolArray]  # for each period, whether its trips would rather take the best one
    appeal: list[Matrix]
    decay: float
    threads: int

    def mean_appeal(self, shares: FloatArray, band: slice = slice(None)) -> FloatArray:
        """Return the mean `appeal` of some rows, for trips that have these `shares` of the periods."""
        return _mean([appeal[band] for appeal in self.appeal], shares)

    def weight_by_appeal(self, values: Sequence[FloatArray], slope: FloatArray | None) -> None:
        """Turn a skim's `values` in each period into the terms that `riders_mean` sums, in place."""

        def weight(band: slice) -> None:
            for cells, matrix in zip(values, self.appeal, strict=True):
                appeal = matrix[band]
                if slope is not None:
                    cells[band] += slope[band] * np.log(appeal) / np.float32(self.decay)
                cells[band] *= appeal

        on_threads(weight, self._bands, self.threads)

    def riders_mean(self, terms: Sequence[FloatArray], slope: FloatArray | None, shares: FloatArray) -> FloatArray:
        """Return a skim's mean over the riders in one direction, whose trips have these `shares` of the periods.

        The logsum is above the riders' own mean cost, since it counts those whom a poor period deters. The difference
        is charged as more waiting. `slope` is the skim's rise for a generalised minute of that, if it has one.
        """
        mean = np.empty(self.best.shape, np.float32)

        def fill(band: slice) -> None:
            appeal = self.mean_appeal(shares, band)
            mean[band] = _mean([cells[band] for cells in terms], shares) / appeal
            if slope is not None:
                mean[band] -= slope[band] * np.log(appeal) / np.float32(self.decay)

        on_threads(fill, self._bands, self.threads)
        return mean

    @property
    def _bands(self) -> list[slice]:
        return bands_over(range(len(self.best)), len(self.best))


def compare_periods(costs: Mapping[str, Matrix], moving_cost: float, decay: float, threads: int) -> PeriodChoices:
    """Compare each period's generalised minutes. A trip can take the best period instead, for `moving_cost` more."""
    first = next(iter(costs.values()))
    size = first[:1].shape[1]
    least = np.full((size, size), np.inf, np.float32)
    best = np.zeros((size, size), np.uint8)
    for number, matrix in enumerate(costs.values()):
        cost = matrix[:]
        is_better = cost < least
        np.putmask(best, is_better, number)
        np.copyto(least, cost, where=is_better)
    after_moving = least + np.float32(moving_cost)
    moves = {period: np.isfinite(least) & ~(cost[:] <= after_moving) for period, cost in costs.items()}
    appeal = []
    if moving_cost and any(cost is not first for cost in costs.values()):
        for matrix in costs.values():
            worse_by = np.fmin(matrix[:] - least, np.float32(moving_cost))
            appeal.append(spilled(np.exp(np.maximum(np.float32(-decay) * worse_by, _LEAST_LOG_APPEAL))))
    return PeriodChoices(best, moves, appeal, decay, threads)


def _mean(by_period: Sequence[FloatArray], shares: FloatArray) -> FloatArray:
    """Return a weighted mean. A period with no share is left out, since it may have NaN."""
    mean = np.zeros(by_period[0].shape, np.float32)
    for cells, share in zip(by_period, shares, strict=True):
        if share:
            mean += cells * np.float32(share / shares.sum())
    return mean
