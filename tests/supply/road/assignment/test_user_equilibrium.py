"""User equilibrium on a grid with several groups of origins, judged by SciPy's shortest paths."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from fourstep.supply.road.assignment.simplex import minimise_over_simplices
from fourstep.supply.road.assignment.user_equilibrium import user_equilibrium
from fourstep.supply.road.delay_function import Delay, LinkCosts
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.paths.shortest import AllOrNothing, Router

GRID = np.arange(12 * 12).reshape(12, 12)
ENDS = np.append(GRID[:-1], GRID[:, :-1]), np.append(GRID[1:], GRID[:, 1:])
NETWORK = RoadNetwork(GRID.ravel(), np.append(*ENDS), np.append(*ENDS[::-1]), GRID.ravel(), np.zeros(GRID.size, bool))
LINKS, RNG = len(NETWORK), np.random.default_rng(0)
DELAY = Delay(
    RNG.uniform(1, 2, LINKS), RNG.uniform(200, 500, LINKS), *np.full((LINKS, 2), [0.15, 4]).T, np.zeros(LINKS, bool)
)
FIXED = np.array([RNG.random(LINKS) * (RNG.random(LINKS) < 0.1), np.where(np.arange(LINKS) % 50, 0, np.inf)])
COSTS = LinkCosts(DELAY, FIXED, np.array([1, 2.5]), np.zeros(LINKS, bool), np.ones(2))
TRIPS = RNG.uniform(0, [[[1.5]], [[0.2]]], (2, GRID.size, GRID.size))
SELECTED = np.array([NETWORK.tail == 66, np.ones(LINKS, bool)])


def solve(gap, start=None, threads=1, dtype=None):
    load = AllOrNothing(Router(NETWORK, threads, dtype), TRIPS, SELECTED)
    assert len(load.demands[0].groups) == 3
    start = load(COSTS.at(np.zeros(FIXED.shape))) if start is None else start
    return user_equilibrium(COSTS, load, start, gap, 400, lambda *_: None)


def assert_is_equilibrium(flows, gap):
    costs, spent, least = COSTS.at(flows), 0, 0
    for pce, cost, flow, trips in zip(COSTS.pce, costs, flows, TRIPS, strict=True):
        is_open = np.isfinite(cost)
        assert flow.min() >= 0 and not flow[~is_open].any()
        balance = np.bincount(NETWORK.head, flow) - np.bincount(NETWORK.tail, flow)
        np.testing.assert_allclose(balance, trips.sum(axis=0) - trips.sum(axis=1), atol=1e-3)
        distance = dijkstra(csr_array((cost[is_open], (NETWORK.tail[is_open], NETWORK.head[is_open]))))
        spent, least = spent + pce * cost[is_open] @ flow[is_open], least + pce * np.sum(trips * distance)
    assert -1e-7 < 1 - least / spent < 1.01 * gap


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_two_classes_reach_their_gap_whatever_the_threads(dtype, monkeypatch):
    monkeypatch.setattr("fourstep.supply.road.paths.shortest._WORTH_THREADS", 0)
    found = solve(1e-4, dtype=dtype)
    assert found.converged
    assert_is_equilibrium(found.flows[0], 1e-4)
    np.testing.assert_array_equal(solve(1e-4, threads=3, dtype=dtype).flows, found.flows)


def test_a_selection_has_all_trips_on_its_own_links_and_one_of_every_link_has_them_everywhere():
    everyone, passing, anywhere = solve(1e-3).flows
    np.testing.assert_allclose(passing[:, SELECTED[0]], everyone[:, SELECTED[0]])
    np.testing.assert_allclose(anywhere, everyone)
    assert (passing <= everyone + 1e-9).all() and passing.sum() < 0.2 * everyone.sum()


def test_flows_whose_origins_are_not_known_are_a_start_that_saves_iterations():
    rough, cold = solve(1e-3), solve(3e-4)
    warm = solve(3e-4, rough.flows)
    assert_is_equilibrium(warm.flows[0], 3e-4)
    assert warm.gaps[0] == rough.gaps[-1] and len(warm.gaps) < len(cold.gaps)


def test_a_group_with_room_for_few_loadings_still_converges(monkeypatch):
    monkeypatch.setattr("fourstep.supply.road.assignment.loadings._MOST_PER_GROUP", 4)
    monkeypatch.setattr("fourstep.supply.road.assignment.loadings._BUCKET_RANGE", (200, 200))
    assert_is_equilibrium(solve(3e-4).flows[0], 3e-4)


@pytest.mark.parametrize("seed", range(4))
def test_the_weights_are_those_of_a_general_solver(seed):
    """Two groups of three share a seventh weight, and a third group has its own."""
    rng, sums = np.random.default_rng(seed), np.zeros((3, 10))
    root, gradient = rng.normal(size=(10, 30)), 10 * rng.normal(size=10)
    sums[0, [0, 1, 2, 9]] = sums[1, [3, 4, 5, 9]] = sums[2, 6:9] = 1
    start = found = np.array([0, 0, 0, 0, 0, 0, 1, 0, 0, 1.0])

    def rise(weights):
        return gradient @ (weights - start) + np.sum(np.square((weights - start) @ root)) / 2

    for _ in range(5):  # each call stops when it gains little
        slope = gradient + root @ root.T @ (found - start)
        found = minimise_over_simplices(root @ root.T, slope, found, np.array([0, 3, 6, 9]), np.array([9, 9, -1]))
    rule = {"type": "eq", "fun": lambda weights: sums @ weights - 1}
    expected = minimize(rise, start, method="SLSQP", bounds=[(0, 1)] * 10, constraints=rule, tol=1e-12)
    np.testing.assert_allclose(found, expected.x, atol=1e-4)


def test_a_minor_class_is_loaded_less_often_and_the_gap_is_still_true(monkeypatch):
    monkeypatch.setattr("fourstep.supply.road.assignment.user_equilibrium._MINOR_SHARE", 0.3)
    load = AllOrNothing(Router(NETWORK), TRIPS, SELECTED)
    asked = []

    def load_some(costs, classes):
        asked.extend(classes)
        return load(costs, classes)

    found = user_equilibrium(COSTS, load, load(COSTS.at_free_flow()), 1e-4, 400, lambda *_: None, load_some)
    assert_is_equilibrium(found.flows[0], 1e-4)
    assert asked.count(0) > 3 * asked.count(1)
