"""Link flows at which nobody wants to change route.

A loading gives (1 + selections, links): all its flows, and then those of the trips that use each selection of links.
Both methods mix loadings, so the selections keep in step with the flows.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.supply.road.assignment.loadings import Loadings
from fourstep.supply.road.delay_function import LinkCosts

Loading = Callable[[int, FloatArray], FloatArray]  # of one class, at its link costs
GroupLoading = Callable[[FloatArray], FloatArray]  # at all classes' costs, with two axes first: class, group of origins
Progress = Callable[[int, float], None]


@dataclass(frozen=True)
class Equilibrium:
    """`flows` is (1 + selections, classes, links). `gaps` has one for each iteration; the last is that of `flows`."""

    flows: FloatArray
    gaps: list[float]
    converged: bool


def load_all(load: Loading, costs: FloatArray) -> FloatArray:
    return np.stack([load(c, cost) for c, cost in enumerate(costs)], axis=1)


def over_groups(loading: FloatArray) -> FloatArray:
    """Return a loading by groups as flows."""
    return np.asarray(loading.sum(axis=1, dtype=float).swapaxes(0, 1))


def user_equilibrium(
    costs: LinkCosts, load: GroupLoading, start: FloatArray, gap: float, max_iterations: int, progress: Progress
) -> Equilibrium:
    """Simplicial decomposition by groups of origins, from a `start` that is a loading or else feasible flows.

    Each iteration keeps the cheapest loading, and weights all that are kept by one Newton step. The relative gap is the
    share of the total cost that all could save by moving to their cheapest routes.
    """
    flows, gaps, columns = start if start.ndim == 3 else over_groups(start), list[float](), None
    while True:
        now = costs.at(flows[0])
        cheapest, spent = load(now), costs.total(now, flows[0])
        gaps.append(max(0.0, 1 - costs.total(now, over_groups(cheapest)[0]) / spent) if spent else 0.0)
        progress(len(gaps), gaps[-1])
        if gaps[-1] <= gap or len(gaps) >= max_iterations:
            return Equilibrium(flows, gaps, gaps[-1] <= gap)
        columns = columns or Loadings(start, cheapest, costs.pce)
        columns.add(cheapest)
        target = columns.flows(weights := columns.newton(now, costs.curvature(flows[0])))
        step = _line_search(costs.slope_along(flows[0], target[0] - flows[0]))
        columns.move(weights, step)
        flows = (1 - step) * flows + step * target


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
        if abs(at_step) < 1e-2 * -start or high - low < 1e-14:
            break
    return float(step)


def stochastic_equilibrium(
    costs: LinkCosts, load: Loading, flows: FloatArray, gap: float, max_iterations: int, progress: Progress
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
