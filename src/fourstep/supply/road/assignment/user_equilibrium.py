"""User equilibrium and stochastic user equilibrium: link flows at which nobody wants to change route.

Flows have a first axis of 1 + selections: all the flows, and then those of the trips that use each selection of links.
Both methods mix loadings, so the selections keep in step with the flows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.supply.road.assignment.loadings import Loadings
from fourstep.supply.road.delay_function import LinkCosts

# From a class's index and its link costs, to its flows as (1 + selections, links).
Loading = Callable[[int, FloatArray], FloatArray]
# From all classes' link costs, to flows as (classes, groups of origins, 1 + selections, links).
GroupLoading = Callable[[FloatArray], FloatArray]
# A callback that gets each iteration's number and gap.
Progress = Callable[[int, float], None]
# A `GroupLoading` of only the classes at some positions.
ClassesLoading = Callable[[FloatArray, Sequence[int]], FloatArray]

_MINOR_SHARE = 0.2  # of all vehicles' cost
_MINOR_EVERY = 3  # iterations


@dataclass(frozen=True)
class Equilibrium:
    """The result of a search for equilibrium."""

    flows: FloatArray  # (1 + selections, classes, links)
    gaps: list[float]  # by iteration. The last is that of `flows`
    converged: bool


def load_classes(load: Loading, costs: FloatArray) -> FloatArray:
    """Return the flows of every class at its link costs, as (1 + selections, classes, links)."""
    return np.stack([load(class_index, cost) for class_index, cost in enumerate(costs)], axis=1)


def sum_groups(loading: FloatArray) -> FloatArray:
    """Sum a loading over its groups of origins, giving flows as (1 + selections, classes, links)."""
    return np.asarray(loading.sum(axis=1, dtype=float).swapaxes(0, 1))


def user_equilibrium(
    costs: LinkCosts,
    load: GroupLoading,
    start: FloatArray,
    gap: float,
    max_iterations: int,
    progress: Progress,
    load_some: ClassesLoading | None = None,
) -> Equilibrium:
    """Find the user equilibrium by simplicial decomposition, by groups of origins.

    `start` is a loading by groups, or else feasible flows. Each iteration keeps the all-or-nothing loading at the
    present costs, and weights all that are kept by one Newton step. The relative gap is the share of the total cost
    that all could save by moving to their cheapest routes.

    With `load_some`, minor classes are loaded less often, as each takes as long as a major one. The last gap is exact.
    """
    flows = start if start.ndim == 3 else sum_groups(start)
    gaps: list[float] = []
    loadings = None
    cheapest = np.zeros(0)
    excess = np.zeros(len(costs.pce))  # what each class could save, when it was last loaded
    while True:
        link_costs = costs.at(flows[0])
        spent = _cost_by_class(costs, link_costs, flows)
        is_major = spent >= _MINOR_SHARE * spent.sum()
        is_minors_turn = len(gaps) % _MINOR_EVERY == 0 or len(gaps) + 1 >= max_iterations
        if load_some is None or is_minors_turn or is_major.all() or not is_major.any():
            cheapest = load(link_costs)
            excess = spent - _cost_by_class(costs, link_costs, sum_groups(cheapest))
        else:
            for is_loaded in (is_major, ~is_major):
                cheapest[is_loaded] = load_some(link_costs, np.flatnonzero(is_loaded).tolist())
                excess[is_loaded] = (spent - _cost_by_class(costs, link_costs, sum_groups(cheapest)))[is_loaded]
                if excess.sum() > gap * spent.sum():  # only a gap that could end the search needs the minor classes
                    break
        relative_gap = max(0.0, float(excess.sum() / spent.sum())) if spent.any() else 0.0
        gaps.append(relative_gap)
        progress(len(gaps), relative_gap)
        if relative_gap <= gap or len(gaps) >= max_iterations:
            return Equilibrium(flows, gaps, converged=relative_gap <= gap)

        if loadings is None:
            loadings = Loadings(start, like=cheapest, pce=costs.pce)
        loadings.add(cheapest)
        weights = loadings.newton_weights(link_costs, costs.curvature(flows[0]))
        target = loadings.flows(weights)
        step = line_search(costs.slope_along(flows[0], direction=target[0] - flows[0]))
        loadings.move(weights, step)
        flows = (1 - step) * flows + step * target


def _cost_by_class(costs: LinkCosts, link_costs: FloatArray, flows: FloatArray) -> FloatArray:
    """Return the cost of each class's flows, weighted by its passenger-car equivalent."""
    return np.asarray(costs.pce * np.vecdot(np.where(np.isinf(link_costs), 0, link_costs), flows[0]))


def line_search(slope: Callable[[float], float]) -> float:
    """Return the step in [0, 1] at which a rising slope is 0, by Ridders's method.

    A rough step will do, so it stops once the slope is 1% of what it was at 0. SciPy's root finders cannot stop by that
    rule, and importing them takes longer than all of an assignment's line searches.
    """
    first_slope = slope(0.0)
    last_slope = slope(1.0)
    if last_slope <= 0:
        return 1.0
    if first_slope >= 0:
        return 0.0

    low, low_slope = 0.0, first_slope
    high, high_slope = 1.0, last_slope
    for _ in range(60):
        middle = (low + high) / 2
        middle_slope = slope(middle)
        step = middle - (middle - low) * middle_slope / np.sqrt(middle_slope**2 - low_slope * high_slope)
        step_slope = slope(step)
        for point, point_slope in ((middle, middle_slope), (step, step_slope)):
            if point_slope < 0 and point > low:
                low, low_slope = point, point_slope
            elif point_slope > 0 and point < high:
                high, high_slope = point, point_slope
        if abs(step_slope) < 1e-2 * -first_slope or high - low < 1e-14:
            break
    return float(step)


def stochastic_equilibrium(
    costs: LinkCosts, load: Loading, flows: FloatArray, gap: float, max_iterations: int, progress: Progress
) -> Equilibrium:
    """Find the stochastic user equilibrium by successive averages, starting from some `flows`.

    The steps shorten quickly when the gap grows, and slowly when it falls. The gap is how far the flows are from the
    loading at their own costs, as a share of the flows.
    """
    gaps: list[float] = []
    divisor = 1.0
    while True:
        target = load_classes(load, costs.at(flows[0]))
        flow_gap = float(np.abs(target[0] - flows[0]).sum() / (flows[0].sum() or 1))
        gaps.append(flow_gap)
        progress(len(gaps), flow_gap)
        if flow_gap <= gap or len(gaps) >= max_iterations:
            return Equilibrium(flows, gaps, converged=flow_gap <= gap)
        divisor += 1.5 if len(gaps) == 1 or flow_gap >= gaps[-2] else 0.05
        flows = flows + (target - flows) / divisor
