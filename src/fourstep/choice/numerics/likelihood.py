"""What the optimiser needs from a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from fourstep.arrays import FloatArray, IntArray, Numbers
from fourstep.choice.numerics.kernels.choice_sets import Kernel
from fourstep.choice.numerics.kernels.gev import GevKernel, PlainKernel
from fourstep.choice.numerics.logit_hessian import Gradient, logit_hessian
from fourstep.choice.numerics.terms import Slopes, Terms
from fourstep.notes import Note


@dataclass(frozen=True)
class LogLikelihood:
    """A weighted log-likelihood and its gradient. The units' scores and the Hessian are worked out if asked for."""

    loglik: float
    gradient: FloatArray
    scores: Callable[[], FloatArray]
    hessian: Callable[[], FloatArray | None]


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

    def total(self, x: FloatArray, weights: FloatArray) -> LogLikelihood:
        each, scores = self.contributions(x)
        return LogLikelihood(float(each @ weights), scores @ weights, lambda: scores, partial(self.hessian, x, weights))

    def constants(self) -> set[str]:
        """Return the parameters that are alternative-specific constants."""
        return set()


class KernelLikelihood(Likelihood):
    """A family's kernel applied to expressions, joined by the chain rule."""

    def __init__(self, kernel: Kernel, terms: Terms) -> None:
        self.kernel, self.terms = kernel, terms
        self.climbs_by_hessian = isinstance(kernel, PlainKernel)  # with nests it is not concave

    def contributions(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        inputs, slopes = self.terms.at(x)
        loglik, by_input = self.kernel(inputs)
        return loglik, _scores((len(x), len(loglik)), by_input, slopes)

    def total(self, x: FloatArray, weights: FloatArray) -> LogLikelihood:
        inputs, slopes = self.terms.at(x)
        (loglik, by_input), gradient = self.kernel(inputs), np.zeros(len(x))
        for outer, inner, linear in zip(by_input, slopes, self.terms.linear, strict=True):
            weighted = outer * weights if inner else weights
            if linear:
                gradient[linear.parameters] += linear.slopes @ weighted
            for k, slope in () if linear else inner:
                gradient[k] += np.sum(weighted * slope)
        scores = partial(_scores, (len(x), len(weights)), by_input, slopes)
        return LogLikelihood(
            float(loglik @ weights), gradient, scores, partial(self._hessian, inputs, by_input, weights)
        )

    def hessian(self, x: FloatArray, weights: FloatArray) -> FloatArray | None:
        return self.total(x, weights).hessian()

    def _hessian(self, inputs: list[Numbers], by_input: list[Numbers], weights: FloatArray) -> FloatArray | None:
        if not isinstance(self.kernel, PlainKernel | GevKernel) or self._linear_inputs is None:
            return None
        nests = self.kernel.branchings(inputs, by_input)
        return logit_hessian(nests, self._linear_inputs, weights, len(self.terms.free))

    @cached_property
    def _linear_inputs(self) -> list[Gradient] | None:
        """The gradients of a logit's utilities and scales, if they are constant and its nests are a fixed tree."""
        assert isinstance(self.kernel, PlainKernel | GevKernel)
        nesting, gradients = self.kernel.nesting, self.terms.constant_gradients(len(self.kernel.picked[0]))
        count = nesting.alternatives + len(nesting.members)
        if gradients is None or not nesting.is_tree or any(len(parameters) for parameters, _ in gradients[count:]):
            return None
        return [Gradient(*gradient) for gradient in gradients[:count]]

    def spread(self, x: FloatArray) -> FloatArray:
        return self.terms.spread(x)

    def constants(self) -> set[str]:
        return self.terms.constants()


def _scores(shape: tuple[int, int], by_input: list[Numbers], slopes: list[Slopes]) -> FloatArray:
    scores = np.zeros(shape)
    for outer, inner in zip(by_input, slopes, strict=True):
        for k, slope in inner:
            scores[k] += outer * slope
    return scores


@dataclass(frozen=True)
class Sample:
    """A model joined to its data. `weights` and `clusters` have one entry a unit.

    `review` gives the warnings about estimates that only the data can show. Where `likelihood` is really
    a sum of squares, `reported` is the true one. `rough` makes a quick stand-in, on which to get near the optimum.
    `causes` gives the family's own reasons why the free parameters have no proper optimum at a point.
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
    causes: Callable[[Mapping[str, float]], list[str]] = lambda point: []
