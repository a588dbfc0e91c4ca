"""How a change diverts the traffic of a large network, whose own equilibrium is known only to a gap.

Two equilibria that are found apart differ everywhere by their gaps, which hides a small project. So the traffic is
pivoted on the earlier flows:

    flows = earlier flows + smooth loading at the new costs - smooth loading at the earlier costs

With no change that gives the earlier flows exactly, and with a small one they move only near it. The fixed point is
found by a proximal bundle method: simplicial decomposition whose loadings are made at damped costs.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.supply.road.assignment.conservation import conserved
from fourstep.supply.road.assignment.loadings import Loadings
from fourstep.supply.road.assignment.user_equilibrium import GroupLoading, Progress, line_search, sum_groups
from fourstep.supply.road.delay_function import LinkCosts, total_cost
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.paths.perceived import MINUTES_COLUMNS

_DAMPING = 0.2  # each loading is made at costs that have moved this share of the way to those of its flows
_WINDOW = 4  # the iterations over which the total cost must hold still
_MOST_RETRIES = 3
_UNKNOWN_LINK = 1000.0  # minutes: drivers who keep their earlier routes take a new link only if they must
_DETERRENT = 0.5  # minutes: a rise in a link's cost that ends every tie
_OTHER_PAYERS = 2.0  # minutes: a change of toll after which other drivers are at the margin of paying it


class PivotPoint(NamedTuple):
    """An equilibrium's link `costs`, and its trips' smooth loading at those costs. Both are (classes, links).

    A link that the equilibrium did not have costs infinity. `rest_surcharges` has, by class, the equilibrium's
    surcharges on tolls less those of the loading. See `RoadAssignment` for surcharges. `toll_minutes` are those of its
    `TimeBands`, or 0.
    """

    costs: FloatArray
    loaded: FloatArray
    rest_surcharges: FloatArray
    toll_minutes: FloatArray

    @classmethod
    def at(cls, costs: LinkCosts, flows: FloatArray, surcharges: FloatArray | None, loading: FloatArray) -> Self:
        """Return the pivot point of some flows. `loading` is a `PerceivedLoading`'s result at their costs."""
        (loaded,) = sum_groups(loading)
        rest = np.zeros(len(loaded)) if surcharges is None else surcharges - loaded[:, -1]
        return cls(costs.at(flows), loaded[:, :-MINUTES_COLUMNS], rest, _toll_minutes(costs))

    def change_to(self, load: GroupLoading) -> FloatArray:
        """Return the change in the flows if other trips, which are those of `load`, met the same costs."""
        return np.asarray(sum_groups(load(self.costs))[0, :, :-MINUTES_COLUMNS] - self.loaded)


def _toll_minutes(costs: LinkCosts) -> FloatArray:
    return costs.bands.toll_minutes if costs.bands else np.zeros(costs.fixed.shape)


class Diversion(NamedTuple):
    """The new `flows`, their `surcharges` and pivot `point`, and the `error` left in their total cost, in money."""

    flows: FloatArray
    surcharges: FloatArray
    point: PivotPoint
    error: float


class _Mix:
    """A weighted mix of smooth loadings. `loaded` has its volumes, and then its columns of minutes."""

    def __init__(self, start: FloatArray, pce: FloatArray) -> None:
        self.loadings = Loadings(start, like=start, pce=pce)
        self.loaded = sum_groups(start)[0]

    @property
    def volumes(self) -> FloatArray:
        return np.asarray(self.loaded[:, :-MINUTES_COLUMNS])

    def improve(self, costs: LinkCosts, rest: FloatArray) -> FloatArray:
        """Take one Newton step in the weights, with the flows `rest` on the links too. Return all the flows."""
        flows = rest + self.volumes
        link_costs = _with_errors(costs.at(flows))
        weights = self.loadings.newton_weights(link_costs, np.pad(costs.curvature(flows), (0, MINUTES_COLUMNS)))
        change = self.loadings.flows(weights)[0] - self.loaded
        slope = costs.slope_along(flows, change[:, :-MINUTES_COLUMNS])
        perceived = float(costs.pce @ change[:, -MINUTES_COLUMNS:].sum(axis=1))
        step = line_search(lambda step: slope(step) + perceived)
        self.loadings.move(weights, step)
        self.loaded = self.loaded + step * change
        return np.asarray(rest + self.volumes)


