"""Solve a few equations in a few unknowns, as when constants are fitted to targets."""

from collections.abc import Callable

import numpy as np

from fourstep.arrays import FloatArray


def solve(
    misses: Callable[[FloatArray], FloatArray],
    x: FloatArray,
    tolerance: float = 1e-10,
    step: float = 1e-6,
    longest: float = 5,
) -> tuple[FloatArray, FloatArray]:
    """Return the best point that Gauss-Newton finds, and the misses left there. It always ends."""
    left = misses(x)
    for _ in range(60):
        if not len(x) or np.abs(left).max() < tolerance:
            break
        slopes = np.array([(misses(x + step * unit) - left) / step for unit in np.eye(len(x))]).T
        move = -np.linalg.lstsq(slopes, left, rcond=1e-7)[0]
        move /= max(1.0, np.abs(move).max() / longest)
        for length in 0.5 ** np.arange(12):
            trial = misses(x + length * move)
            if trial @ trial < (1 - 1e-6) * (left @ left):
                x, left = x + length * move, trial
                break
        else:
            break
    return x, left
