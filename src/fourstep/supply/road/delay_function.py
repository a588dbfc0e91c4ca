"""How a link's time grows with its volume, and what each class of vehicle pays to use it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fourstep.arrays import BoolArray, FloatArray


@dataclass(frozen=True)
class Delay:
    """BPR is t0 (1 + alpha x**beta), with x = volume / capacity. The conical function has only alpha, above 1.

    The time beyond t0 counts `weight` times.
    """

    free_time: FloatArray
    capacity: FloatArray
    alpha: FloatArray
    beta: FloatArray
    conical: BoolArray
    weight: FloatArray | float = 1.0

    def at(self, volume: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the time, and the delay that one more vehicle causes all the others: volume times the slope."""
        x = np.maximum(volume, 0) / self.capacity
        rise = self.alpha * x**self.beta
        factor, external = 1 + rise, self.beta * rise
        if (conical := self.conical).any():
            a, slack = self.alpha[conical], 1 - x[conical]
            b = (2 * a - 1) / (2 * a - 2)
            root = np.hypot(a * slack, b)
            factor[conical], external[conical] = 2 + root - a * slack - b, x[conical] * a * (1 - a * slack / root)
        return self.free_time * (self.weight * factor + (1 - self.weight)), self.free_time * self.weight * external

    def integral(self, volume: FloatArray) -> FloatArray:
        points, weights = np.polynomial.legendre.leggauss(32)
        return np.asarray(
            volume * sum(w / 2 * self.at(volume * (p + 1) / 2)[0] for p, w in zip(points, weights, strict=True))
        )


@dataclass(frozen=True)
class LinkCosts:
    """Generalised costs in minutes, as (classes, links).

    `fixed` is what does not change with volume, and is infinite where a class is barred. `priced` links charge the
    external delay, and a class feels that toll `toll_weight` times.
    """

    delay: Delay
    fixed: FloatArray
    pce: FloatArray
    priced: BoolArray
    toll_weight: FloatArray

    @cached_property
    def _finite(self) -> FloatArray:
        return np.where(np.isinf(self.fixed), 0, self.fixed)

    def at(self, flows: FloatArray) -> FloatArray:
        time, external = self.delay.at(self.pce @ flows)
        return np.asarray(self.fixed + time + np.outer(self.toll_weight, external * self.priced))

    def total(self, costs: FloatArray, flows: FloatArray) -> float:
        return float(self.pce @ np.vecdot(np.where(np.isinf(costs), 0, costs), flows))

    def slope_along(self, flows: FloatArray, direction: FloatArray) -> Callable[[float], float]:
        """Return the objective's slope, as a function of the step from `flows` in a direction."""
        volume, change = self.pce @ flows, self.pce @ direction
        constant, tolled = (
            self.pce @ np.vecdot(self._finite, direction),
            (self.pce * self.toll_weight) @ direction * self.priced,
        )

        def slope(step: float) -> float:
            time, external = self.delay.at(volume + step * change)
            return float(constant + time @ change + external @ tolled)

        return slope

    def curvature(self, flows: FloatArray) -> FloatArray:
        volume, nudge = self.pce @ flows, 1e-6 * np.minimum(self.delay.capacity, 1e9)
        (time, external), (more, more_external) = self.delay.at(volume), self.delay.at(volume + nudge)
        return np.asarray((more - time + (more_external - external) * self.priced) / nudge)

    def objective(self, flows: FloatArray) -> float:
        """Return Beckmann's. A priced link counts its total time, which is the integral of its marginal cost."""
        volume = self.pce @ flows
        each = np.where(self.priced, volume * self.delay.at(volume)[0], self.delay.integral(volume))
        return float(each.sum() + self.pce @ np.vecdot(self._finite, flows))

    def repeated(self, errors: Sequence[FloatArray]) -> "LinkCosts":
        """Return a class for each class and draw of `errors`, which has its share of the vehicles."""
        fixed = (self.fixed[:, None] + np.array(errors)).reshape(-1, self.fixed.shape[1])
        pce, weight = np.repeat(self.pce / len(errors), len(errors)), np.repeat(self.toll_weight, len(errors))
        return LinkCosts(self.delay, fixed, pce, self.priced, weight)
