"""Link flows at which nobody wants to change route.

A loading takes a class and its link costs, and returns (1 + selections, links): all its flows, and then those of the
trips that use each selection of links. Both methods mix loadings, so the selections keep in step with the flows.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.networks.road.delay import Costs

Loading = Callable[[int, FloatArray], FloatArray]
Progress = Callable[[int, float], None]


@dataclass(frozen=True)
class Equilibrium:
    """`flows` is (1 + selections, classes, links). `gaps` has one for each iteration; the last is that of `flows`."""

    flows: FloatArray
    gaps: list[float]
    converged: bool


def load_all(load: Loading, costs: FloatArray) -> FloatArray:
    return np.stack([load(c, cost) for c, cost in enumerate(costs)], axis=1)


def user_equilibrium(
    costs: Costs, load: Loading, flows: FloatArray, gap: float, max_iterations: int, progress: Progress
) -> Equilibrium:
    """Bi-conjugate Frank-Wolfe (Mitradjieva and Lindberg), from feasible `flows`.

    The relative gap is the share of the total cost that all could save by moving to their cheapest routes.
    """
    gaps: list[float] = []
    earlier: list[FloatArray] = []
    step = 1.0
    while True:
        now = costs.at(flows[0])
        cheapest, spent = load_all(load, now), costs.total(now, flows[0])
        gaps.append(max(0.0, 1 - costs.total(now, cheapest[0]) / spent) if spent else 0.0)
        progress(len(gaps), gaps[-1])
        if gaps[-1] <= gap or len(gaps) >= max_iterations:
            return Equilibrium(flows, gaps, gaps[-1] <= gap)
        target = _conjugate(costs, flows, cheapest, earlier, step)
        if costs.total(now, target[0] - flows[0]) > -0.01 * gaps[-1] * spent:  # it barely leads downhill
            target, earlier = cheapest, []
        step = _line_search(costs.slope_along(flows[0], target[0] - flows[0]))
        flows = flows + step * (target - flows)
        earlier = [target, *earlier[:1]] if step < 1 - 1e-9 else []


def _conjugate(
    costs: Costs, flows: FloatArray, cheapest: FloatArray, earlier: list[FloatArray], step: float
) -> FloatArray:
    """Mix the cheapest loading with the last two targets, so that the way to it undoes neither of their steps."""
    if not earlier:
        return cheapest
    curvature = costs.curvature(flows[0])
    plain, last, *older = (costs.pce @ (target[0] - flows[0]) for target in (cheapest, *earlier))

    def ratio(direction: FloatArray, other: FloatArray) -> float:
        below = float(direction * curvature @ other)
        return -float(direction * curvature @ plain) / below if below else 0.0

    mu = max(0.0, ratio(step * last + (1 - step) * older[0], older[0] - last)) if older else 0.0
    nu = max(0.0, ratio(last, last) + mu * step / (1 - step))
    return np.asarray((cheapest + nu * earlier[0] + mu * earlier[-1]) / (1 + nu + mu))


def _line_search(slope: Callable[[float], float]) -> float:
    """Return the step in [0, 1] at which a rising slope is 0, by Ridders's method."""
    (low, below), (high, above) = (0.0, start := slope(0.0)), (1.0, slope(1.0))
    if above <= 0 or below >= 0:
        return float(above <= 0)
    for _ in range(60):
        middle = (low + high) / 2
        there = slope(middle)
        step = middle - (middle - low) * there / np.sqrt(there**2 - below * above)
        for at, value in ((middle, there), (step, at_step := slope(step))):
            if value < 0 and at > low:
                low, below = at, value
            elif value > 0 and at < high:
                high, above = at, value
        if abs(at_step) < 1e-4 * -start or high - low < 1e-14:
            break
    return float(step)


def stochastic_equilibrium(
    costs: Costs, load: Loading, flows: FloatArray, gap: float, max_iterations: int, progress: Progress
) -> Equilibrium:
    """Average the loadings, with steps that shorten quickly when the gap grows and slowly when it falls.

    The gap is how far the flows are from the loading at their own costs, as a share of the flows.
    """
    gaps: list[float] = []
    divisor = 1.0
    while True:
        wanted = load_all(load, costs.at(flows[0]))
        gaps.append(float(np.abs(wanted[0] - flows[0]).sum() / (flows[0].sum() or 1)))
        progress(len(gaps), gaps[-1])
        if gaps[-1] <= gap or len(gaps) >= max_iterations:
            return Equilibrium(flows, gaps, gaps[-1] <= gap)
        divisor += 1.5 if len(gaps) == 1 or gaps[-1] >= gaps[-2] else 0.05
        flows = flows + (wanted - flows) / divisor
