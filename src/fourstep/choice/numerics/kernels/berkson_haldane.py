"""Least squares on the logs of choice frequencies: the forms of Berkson and Haldane."""

from collections.abc import Sequence

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, Numbers


def berkson(counts: FloatArray, available: BoolArray) -> FloatArray:
    """Move only the limit cases: an alternative never chosen gets one half, at the others' expense."""
    added = 0.5 * (available & (counts == 0))
    total = counts.sum(axis=0)
    return np.asarray(added + counts * np.maximum(total - added.sum(axis=0), 0.5) / total)


def haldane(counts: FloatArray, available: BoolArray, delta: float) -> FloatArray:
    return np.asarray(counts + delta * available)


class LogRatioKernel:
    """Minus half the weighted squares of ln(count) - utility about their mean.

    For two alternatives this regresses ln(k / m) with weight km / (k + m).
    """

    def __init__(self, counts: FloatArray) -> None:
        self.counts = counts
        self.logs = np.log(np.where(counts > 0, counts, 1))

    def __call__(self, inputs: Sequence[Numbers]) -> tuple[FloatArray, list[Numbers]]:
        utilities = np.stack([np.where(count > 0, v, 0) for count, v in zip(self.counts, inputs, strict=False)])
        miss = self.logs - utilities
        miss -= (self.counts * miss).sum(axis=0) / self.counts.sum(axis=0)
        return -0.5 * (self.counts * miss**2).sum(axis=0), [*(self.counts * miss), *[0.0] * (len(inputs) - len(miss))]
