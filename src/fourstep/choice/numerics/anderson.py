"""Anderson acceleration."""

from collections import deque

import numpy as np

from fourstep.arrays import FloatArray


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
