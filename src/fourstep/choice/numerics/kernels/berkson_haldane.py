"""Least squares on the logs of choice frequencies: the forms of Berkson and Haldane.

`counts` and `available` are (alternatives, cases).
"""

from collections.abc import Sequence

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, Numbers


def berkson(counts: FloatArray, available: BoolArray) -> FloatArray:
    """Return the counts with Berkson's correction: each available 0 becomes one half, taken from the other counts."""
    added = 0.5 * (available & (counts == 0))
    total = counts.sum(axis=0)
    return np.asarray(added + counts * np.maximum(total - added.sum(axis=0), 0.5) / total)


def haldane(counts: FloatArray, available: BoolArray, delta: float) -> FloatArray:
    """Add `delta` to the count of every available alternative."""
    return np.asarray(counts + delta * available)


class LogRatioKernel:
    """The kernel of weighted least squares, which regresses ln(count) on utility.

    In place of a log-likelihood it returns minus half the sum of squared residuals, which are weighted by the counts
    and centred within each case. For two alternatives this regresses ln(k / m) with weight km / (k + m).
    """

    def __init__(self, counts: FloatArray) -> None:
        self.counts = counts
        self.log_counts = np.log(np.where(counts > 0, counts, 1))

    def __call__(self, inputs: Sequence[Numbers]) -> tuple[FloatArray, list[Numbers]]:
        counts = self.counts
        utilities = [np.where(count > 0, utility, 0) for count, utility in zip(counts, inputs, strict=False)]
        residuals = self.log_counts - np.stack(utilities)
        residuals -= (counts * residuals).sum(axis=0) / counts.sum(axis=0)
        by_utility = counts * residuals
        by_other = [0.0] * (len(inputs) - len(counts))
        return -0.5 * (counts * residuals**2).sum(axis=0), [*by_utility, *by_other]
