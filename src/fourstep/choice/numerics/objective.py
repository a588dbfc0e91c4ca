"""The function that is maximised: the weighted log-likelihood plus any priors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.numerics.likelihood import LogLikelihood, Sample


@dataclass(frozen=True)
class Free:
    """The parameters to estimate. A parameter with no prior has precision 0."""

    names: list[str]
    start: FloatArray
    lower: FloatArray
    upper: FloatArray
    prior_mean: FloatArray
    prior_precision: FloatArray


@dataclass(frozen=True)
class ObjectivePoint:
    x: FloatArray
    value: float
    loglik: float
    gradient: FloatArray
    total: LogLikelihood

    @cached_property
    def scores(self) -> FloatArray:
        with np.errstate(all="ignore"):
            return self.total.scores()


class Objective:
    def __init__(self, sample: Sample, free: Free) -> None:
        self.sample, self.free = sample, free

    def __call__(self, x: FloatArray) -> ObjectivePoint:
        """Evaluate at x. Where the model is undefined the value is -inf, and a line search backs off."""
        free = self.free
        with np.errstate(all="ignore"):
            total = self.sample.likelihood.total(x, self.sample.weights)
            pull = free.prior_precision * (x - free.prior_mean)
            gradient = total.gradient - pull
        defined = total.loglik > -1e200 and np.isfinite(gradient).all()
        value = total.loglik - 0.5 * float(pull @ (x - free.prior_mean)) if defined else -np.inf
        return ObjectivePoint(x, value, total.loglik, gradient, total)

    def spread(self, x: FloatArray) -> FloatArray:
        spread = self.sample.likelihood.spread(x)
        return np.where(spread > 0, spread, 1.0)

    def outer_product(self, point: ObjectivePoint) -> FloatArray:
        """Return the BHHH approximation to the information."""
        return np.asarray((point.scores * self.sample.weights) @ point.scores.T + np.diag(self.free.prior_precision))

    def exact_information(self, point: ObjectivePoint) -> FloatArray | None:
        with np.errstate(all="ignore"):
            hessian = point.total.hessian()
        return None if hessian is None else np.diag(self.free.prior_precision) - hessian

    def information(self, point: ObjectivePoint) -> FloatArray:
        """Return minus the Hessian: by formula, or else by differences of the exact gradient."""
        exact = self.exact_information(point)
        if exact is not None:
            return exact
        steps = 1e-5 / self.spread(point.x)
        rows = np.zeros((len(steps), len(steps)))
        for k, step in enumerate(np.diag(steps)):
            low, high = (p if np.isfinite(p.value) else point for p in (self(point.x - step), self(point.x + step)))
            if low is not high:
                rows[k] = (low.gradient - high.gradient) / (high.x[k] - low.x[k])
        return np.asarray(rows + rows.T) / 2
