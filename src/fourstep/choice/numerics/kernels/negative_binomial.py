"""Poisson counts that share one gamma(m, m) factor a household.

The total is negative binomial, and its split among the goods is multinomial.
"""

from collections.abc import Sequence

import numpy as np

from fourstep.arrays import FloatArray, Numbers
from fourstep.choice.numerics.kernels.sheffi_sequential import MAX_COUNT, NEGLIGIBLE_TAIL


class NegativeBinomialKernel:
    """The inputs are each good's mean, then m. `counts` is (goods, households)."""

    def __init__(self, counts: FloatArray) -> None:
        from scipy.special import gammaln

        self.counts = counts
        self.total = counts.sum(axis=0)
        self.constant = -gammaln(counts + 1).sum(axis=0)

    def __call__(self, inputs: Sequence[Numbers]) -> tuple[FloatArray, list[Numbers]]:
        from scipy.special import digamma, gammaln

        *each, m = (np.where(np.greater(x, 0), x, np.nan) for x in inputs)
        means = np.stack([np.broadcast_to(x, len(self.total)) for x in each])
        mean = means.sum(axis=0)
        loglik = (
            self.constant
            + gammaln(self.total + m)
            - gammaln(m)
            + (self.counts * np.log(means / (m + mean))).sum(axis=0)
            - m * np.log1p(mean / m)
        )
        pull = (self.total + m) / (m + mean)
        by_m = digamma(self.total + m) - digamma(m) - np.log1p(mean / m) + 1 - pull
        return loglik, [*(self.counts / means - pull), by_m]


class PoissonKernel:
    """The one input is the mean."""

    def __init__(self, counts: FloatArray) -> None:
        from scipy.special import gammaln

        self.counts, self.constant = counts, -gammaln(counts + 1)

    def __call__(self, inputs: Sequence[Numbers]) -> tuple[FloatArray, list[Numbers]]:
        mean = np.where(np.greater(inputs[0], 0), inputs[0], np.nan)
        return self.constant + self.counts * np.log(mean) - mean, [self.counts / mean - 1]


def count_distribution(mean: FloatArray, m: FloatArray | float) -> FloatArray:
    """Return one good's P(count = 0..K) as (K + 1, households); the last class is "K or more"."""
    chance = np.exp(-m * np.log1p(mean / m))
    classes: list[FloatArray] = []
    left = np.ones_like(mean)
    while left.max(initial=0) > NEGLIGIBLE_TAIL and len(classes) < MAX_COUNT:
        classes.append(chance)
        left = left - chance
        chance = chance * (len(classes) - 1 + m) / len(classes) * mean / (m + mean)
    return np.stack([*classes, np.maximum(left, 0)])
