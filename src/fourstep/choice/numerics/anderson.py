"""Anderson acceleration of a fixed-point iteration."""

from collections import deque

import numpy as np

from fourstep.arrays import FloatArray


class Anderson:
    """Speeds up an iteration `x += step(x)`, by mixing the last few iterates so that their steps cancel.

    No element of `x` moves further than `longest` at once. `memory` is the number of iterates that are mixed.
    """

    def __init__(self, longest: float, memory: int = 6) -> None:
        self.longest = longest
        self.history: deque[tuple[FloatArray, FloatArray]] = deque(maxlen=memory)

    def next(self, x: FloatArray, step: FloatArray) -> FloatArray:
        """Return the next iterate, given the plain iteration's `step` at `x`."""
        if self.history:
            _, last_step = self.history[-1]
            if np.linalg.norm(step) > 1.5 * np.linalg.norm(last_step):
                self.history.clear()  # the mixing has overshot
        move = self._mixed_step(x, step) if self.history else step
        self.history.append((x, step))
        shortening = max(1.0, np.abs(move).max(initial=0) / self.longest)
        return np.asarray(x + move / shortening)

    def _mixed_step(self, x: FloatArray, step: FloatArray) -> FloatArray:
        """Return the accelerated step, unless it points against the plain one."""
        x_changes = np.stack([x - old_x for old_x, _ in self.history], axis=1)
        step_changes = np.stack([step - old_step for _, old_step in self.history], axis=1)
        weights = np.linalg.lstsq(step_changes, step, rcond=1e-4)[0]
        mixed: FloatArray = step - (x_changes + step_changes) @ weights
        return mixed if mixed @ step > 0 else step
