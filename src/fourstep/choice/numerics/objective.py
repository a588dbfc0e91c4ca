"""The function that is maximised: the weighted log-likelihood plus the log of any priors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.numerics.likelihood import LogLikelihood, Sample


@dataclass(frozen=True)
class FreeParameters:
    """The parameters to estimate, with their start values, bounds and normal priors.

    `prior_precision` is 1 / variance, and is 0 for a parameter with no prior.
    """

    names: list[str]
    start: FloatArray
    lower: FloatArray
    upper: FloatArray
    prior_mean: FloatArray
    prior_precision: FloatArray

    def by_name(self, x: FloatArray) -> dict[str, float]:
        """Return the values `x` under the parameters' names."""
        return dict(zip(self.names, x.tolist(), strict=True))


@dataclass(frozen=True)
class ObjectivePoint:
    """The objective at the parameters `x`. `value` and `gradient` include the priors; `loglik` and `total` do not."""

    x: FloatArray
    value: float
    loglik: float
    gradient: FloatArray
    total: LogLikelihood

    @cached_property
    def scores(self) -> FloatArray:
        """Each unit's unweighted gradient, as (parameters, units)."""
        with np.errstate(all="ignore"):
            return self.total.scores()


class Objective:
    """The weighted log-likelihood of a sample plus the log of the priors, as a function of the free parameters."""

    def __init__(self, sample: Sample, free: FreeParameters) -> None:
        self.sample = sample
        self.free = free

    def __call__(self, x: FloatArray) -> ObjectivePoint:
        """Evaluate at x. Where the model is undefined the value is -inf, and a line search backs off."""
        free = self.free
        with np.errstate(all="ignore"):
            total = self.sample.likelihood.total(x, self.sample.weights)
            penalty_gradient = free.prior_precision * (x - free.prior_mean)
            gradient = total.gradient - penalty_gradient
        value = -np.inf
        if total.loglik > -1e200 and np.isfinite(gradient).all():
            value = total.loglik - 0.5 * float(penalty_gradient @ (x - free.prior_mean))
        return ObjectivePoint(x=x, value=value, loglik=total.loglik, gradient=gradient, total=total)

    def spread(self, x: FloatArray) -> FloatArray:
        """Return the likelihood's `spread`, with 1 for a parameter that has no effect."""
        spread = self.sample.likelihood.spread(x)
        return np.where(spread > 0, spread, 1.0)

    def bhhh_information(self, point: ObjectivePoint) -> FloatArray:
        """Return the BHHH approximation to the information: the outer product of the scores."""
        return np.asarray((point.scores * self.sample.weights) @ point.scores.T + np.diag(self.free.prior_precision))

    def exact_information(self, point: ObjectivePoint) -> FloatArray | None:
        """Return minus the Hessian, if the family has a formula for it."""
        with np.errstate(all="ignore"):
            hessian = point.total.hessian()
        return None if hessian is None else np.diag(self.free.prior_precision) - hessian

    def information(self, point: ObjectivePoint) -> FloatArray:
        """Return minus the Hessian: by formula, or else by differences of the exact gradient."""
        exact = self.exact_information(point)
        if exact is not None:
            return exact

        def neighbour(x: FloatArray) -> ObjectivePoint:
            """Evaluate at x, or return `point` where the model is undefined, for a one-sided difference."""
            trial = self(x)
            return trial if np.isfinite(trial.value) else point

        steps = 1e-5 / self.spread(point.x)
        rows = np.zeros((len(steps), len(steps)))
        for k, step in enumerate(np.diag(steps)):
            low = neighbour(point.x - step)
            high = neighbour(point.x + step)
            if low is not high:
                rows[k] = (low.gradient - high.gradient) / (high.x[k] - low.x[k])
        return np.asarray(rows + rows.T) / 2
