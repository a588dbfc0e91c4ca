"""Sheffi's nested alternatives: a count is a run of decisions to go on, and one to stop."""

from collections.abc import Callable, Sequence

import numpy as np

from fourstep.arrays import FloatArray, IntArray, Numbers
from fourstep.errors import InputError

MAX_COUNT = 2_000
NEGLIGIBLE_TAIL = 1e-10


def logistic(utility: Numbers) -> FloatArray:
    with np.errstate(over="ignore"):
        return np.asarray(1 / (1 + np.exp(-utility)))


class SequentialKernel:
    """Input k is the utility of going on from k to k + 1. Counts past the last input add no stop."""

    def __init__(self, counts: IntArray, steps: int) -> None:
        self.facing = [np.flatnonzero(counts >= k) for k in range(steps)]
        self.counts = counts

    def __call__(self, inputs: Sequence[Numbers]) -> tuple[FloatArray, list[Numbers]]:
        loglik, slopes = np.zeros(len(self.counts)), np.zeros((len(inputs), len(self.counts)))
        for k, (utility, cases) in enumerate(zip(inputs, self.facing, strict=True)):
            sign = np.where(self.counts[cases] > k, 1.0, -1.0)
            signed = sign * np.broadcast_to(utility, len(self.counts))[cases]
            step = -np.logaddexp(0, -signed)
            loglik[cases] += step
            slopes[k, cases] = -sign * np.expm1(step)
        return loglik, list(slopes)


def count_distribution(go_on: Callable[[int], FloatArray], top: int | None) -> FloatArray:
    """Return P(count = 0..K) as (K + 1, households), from the chance of going on from each count.

    With `top`, the last class is "top or more". Without it, K is where the tail becomes negligible.
    """
    reached: Numbers = 1.0
    classes = []
    for k in range(top or MAX_COUNT):
        further = reached * go_on(k)
        classes.append(reached - further)
        reached = further
        if top is None and reached.max(initial=0) < NEGLIGIBLE_TAIL:
            break
    else:
        if top is None:
            raise InputError(
                f"the count does not die out: the chance of more than {MAX_COUNT:,} is up to "
                f"{reached.max():.2g}. Set `top`, or make `step` fall with k"
            )
    return np.stack([*classes, reached])
