"""What the optimiser needs from a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.notes import Note
from fourstep.numerics.kernels.gev import PlainKernel
from fourstep.numerics.kernels.sets import Kernel
from fourstep.numerics.terms import Terms


class Likelihood(ABC):
    """A log-likelihood that is a sum over independent units: trips, households or panel members."""

    # Whether to climb by the exact Hessian from the start. Otherwise it serves near the optimum alone.
    climbs_by_hessian = True

    @abstractmethod
    def contributions(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return each unit's log-likelihood, and its scores as (parameters, units)."""

    @abstractmethod
    def spread(self, x: FloatArray) -> FloatArray:
        """Return how far a unit change in each parameter typically moves a utility."""

    def hessian(self, x: FloatArray, weights: FloatArray) -> FloatArray | None:
        """Return the exact Hessian of the weighted sum, where the family has a formula for it."""
        return None

    def constants(self) -> set[str]:
        """Return the parameters that are alternative-specific constants."""
        return set()


class KernelLikelihood(Likelihood):
    """A family's kernel applied to expressions, joined by the chain rule."""

    def __init__(self, kernel: Kernel, terms: Terms) -> None:
        self.kernel, self.terms = kernel, terms
        self.linear_logit = kernel if isinstance(kernel, PlainKernel) and terms.is_linear else None

    def contributions(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        inputs, slopes = self.terms.at(x)
        loglik, by_input = self.kernel(inputs)
        scores = np.zeros((len(x), len(loglik)))
        for outer, inner in zip(by_input, slopes, strict=True):
            for k, slope in inner:
                scores[k] += outer * slope
        return loglik, scores

    def total(self, x: FloatArray, weights: FloatArray) -> tuple[float, FloatArray]:
        """Return the weighted sum and its gradient, without every unit's scores."""
        inputs, slopes = self.terms.at(x)
        (loglik, by_input), gradient = self.kernel(inputs), np.zeros(len(x))
        for outer, inner, linear in zip(by_input, slopes, self.terms.linear, strict=True):
            weighted = outer * weights if inner else weights
            if linear:
                gradient[linear.parameters] += linear.slopes @ weighted
            for k, slope in () if linear else inner:
                gradient[k] += np.sum(weighted * slope)
        return float(loglik @ weights), gradient

    def hessian(self, x: FloatArray, weights: FloatArray) -> FloatArray | None:
        """For a plain logit that is linear in its parameters, it is minus the covariance of their variables."""
        if (kernel := self.linear_logit) is None:
            return None
        shares, weights = kernel.shares(self.terms.at(x)[0])[0], weights * kernel.times
        hessian = np.zeros((len(x), len(x)))
        for cases in (slice(start, start + 8192) for start in range(0, len(weights), 8192)):
            means = np.zeros((len(x), len(weights[cases])))
            for share, linear in zip(shares, self.terms.linear, strict=False):
                if linear:
                    variables = linear.slopes[:, cases]
                    means[linear.parameters] += (expected := variables * share[cases])
                    hessian[np.ix_(linear.parameters, linear.parameters)] -= (expected * weights[cases]) @ variables.T
            hessian += (means * weights[cases]) @ means.T
        return hessian

    def spread(self, x: FloatArray) -> FloatArray:
        return self.terms.spread(x)

    def constants(self) -> set[str]:
        return self.terms.constants()


@dataclass(frozen=True)
class Sample:
    """A model joined to its data. `weights` and `clusters` have one entry a unit.

    `review` gives the warnings about estimates that only the data can show. Where `likelihood` is really
    a sum of squares, `reported` is the true one. `rough` makes a quick stand-in, on which to get near the optimum.
    """

    likelihood: Likelihood
    weights: FloatArray
    clusters: IntArray | None
    n: int
    loglik_zero: float
    starts: dict[str, float] = field(default_factory=dict)
    observed: dict[str, float] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    review: Callable[[Mapping[str, float]], list[str]] = lambda values: []
    loglik_constants: float = np.nan
    reported: Likelihood | None = None
    rough: Callable[[], Likelihood] | None = None
