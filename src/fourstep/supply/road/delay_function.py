"""The volume-delay function, BPR or conical, and the generalised cost of a link to each class of vehicle."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fourstep.arrays import BoolArray, FloatArray
from fourstep.supply.road.time_bands import TimeBands


@dataclass(frozen=True)
class Delay:
    """Each link's volume-delay function. Times are in minutes, and volumes in passenger-car equivalents.

    With x = volume / capacity, BPR is `free_time` * (1 + alpha * x**beta). A link that is `conical` has the conical
    function, which has only an alpha, above 1. The time beyond `free_time` counts `weight` times.
    """

    free_time: FloatArray
    capacity: FloatArray
    alpha: FloatArray
    beta: FloatArray
    conical: BoolArray
    weight: FloatArray | float = 1.0

    def at(self, volume: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return each link's time and its external delay.

        The external delay is what one more vehicle costs all the others: the volume times the slope of the time.
        """
        x = np.maximum(volume, 0) / self.capacity
        factor, external = _bpr(x, self.alpha, self.beta)
        if self.conical.any():
            factor[self.conical], external[self.conical] = _conical(x[self.conical], self.alpha[self.conical])
        time = self.free_time * (self.weight * factor + (1 - self.weight))
        return time, self.free_time * self.weight * external

    def integral(self, volume: FloatArray) -> FloatArray:
        """Return the integral of each link's time from 0 to its volume, by Gauss-Legendre quadrature."""
        points, weights = np.polynomial.legendre.leggauss(32)
        mean_time = np.zeros(len(volume))
        for point, weight in zip(points, weights, strict=True):
            time, _ = self.at(volume * (point + 1) / 2)
            mean_time += weight / 2 * time
        return volume * mean_time


def _bpr(x: FloatArray, alpha: FloatArray, beta: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the BPR function's factor on the free time, and x times its slope."""
    rise = alpha * x**beta
    return 1 + rise, beta * rise


def _conical(x: FloatArray, alpha: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the conical function's factor on the free time, and x times its slope."""
    beta = (2 * alpha - 1) / (2 * alpha - 2)
    spare = alpha * (1 - x)
    root = np.hypot(spare, beta)
    return 2 + root - spare - beta, x * alpha * (1 - spare / root)


def total_cost(costs: FloatArray, flows: FloatArray, weights: FloatArray) -> float:
    """Return the cost of some flows, with a weight on each class. A link that is barred to a class costs it nothing."""
    return float(weights @ np.vecdot(np.where(np.isinf(costs), 0, costs), flows))


@dataclass(frozen=True)
class LinkCosts:
    """The generalised cost of each link to each class, in minutes. Costs and flows are (classes, links)."""

    delay: Delay
    fixed: FloatArray  # (classes, links): the cost that does not change with volume. Infinite where a class is barred
    pce: FloatArray  # by class: passenger-car equivalents
    priced: BoolArray  # by link: whether it charges its external delay as a toll
    toll_weight: FloatArray  # by class: generalised minutes for each minute of that toll
    bands: TimeBands | None = (
        None  # how a class's drivers differ in their costs of stated tolls, about those in `fixed`
    )

    @cached_property
    def _finite_fixed(self) -> FloatArray:
        return np.where(np.isinf(self.fixed), 0, self.fixed)

    def at(self, flows: FloatArray) -> FloatArray:
        """Return the costs at some flows."""
        time, external = self.delay.at(self.pce @ flows)
        return np.asarray(self.fixed + time + np.outer(self.toll_weight, external * self.priced))

    def at_free_flow(self) -> FloatArray:
        """Return the costs on empty roads."""
        return self.at(np.zeros(self.fixed.shape))

    def total(self, costs: FloatArray, flows: FloatArray) -> float:
        """Return the total cost of some flows, with each class weighted by its passenger-car equivalent."""
        return total_cost(costs, flows, self.pce)

    def slope_along(self, flows: FloatArray, direction: FloatArray) -> Callable[[float], float]:
        """Return the objective's slope, as a function of the step from `flows` in a direction."""
        volume = self.pce @ flows
        volume_change = self.pce @ direction
        fixed_slope = self.pce @ np.vecdot(self._finite_fixed, direction)
        tolled_change = (self.pce * self.toll_weight) @ direction * self.priced

        def slope(step: float) -> float:
            time, external = self.delay.at(volume + step * volume_change)
            return float(fixed_slope + time @ volume_change + external @ tolled_change)

        return slope

    def curvature(self, flows: FloatArray) -> FloatArray:
        """Return the slope of each link's cost (the objective's second derivative), by a finite difference."""
        volume = self.pce @ flows
        nudge = 1e-6 * np.minimum(self.delay.capacity, 1e9)
        time, external = self.delay.at(volume)
        nudged_time, nudged_external = self.delay.at(volume + nudge)
        return np.asarray((nudged_time - time + (nudged_external - external) * self.priced) / nudge)

    def objective(self, flows: FloatArray) -> float:
        """Return Beckmann's objective. A priced link counts its total time, the integral of its marginal cost."""
        volume = self.pce @ flows
        time, _ = self.delay.at(volume)
        by_link = np.where(self.priced, volume * time, self.delay.integral(volume))
        return float(by_link.sum() + self.pce @ np.vecdot(self._finite_fixed, flows))

    def with_minutes(self, count: int) -> Self:
        """Return the costs with `count` more links that cost 1 at any volume, so that their "flows" are minutes."""

        def padded(values: FloatArray, value: float) -> FloatArray:
            return np.concatenate([values, np.full((*values.shape[:-1], count), value, values.dtype)], axis=-1)

        delay = self.delay
        free = Delay(
            free_time=padded(delay.free_time, 0),
            capacity=padded(delay.capacity, np.inf),
            alpha=padded(delay.alpha, 0),
            beta=padded(delay.beta, 1),
            conical=padded(delay.conical, False),
        )
        return replace(self, delay=free, fixed=padded(self.fixed, 1), priced=padded(self.priced, False), bands=None)

    def with_draws(self, errors: Sequence[FloatArray]) -> Self:
        """Split each class into equal parts, one for each draw of the links' `errors`, which are added to its costs."""
        draws = len(errors)
        return replace(
            self,
            fixed=(self.fixed[:, None] + np.array(errors)).reshape(-1, self.fixed.shape[1]),
            pce=np.repeat(self.pce / draws, draws),
            toll_weight=np.repeat(self.toll_weight, draws),
        )
