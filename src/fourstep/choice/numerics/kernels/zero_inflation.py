"""Zero inflation, around any kernel of counts."""

from collections.abc import Sequence

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, Numbers
from fourstep.choice.numerics.kernels.choice_sets import Kernel
from fourstep.choice.numerics.kernels.sheffi_sequential import logistic


class InflatedKernel:
    """The inputs are those of `counts`, and then the log-odds of a structural zero.

    `is_zero` marks the households whose every count is 0.
    """

    def __init__(self, counts: Kernel, is_zero: BoolArray) -> None:
        self.counts, self.is_zero = counts, is_zero

    def __call__(self, inputs: Sequence[Numbers]) -> tuple[FloatArray, list[Numbers]]:
        *shared, log_odds = inputs
        counted, slopes = self.counts(shared)
        either = np.where(self.is_zero, np.logaddexp(log_odds, counted), counted)
        active = np.exp(counted - either)  # the chance, given what was seen, that it came from the counts
        by_odds = -np.expm1(counted - either) - logistic(log_odds)
        return either - np.logaddexp(0, log_odds), [*(active * slope for slope in slopes), by_odds]


def inflated_distribution(distribution: FloatArray, active: FloatArray) -> FloatArray:
    """Return P(count = 0..K) as (K + 1, households), where only the share `active` follows `distribution`."""
    mixed = distribution * active
    mixed[0] += 1 - active
    return mixed