def divert(
    network: RoadNetwork,
    costs: LinkCosts,
    load: GroupLoading,
    earlier: tuple[FloatArray, PivotPoint],
    values_of_time: FloatArray,
    tolerance: Callable[[float], float],
    max_iterations: int,
    progress: Progress,
) -> Diversion:
    """Return what the `earlier` flows become with the present links, costs and trips.

    It stops when the total cost, in money at `values_of_time` a minute, has settled. `tolerance` gives the error that
    is allowed, from the change in the total cost.
    """
    earlier_flows, point = earlier
    is_closed = np.isinf(costs.fixed)
    unmoved = load(np.where(is_closed, np.inf, np.where(np.isinf(point.costs), _UNKNOWN_LINK, point.costs)))
    best = _Mix(unmoved, costs.pce)
    rest_surcharges = point.rest_surcharges * (costs.bands is not None)
    if np.array_equal(best.volumes, point.loaded) and np.array_equal(costs.at(earlier_flows), point.costs):
        return Diversion(earlier_flows, rest_surcharges + best.loaded[:, -1], point, error=0.0)

    def in_money(link_costs: FloatArray, flows: FloatArray) -> float:
        return total_cost(link_costs, flows, values_of_time)

    # The flows that the smooth loading does not account for are those of drivers between two tied routes. They stay
    # where they are, unless a link empties, or a new toll sorts its drivers by their values of time.
    stays = 1 - np.minimum(np.abs(_toll_minutes(costs) - point.toll_minutes) / _OTHER_PAYERS, 1)
    unexplained = np.where(is_closed, 0, stays * (earlier_flows - point.loaded))

    def repaired(rest: FloatArray) -> FloatArray:
        faded = _faded(unexplained, best.volumes, point, costs.at(rest + best.volumes))
        return conserved(network, costs, faded, best.volumes, stays)

    rest = conserved(network, costs, unexplained, best.volumes, stays)
    earlier_total = in_money(point.costs, earlier_flows)
    trial = _Mix(unmoved, costs.pce)
    # A link that carried nothing has no traffic to overshoot, so the trials begin at its own cost.
    is_unused = is_closed | (point.loaded.sum(axis=0) == 0) | np.isinf(point.costs)
    trial_costs = np.where(is_unused, costs.at(rest + best.volumes), point.costs)
    totals: list[tuple[float, float]] = []  # by iteration: the cost of the best flows at their own and at trial costs
    retries = 0
    while True:
        damped = _damped(costs, trial_costs)
        trial_costs = damped.at(trial.improve(damped, rest) if totals else rest + trial.volumes)
        loading = load(trial_costs)
        for mix in (trial, best):
            mix.loadings.add(loading)
        best.improve(costs, rest)
        flows = best.improve(costs, rest)
        total = in_money(costs.at(flows), flows)
        totals.append((total, in_money(trial_costs, flows)))
        error = _unsettled(totals)
        allowed = tolerance(abs(total - earlier_total))
        progress(len(totals), error / (total or 1))
        is_last = len(totals) >= max_iterations
        if not is_last and (error > allowed or len(totals) <= _WINDOW):
            continue

        rest = repaired(rest)
        flows = np.maximum(rest + best.volumes, 0)
        link_costs = costs.at(flows)
        moved = abs(in_money(link_costs, flows) - total)
        # The skims will follow the loading at these very costs, so it must be hardly cheaper than the mix.
        loading = load(link_costs)
        (loaded,) = sum_groups(loading)
        own_gap = in_money(_with_errors(link_costs), best.loaded - loaded)
        if is_last or retries == _MOST_RETRIES or max(moved, own_gap / 2) <= allowed:
            surcharges = rest_surcharges + best.loaded[:, -1]
            new_point = PivotPoint.at(costs, flows, surcharges, loading)
            return Diversion(flows, surcharges, new_point, math.hypot(error, moved, own_gap))
        best.loadings.add(loading)
        retries += 1


def _with_errors(link_costs: FloatArray) -> FloatArray:
    """Return the costs of a smooth loading's columns. The last ones are in minutes already."""
    return np.pad(link_costs, ((0, 0), (0, MINUTES_COLUMNS)), constant_values=1)


def _damped(costs: LinkCosts, centre: FloatArray) -> LinkCosts:
    """Return the cost functions that lie the share _DAMPING of the way from some constant link costs to `costs`."""
    delay = costs.delay
    fixed = _DAMPING * costs.fixed + (1 - _DAMPING) * (centre - delay.free_time)
    return replace(costs, delay=replace(delay, weight=_DAMPING * delay.weight), fixed=fixed)


def _unsettled(totals: list[tuple[float, float]]) -> float:
    """Return how far the total cost may be from its limit: how much its two measures differ, and have lately moved."""
    at_own, at_trial = np.array(totals[-_WINDOW:]).T
    return float(np.abs(at_own - at_trial)[-2:].max() + abs(at_trial[-1] - at_trial[0]))


def _faded(rest: FloatArray, volumes: FloatArray, point: PivotPoint, link_costs: FloatArray) -> FloatArray:
    """Return the flows that the smooth loading does not account for, less those on links that it has left.

    Where the loading has lost over half of its `volumes`, they fall in step with it.
    """
    kept = np.divide(2 * volumes, point.loaded, out=np.ones(rest.shape), where=point.loaded > 0).clip(0, 1)
    kept[(volumes <= 0) & (link_costs >= point.costs + _DETERRENT)] = 0
    return np.asarray(rest * kept)
