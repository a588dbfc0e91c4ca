"""Least squares for a few parameters of a model that is costly to run, and a little noisy."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import lsq_linear

from fourstep.arrays import FloatArray

_FIRST_DIFFERENCE = 0.2
_LONGEST_STEP = 0.6
_MAX_STEPS = 5
_LEAST_GAIN = 1e-3  # share of the sum of squares that a step must promise to remove


def gauss_newton(
    misses: Callable[[FloatArray], FloatArray], x: FloatArray, left: FloatArray, low: FloatArray, high: FloatArray
) -> FloatArray:
    """Take a few Gauss-Newton steps from `x`, and return the point of least squares among all that were tried.

    `misses` gives the residuals at a point, and `left` is its value at `x`. `low` and `high` bound the parameters.
    The Jacobian comes from wide differences, which noise does not swamp, and each step then corrects it (Broyden).
    """
    residuals = left
    trials = [(x, residuals)]

    def evaluate(point: FloatArray) -> FloatArray:
        point_residuals = misses(point)
        trials.append((point, point_residuals))
        return point_residuals

    def jacobian_column(to_bound: FloatArray) -> FloatArray:
        """Return one parameter's column. A difference with no effect, as when no route switches, is doubled."""
        for size in _FIRST_DIFFERENCE * 2.0 ** np.arange(4):
            difference = np.clip(to_bound, -size, size)
            change = evaluate(x + difference) - left
            has_effect = np.count_nonzero(np.abs(change) > 1e-6) > 1  # one residual is the parameter's own prior
            if has_effect or size >= np.abs(to_bound).max():
                break
        return np.asarray(change / difference.sum())

    to_further_bound = np.where(high - x >= x - low, high - x, low - x)
    jacobian = np.array([jacobian_column(to_bound) for to_bound in np.diag(to_further_bound)]).T
    trust_radius = _LONGEST_STEP
    for _ in range(_MAX_STEPS):
        bounds = (np.maximum(low - x, -trust_radius), np.minimum(high - x, trust_radius))
        step = lsq_linear(jacobian, -residuals, bounds, method="bvls").x
        predicted = residuals + jacobian @ step
        if predicted @ predicted > (1 - _LEAST_GAIN) * (residuals @ residuals):
            break
        actual = evaluate(x + step)
        jacobian += np.outer(actual - predicted, step) / (step @ step)
        if actual @ actual < residuals @ residuals:
            x = x + step
            residuals = actual
        else:
            trust_radius = np.abs(step).max() / 2
    best, _ = min(trials, key=lambda trial: trial[1] @ trial[1])
    return best
