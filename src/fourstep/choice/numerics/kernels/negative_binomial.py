"""The kernels of Poisson and negative binomial counts.

In the negative binomial, a household's Poisson means for all goods are multiplied by one gamma(m, m) factor, of mean 1
and variance 1 / m. Its total is then negative binomial, and the split among the goods is multinomial.
"""

from collections.abc import Sequence

import numpy as np

from fourstep.arrays import FloatArray, Numbers
from fourstep.choice.numerics.kernels.sheffi_sequential import MAX_COUNT, NEGLIGIBLE_TAIL


def _positive_or_nan(values: Numbers) -> FloatArray:
    return np.where(np.greater(values, 0), values, np.nan)


class NegativeBinomialKernel:
    """The kernel of `counts` (goods, households) with one gamma factor. The inputs are each good's mean, then m."""

    def __init__(self, counts: FloatArray) -> None:
        from scipy.special import gammaln

        self.counts = counts
        self.total = counts.sum(axis=0)
        self.constant = -gammaln(counts + 1).sum(axis=0)

    def __call__(self, inputs: Sequence[Numbers]) -> tuple[FloatArray, list[Numbers]]:
        from scipy.special import digamma, gammaln

        means = np.stack([np.broadcast_to(_positive_or_nan(mean), len(self.total)) for mean in inputs[:-1]])
        m = _positive_or_nan(inputs[-1])
        total_mean = means.sum(axis=0)
        loglik = (
            self.constant
            + gammaln(self.total + m)
            - gammaln(m)
            + (self.counts * np.log(means / (m + total_mean))).sum(axis=0)
            - m * np.log1p(total_mean / m)
        )
        expected_factor = (self.total + m) / (m + total_mean)  # the gamma factor's mean, given the counts
        by_mean = self.counts / means - expected_factor
        by_m = digamma(self.total + m) - digamma(m) - np.log1p(total_mean / m) + 1 - expected_factor
        return loglik, [*by_mean, by_m]


class PoissonKernel:
    """The kernel of Poisson counts. The one input is the mean."""

    def __init__(self, counts: FloatArray) -> None:
        from scipy.special import gammaln

        self.counts = counts
        self.constant = -gammaln(counts + 1)

    def __call__(self, inputs: Sequence[Numbers]) -> tuple[FloatArray, list[Numbers]]:
        mean = _positive_or_nan(inputs[0])
        return self.constant + self.counts * np.log(mean) - mean, [self.counts / mean - 1]


def count_distribution(mean: FloatArray, m: FloatArray | float) -> FloatArray:
    """Return one good's P(count = 0..K) as (K + 1, households); the last class is "K or more"."""
    probability = np.exp(-m * np.log1p(mean / m))
    tail = np.ones_like(mean)
    classes: list[FloatArray] = []
    while tail.max(initial=0) > NEGLIGIBLE_TAIL and len(classes) < MAX_COUNT:
        classes.append(probability)
        tail = tail - probability
        count = len(classes)
        probability = probability * (count - 1 + m) / count * mean / (m + mean)
    return np.stack([*classes, np.maximum(tail, 0)])
