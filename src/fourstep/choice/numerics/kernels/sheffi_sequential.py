"""Sheffi's nested alternatives: a count is a run of decisions to go on, and one to stop."""

from collections.abc import Callable, Sequence

import numpy as np

from fourstep.arrays import FloatArray, IntArray, Numbers
from fourstep.errors import InputError

MAX_COUNT = 2_000
NEGLIGIBLE_TAIL = 1e-10


def logistic(utility: Numbers) -> FloatArray:
    """Return the probability of a binary logit."""
    with np.errstate(over="ignore"):
        return np.asarray(1 / (1 + np.exp(-utility)))


class SequentialKernel:
    """The kernel of Sheffi's model. Input k is the utility of going on from k to k + 1.

    A count of `steps` or more is in the top class: its likelihood has only decisions to go on, and none to stop.
    """

    def __init__(self, counts: IntArray, steps: int) -> None:
        self.counts = counts
        self.cases_at_step = [np.flatnonzero(counts >= k) for k in range(steps)]

    def __call__(self, inputs: Sequence[Numbers]) -> tuple[FloatArray, list[Numbers]]:
        loglik = np.zeros(len(self.counts))
        by_input = np.zeros((len(inputs), len(self.counts)))
        for k, (utility, cases) in enumerate(zip(inputs, self.cases_at_step, strict=True)):
            sign = np.where(self.counts[cases] > k, 1.0, -1.0)
            chosen_utility = sign * np.broadcast_to(utility, len(self.counts))[cases]
            step_loglik = -np.logaddexp(0, -chosen_utility)
            loglik[cases] += step_loglik
            by_input[k, cases] = -sign * np.expm1(step_loglik)
        return loglik, list(by_input)


def count_distribution(go_on: Callable[[int], FloatArray], top: int | None) -> FloatArray:
    """Return P(count = 0..K) as (K + 1, households), from the chance of going on from each count.

    With `top`, the last class is "top or more". Without it, K is where the tail becomes negligible.
    """
    tail: Numbers = 1.0  # P(count >= k)
    classes = []
    for k in range(top or MAX_COUNT):
        next_tail = tail * go_on(k)
        classes.append(tail - next_tail)
        tail = next_tail
        if top is None and tail.max(initial=0) < NEGLIGIBLE_TAIL:
            return np.stack([*classes, tail])
    if top is None:
        raise InputError(
            f"the count does not die out: the chance of more than {MAX_COUNT:,} is up to "
            f"{np.max(tail):.2g}. Set `top`, or make `step` fall with k"
        )
    return np.stack([*classes, tail])
