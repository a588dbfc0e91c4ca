"""The hierarchy against SciPy's Dijkstra, on seeded random networks."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.paths.intrazonal import IntrazonalRule
from fourstep.supply.road.paths.perceived import ALL_DRAWS, PerceivedLoading, PerceivedPaths, Perception
from fourstep.supply.road.paths.shortest import ALL_ZONES, LoadableTrips, Router, ShortestPaths


def random_network(seed, ties):
    """It has parallel links, loops, barred links and unconnected parts; with `ties`, also cycles that cost nothing."""
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(3, 300))
    tail = rng.integers(0, nodes, 3 * nodes)
    head = np.clip(tail + rng.integers(-9, 10, len(tail)), 0, nodes - 1)
    cost = rng.integers(0, 3, len(tail)) * 0.1 if ties else rng.uniform(0.1, 5, len(tail))
    cost[rng.random(len(cost)) < 0.03] = np.inf
    centroids = rng.permutation(nodes)[: max(2, nodes // 2)]
    network = RoadNetwork(np.arange(nodes), tail, head, centroids, rng.random(len(centroids)) < seed % 3 / 4)
    return network, cost, rng.integers(0, 9, (len(centroids),) * 2) * rng.random()


def shortest(size, tail, head, cost, sources):
    matrix = np.full((size, size), np.inf)
    np.minimum.at(matrix, (tail, head), cost + 1e-300)
    return dijkstra(csr_array(np.where(np.isinf(matrix), 0, matrix)), indices=sources)


def oracle(network, cost):
    rows = []
    for origin in network.centroids:
        shut = np.isin(network.tail, network.centroids[network.blocked]) & (network.tail != origin)
        rows.append(shortest(len(network.nodes), network.tail, network.head, np.where(shut, np.inf, cost), origin))
    return np.array(rows)[:, network.centroids]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("seed", range(9))
def test_distances_equal_dijkstras_and_no_trip_is_lost(seed, ties, dtype, monkeypatch):
    network, cost, trips = random_network(seed, ties)
    router, expected, close = Router(network, dtype=dtype), oracle(network, cost), 1e3 * float(np.finfo(dtype).eps)
    paths, finite, between = (
        ShortestPaths(router, cost),
        np.where(np.isinf(cost), 0, cost),
        ~np.eye(len(trips), dtype=bool),
    )
    distance, hops = paths.skim(ALL_ZONES, [finite, np.ones(len(cost))])
    np.testing.assert_allclose(np.nan_to_num(distance, nan=np.inf)[between], expected[between], close, close)

    volume, sent = paths.load(LoadableTrips(router, trips)), trips * np.isfinite(expected) * between
    balance = np.bincount(network.head, volume, len(network.nodes)) - np.bincount(
        network.tail, volume, len(network.nodes)
    )
    balance[network.centroids] -= sent.sum(axis=0) - sent.sum(axis=1)
    assert np.abs(balance).max() <= close * volume.max()
    assert not volume[np.isinf(cost)].any()
    assert volume @ finite == pytest.approx(np.sum(sent * np.where(sent > 0, expected, 0)), rel=close)
    assert volume.sum() == pytest.approx(
        np.nansum(sent * hops), rel=close
    )  # skims follow the very paths that are loaded
    monkeypatch.setattr("fourstep.supply.road.paths.shortest._WORTH_THREADS", 0)
    threaded = Router(network, 3, dtype)
    np.testing.assert_array_equal(ShortestPaths(threaded, cost).load(LoadableTrips(threaded, trips)), volume)


@pytest.mark.parametrize("seed", range(4))
def test_each_origin_takes_the_shortest_paths_at_its_own_draw_of_the_errors(seed, monkeypatch):
    monkeypatch.setattr("fourstep.supply.road.paths.perceived._DEVIATIONS", 8)  # so that no draw is cut short
    network, cost, trips = random_network(seed, ties=False)
    router = Router(network)
    finite = np.where(np.isinf(cost), 0, cost)
    keys = [(str(link), "", "", 0) for link in range(len(cost))]
    perception = Perception.of(router, keys, finite, variance=0.02)
    paths = PerceivedPaths(router, cost, perception)
    between = ~np.eye(len(trips), dtype=bool)
    for draw in range(0, ALL_DRAWS, 5):
        errors = np.hstack(perception.errors)[:, draw]
        (perceived,) = paths.skim(ALL_ZONES, [finite + errors])
        is_drawn = between & (np.arange(len(trips)) % ALL_DRAWS == draw)[:, None]
        expected = oracle(network, cost + errors)
        np.testing.assert_allclose(np.nan_to_num(perceived, nan=np.inf)[is_drawn], expected[is_drawn])

    volumes = PerceivedLoading(router, [trips], perception)(cost[None]).sum(axis=(0, 1, 2))[:-2]
    (true_cost,) = paths.skim(ALL_ZONES, [finite])
    assert volumes @ finite == pytest.approx(np.nansum(trips * true_cost * between))
    # A link keeps its errors when others come and go.
    fewer = Perception.of(router, keys[3:], finite[3:], variance=0.02)
    np.testing.assert_array_equal(fewer.errors[:, : len(keys) - 3], perception.errors[:, 3 : len(keys)])


@pytest.mark.parametrize("seed", range(4))
def test_a_zones_own_sum_is_a_part_of_the_mean_to_its_nearest_neighbours(seed):
    network, cost, trips = random_network(seed, ties=False)
    paths, other, inside = ShortestPaths(Router(network), cost), np.arange(len(cost)) % 7.0, len(trips) - 1
    (plain,), distance = paths.skim(ALL_ZONES, [other]), oracle(network, cost)
    np.fill_diagonal(distance, np.inf)
    (found,) = paths.skim(ALL_ZONES, [other], IntrazonalRule(3, inside, [0.4]))
    for zone, row in enumerate(distance[:, :inside]):
        nearest = [each for each in np.argsort(row)[:3] if np.isfinite(row[each])]
        plain[zone, zone] = 0.4 * plain[zone, nearest].mean() if nearest else np.nan
    np.testing.assert_allclose(found, plain)


@pytest.mark.parametrize("seed", range(4))
def test_each_skim_can_take_its_own_smallest_values_as_a_skim_from_a_file_does(seed):
    network, cost, _ = random_network(seed, ties=False)
    paths = ShortestPaths(Router(network), cost)
    attributes = [np.arange(len(cost)) % 7.0 - 2, np.ones(len(cost))]
    zones = len(network.centroids)
    origins = np.arange(zones)[1::2]
    rule = IntrazonalRule(neighbours=3, zones=zones, factors=[0.4, 0.4], by_each_skim=True)
    skims = paths.skim(origins, attributes, rule)
    for skim, plain in zip(skims, paths.skim(ALL_ZONES, attributes), strict=True):
        for zone in origins:
            to_others = np.delete(plain[zone], zone)
            smallest = np.sort(to_others[np.isfinite(to_others)])[:3]
            plain[zone, zone] = 0.4 * smallest.mean() if len(smallest) else np.nan
        np.testing.assert_allclose(skim, plain[origins])


@pytest.mark.parametrize("seed", range(4))
def test_without_pymetis_distances_still_equal_dijkstras(seed, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    network, cost, trips = random_network(seed, ties=seed % 2)
    (distance,) = ShortestPaths(Router(network), cost).skim(ALL_ZONES, [np.where(np.isinf(cost), 0, cost)])
    between = ~np.eye(len(trips), dtype=bool)
    np.testing.assert_allclose(np.nan_to_num(distance, nan=np.inf)[between], oracle(network, cost)[between], atol=1e-12)


def test_without_pymetis_a_grid_needs_hardly_more_shortcuts(monkeypatch):
    """Their number sets the time of a search. Taking the nodes row by row would need several times as many."""
    grid = np.arange(50 * 50).reshape(50, 50)
    a, b = np.append(grid[:-1], grid[:, :-1]), np.append(grid[1:], grid[:, 1:])
    network = RoadNetwork(grid.ravel(), np.append(a, b), np.append(b, a), grid[0], np.zeros(50, bool))
    dissected = Router(network).hierarchy
    monkeypatch.setitem(sys.modules, "pymetis", None)
    fallback = Router(network).hierarchy
    assert not np.array_equal(fallback.rank, dissected.rank)
    assert len(fallback.upper) < 1.2 * len(dissected.upper)


@pytest.mark.parametrize("seed", range(6))
def test_turn_bans_equal_a_search_over_links(seed):
    network, cost, _ = random_network(seed, ties=False)
    before, after = np.nonzero(network.head[:, None] == network.tail)
    turns = np.stack([network.tail[before], network.head[before], network.head[after]], axis=1)
    bans = turns[np.random.default_rng(seed).random(len(turns)) < 0.1]
    banned = (turns[:, None] == bans).all(axis=2).any(axis=1) | np.isin(turns[:, 1], network.centroids[network.blocked])
    onward = shortest(len(cost), before[~banned], after[~banned], cost[after[~banned]], None) + cost[:, None]
    expected = np.array(
        [
            [onward[np.ix_(network.tail == a, network.head == b)].min(initial=np.inf) for b in network.centroids]
            for a in network.centroids
        ]
    )
    limited = RoadNetwork(network.nodes, network.tail, network.head, network.centroids, network.blocked, bans)
    (found,) = ShortestPaths(Router(limited), cost).skim(ALL_ZONES, [np.where(np.isinf(cost), 0, cost)])
    between = ~np.eye(len(expected), dtype=bool)
    np.testing.assert_allclose(np.nan_to_num(found, nan=np.inf)[between], expected[between])


@pytest.mark.slow
def test_freshly_compiled_loops_load_the_same_volumes_as_cached_ones(tmp_path):
    program = """
from test_paths import *
network, cost, trips = random_network(3, ties=False)
router = Router(network, dtype=np.float32)
print(*ShortestPaths(router, cost).load(LoadableTrips(router, trips)))
"""
    path = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": path}
    fresh = subprocess.check_output([sys.executable, "-c", program], env=settings)
    assert list(tmp_path.rglob("*.nbc"))
    assert subprocess.check_output([sys.executable, "-c", program], env=settings).split() == fresh.split()
