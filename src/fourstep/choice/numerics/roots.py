"""Solve a few equations in a few unknowns, as when constants are fitted to targets."""

from collections import deque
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


class Anderson:
    """Speeds up an iteration `x += step(x)`, by mixing the last few so that their steps cancel."""

    def __init__(self, longest: float, memory: int = 6) -> None:
        self.longest = longest
        self.past: deque[tuple[FloatArray, FloatArray]] = deque(maxlen=memory)

    def next(self, x: FloatArray, step: FloatArray) -> FloatArray:
        if self.past and np.linalg.norm(step) > 1.5 * np.linalg.norm(self.past[-1][1]):
            self.past.clear()  # the mixing has overshot
        move = step
        if self.past:
            moved, changed = (np.stack([new - old[i] for old in self.past], axis=1) for i, new in enumerate((x, step)))
            mixed = step - (moved + changed) @ np.linalg.lstsq(changed, step, rcond=1e-4)[0]
            move = mixed if mixed @ step > 0 else step
        self.past.append((x, step))
        return np.asarray(x + move / max(1.0, np.abs(move).max(initial=0) / self.longest))
