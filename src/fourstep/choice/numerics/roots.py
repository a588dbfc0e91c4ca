"""Solve a few equations in a few unknowns, as when constants are fitted to targets."""

from collections.abc import Callable
from functools import cache

import numpy as np

from fourstep.arrays import FloatArray

_DIFFERENCE = 1e-6


def find_root(
    misses: Callable[[FloatArray], FloatArray], x: FloatArray, tolerance: float = 1e-10, longest: float = 5
) -> tuple[FloatArray, FloatArray]:
    """Find where the residuals `misses` are 0, from `x`, by SciPy's Levenberg-Marquardt method.

    Return the best point and its residuals, which are large if there is no solution. The first step is no longer than
    `longest`. `misses` may return infinity to reject a point.
    """
    from scipy.optimize import approx_fprime, root

    @cache  # a residual may be costly, and SciPy asks for some twice
    def residuals(*move: float) -> FloatArray:
        return misses(x + move)

    def padded(move: FloatArray) -> FloatArray:
        """Return the residuals padded with zeros: MINPACK needs at least as many equations as unknowns."""
        values = residuals(*move)
        return np.concatenate([values, np.zeros(max(0, len(x) - len(values)))])

    def jacobian(move: FloatArray) -> FloatArray:
        """Return differences of a fixed size. MINPACK's own shrink with the move, until rounding swamps them."""
        return np.reshape(approx_fprime(move, padded, _DIFFERENCE), (-1, len(x)))

    # The unknown is the move from `x`: only from a start of 0 is `factor` the first step's greatest length.
    move = np.zeros(len(x))
    if len(x) and np.abs(residuals(*move)).max() >= tolerance:
        solution = root(
            padded,
            move,
            jac=jacobian,
            method="lm",
            options={"xtol": tolerance, "factor": longest, "diag": [1.0] * len(x)},
        )
        move = solution.x
    return x + move, residuals(*move)
