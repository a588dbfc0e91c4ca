"""Least squares for a few parameters of a model that is costly to run, and a little noisy."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import lsq_linear

from fourstep.arrays import FloatArray

_NUDGE, _LONGEST, _TRIES = 0.2, 0.6, 5
_WORTH_A_TRY = 1e-3  # share of the sum of squares that a step must promise to remove


def improve(
    misses: Callable[[FloatArray], FloatArray], x: FloatArray, left: FloatArray, low: FloatArray, high: FloatArray
) -> FloatArray:
    """Return the point of least squares among those that it tries, from `x`, whose misses are `left`.

    It takes Gauss-Newton steps. The slopes come from wide differences, which noise does not swamp, and each step then
    corrects them (Broyden).
    """
    room, reach = np.where(high - x >= x - low, high - x, low - x), _LONGEST

    seen = [(x, left)]

    def attempt(point: FloatArray) -> FloatArray:
        seen.append((point, misses(point)))
        return seen[-1][1]

    def slope(whole: FloatArray) -> FloatArray:
        """Where a nudge changes nothing, as when no route switches, double it, as far as there is room."""
        for size in _NUDGE * 2.0 ** np.arange(4):
            change = attempt(x + (nudge := np.clip(whole, -size, size))) - left
            if np.count_nonzero(np.abs(change) > 1e-6) > 1 or size >= np.abs(whole).max():  # one miss is its prior's
                break
        return np.asarray(change / nudge.sum())

    slopes = np.array([slope(whole) for whole in np.diag(room)]).T
    for _ in range(_TRIES):
        step = lsq_linear(slopes, -left, (np.maximum(low - x, -reach), np.minimum(high - x, reach)), "bvls").x
        if (promised := left + slopes @ step) @ promised > (1 - _WORTH_A_TRY) * (left @ left):
            break
        tried = attempt(x + step)
        slopes += np.outer(tried - promised, step) / (step @ step)
        if tried @ tried < left @ left:
            x, left = x + step, tried
        else:
            reach = np.abs(step).max() / 2
    return min(seen, key=lambda tried: tried[1] @ tried[1])[0]
