"""Zero inflation, around any kernel of counts."""

from collections.abc import Sequence

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, Numbers
from fourstep.choice.numerics.kernels.base import Kernel
from fourstep.choice.numerics.kernels.sheffi_sequential import logistic


class InflatedKernel:
    """The kernel of counts that are either a structural zero or drawn from the kernel `counts`.

    The inputs are those of `counts`, and then the log-odds of a structural zero. `is_zero` marks the households whose
    every count is 0.
    """

    def __init__(self, counts: Kernel, is_zero: BoolArray) -> None:
        self.counts = counts
        self.is_zero = is_zero

    def __call__(self, inputs: Sequence[Numbers]) -> tuple[FloatArray, list[Numbers]]:
        *count_inputs, log_odds = inputs
        count_loglik, count_slopes = self.counts(count_inputs)
        log_numerator = np.where(self.is_zero, np.logaddexp(log_odds, count_loglik), count_loglik)
        log_posterior = count_loglik - log_numerator  # given what was observed, that it came from the counts
        posterior = np.exp(log_posterior)
        by_count_input = [posterior * slope for slope in count_slopes]
        by_log_odds = -np.expm1(log_posterior) - logistic(log_odds)
        return log_numerator - np.logaddexp(0, log_odds), [*by_count_input, by_log_odds]


def inflated_distribution(distribution: FloatArray, active: FloatArray) -> FloatArray:
    """Return P(count = 0..K) as (K + 1, households), where only the share `active` follows `distribution`."""
    mixed = distribution * active
    mixed[0] += 1 - active
    return mixed
