"""What the optimiser needs from a model: its log-likelihood, and the sample that it is summed over.

A *unit* is one independent observation: a trip, a household or a member of a panel. `x` holds the free parameters.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from fourstep.arrays import FloatArray, IntArray, Numbers
from fourstep.choice.numerics.kernels.base import Kernel
from fourstep.choice.numerics.kernels.gev import GevKernel, PlainKernel
from fourstep.choice.numerics.logit_hessian import Gradient, logit_hessian
from fourstep.choice.numerics.terms import Slopes, Terms
from fourstep.notes import Note


@dataclass(frozen=True)
class LogLikelihood:
    """A weighted log-likelihood and its gradient. `scores` and `hessian` are functions, so they cost only if used."""

    loglik: float
    gradient: FloatArray
    scores: Callable[[], FloatArray]
    hessian: Callable[[], FloatArray | None]


class Likelihood(ABC):
    """A log-likelihood that is a sum over independent units."""

    # Whether to take Newton steps with the exact Hessian from the start. Otherwise it is used only near the optimum.
    starts_with_newton = True

    @abstractmethod
    def contributions(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return each unit's log-likelihood, and its scores as (parameters, units)."""

    @abstractmethod
    def spread(self, x: FloatArray) -> FloatArray:
        """Return how far a unit change in each parameter typically moves a utility.

        A parameter times its spread is in its *natural unit*, which does not depend on the units of the data.
        """

    def hessian(self, x: FloatArray, weights: FloatArray) -> FloatArray | None:
        """Return the exact Hessian of the weighted sum, where the family has a formula for it."""
        return None

    def total(self, x: FloatArray, weights: FloatArray) -> LogLikelihood:
        """Return the weighted sum over the units."""
        logliks, scores = self.contributions(x)
        return LogLikelihood(
            loglik=float(logliks @ weights),
            gradient=scores @ weights,
            scores=lambda: scores,
            hessian=partial(self.hessian, x, weights),
        )

    def constants(self) -> set[str]:
        """Return the parameters that are alternative-specific constants."""
        return set()


class KernelLikelihood(Likelihood):
    """The likelihood of a family's kernel whose inputs are expressions. The chain rule joins their derivatives."""

    def __init__(self, kernel: Kernel, terms: Terms) -> None:
        self.kernel = kernel
        self.terms = terms
        self.starts_with_newton = isinstance(kernel, PlainKernel)  # with nests it is not concave

    def contributions(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        inputs, slopes = self.terms.at(x)
        logliks, by_input = self.kernel(inputs)
        return logliks, _scores((len(x), len(logliks)), by_input, slopes)

    def total(self, x: FloatArray, weights: FloatArray) -> LogLikelihood:
        inputs, slopes = self.terms.at(x)
        logliks, by_input = self.kernel(inputs)
        gradient = np.zeros(len(x))
        for kernel_slope, input_slopes, linear in zip(by_input, slopes, self.terms.linear, strict=True):
            if not input_slopes:
                continue
            weighted = kernel_slope * weights
            if linear:
                gradient[linear.parameters] += linear.slopes @ weighted
            else:
                for k, slope in input_slopes:
                    gradient[k] += np.sum(weighted * slope)
        return LogLikelihood(
            loglik=float(logliks @ weights),
            gradient=gradient,
            scores=partial(_scores, (len(x), len(weights)), by_input, slopes),
            hessian=partial(self._hessian, inputs, by_input, weights),
        )

    def hessian(self, x: FloatArray, weights: FloatArray) -> FloatArray | None:
        return self.total(x, weights).hessian()

    def _hessian(self, inputs: list[Numbers], by_input: list[Numbers], weights: FloatArray) -> FloatArray | None:
        if not isinstance(self.kernel, PlainKernel | GevKernel) or self._linear_inputs is None:
            return None
        nests = self.kernel.nest_states(inputs, by_input)
        return logit_hessian(nests, self._linear_inputs, weights, parameters=len(self.terms.free))

    @cached_property
    def _linear_inputs(self) -> list[Gradient] | None:
        """The gradients of a logit's utilities and scales, if they are constant and its nests are a fixed tree."""
        assert isinstance(self.kernel, PlainKernel | GevKernel)
        nesting = self.kernel.nesting
        gradients = self.terms.constant_gradients(cases=len(self.kernel.picked[0]))
        if gradients is None or not nesting.is_tree:
            return None
        first_allocation = nesting.alternatives + len(nesting.members)
        if any(len(parameters) for parameters, _ in gradients[first_allocation:]):
            return None
        return [Gradient(*gradient) for gradient in gradients[:first_allocation]]

    def spread(self, x: FloatArray) -> FloatArray:
        return self.terms.spread(x)

    def constants(self) -> set[str]:
        return self.terms.constants()


def _scores(shape: tuple[int, int], by_input: list[Numbers], slopes: list[Slopes]) -> FloatArray:
    scores = np.zeros(shape)
    for kernel_slope, input_slopes in zip(by_input, slopes, strict=True):
        for k, slope in input_slopes:
            scores[k] += kernel_slope * slope
    return scores


@dataclass(frozen=True)
class Sample:
    """A model joined to its estimation data.

    - `likelihood`: the function that estimation maximises.
    - `weights`, `clusters`: one entry a unit.
    - `n`: the number of cases, as reported.
    - `loglik_zero`, `loglik_constants`: the log-likelihoods with no parameters, and with constants only.
    - `starts`: default start values, for the parameters that have none in the model file.
    - `observed`: values that forecasts take straight from the data, such as the mean of a top class.
    - `review`: a function of the estimates, which returns the warnings that need the data.
    - `reported`: the true likelihood, where `likelihood` is really a sum of squares.
    - `rough`: a function that builds a quick approximation of the likelihood, on which to get near the optimum.
    - `causes`: a function of the free parameters, which returns the family's own reasons why they are not identified.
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

    def reported_logliks(self, x: FloatArray) -> FloatArray:
        """Return each unit's true log-likelihood, whatever the estimator maximises."""
        logliks, _ = (self.reported or self.likelihood).contributions(x)
        return logliks
