"""Bushes, judged by published flows, by SciPy's shortest paths, and by listing every route on small odd networks."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from fourstep.errors import InputError
from fourstep.sources.tntp import read_tntp_links, read_tntp_trips
from fourstep.supply.road.assignment.bushes.bushes import Bushes
from fourstep.supply.road.assignment.user_equilibrium import user_equilibrium
from fourstep.supply.road.delay_function import Delay, LinkCosts
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.paths.shortest import AllOrNothing, Router

SEEDS = range(60)
GAP = 1e-9


def quietly(*_):
    pass


def solved(network, costs, trips, gap=GAP):
    bushes = Bushes(network, costs.at_free_flow())
    bushes.carry(trips)
    assert bushes.equilibrate(costs, gap, 100, quietly)[-1] <= gap
    return bushes


def one_class(free_time, capacity, alpha, beta, fixed=0.0):
    free_time, capacity, alpha, beta, fixed = np.array(np.broadcast_arrays(free_time, capacity, alpha, beta, fixed))
    none = np.zeros(len(free_time), bool)
    return LinkCosts(Delay(free_time, capacity, alpha, beta, none), fixed[None], np.ones(1), none, np.ones(1))


def roads(tail, head, centroids, blocked=False, **turns):
    nodes = np.arange(max(*tail, *head) + 1)
    return RoadNetwork(nodes, *map(np.array, (tail, head, centroids)), np.full(len(centroids), blocked), **turns)


def published(data, name):
    links = read_tntp_links(data / f"tntp/{name}_net.tntp", [])[0]
    tail, head, capacity, miles, free_time, alpha, beta, _, toll, _ = map(links.numbers, links.columns)
    pairs = read_tntp_trips(data / f"tntp/{name}_trips.tntp", [])
    origin, destination, pair_trips = map(pairs.numbers, pairs.columns)
    zones = int(destination.max())
    trips = np.zeros((1, zones, zones))
    trips[0, origin.astype(int) - 1, destination.astype(int) - 1] = pair_trips
    fixed = 0.02 * toll + 0.04 * miles if name == "ChicagoSketch" else 0.0
    network = roads(tail.astype(int) - 1, head.astype(int) - 1, range(zones), blocked=name == "Anaheim")
    return network, one_class(free_time, capacity, alpha, beta, fixed), trips


def odd_town(seed, junctions=9):
    """Return a network, its costs and its trips, with parallel links, loops, dead ends, free cycles, bans and more."""
    rng = np.random.default_rng(seed)
    streets = []
    nodes = junctions
    for start, end in rng.integers(junctions, size=(rng.integers(junctions, 3 * junctions), 2)):
        bends = rng.integers(3)
        along = [start, *range(nodes, nodes + bends), end]
        nodes += bends
        ways = [along, along[::-1]] if rng.random() < 0.7 else [along]
        streets += [pair for way in ways for pair in pairwise(way)]
    tail, head = rng.permutation(streets).T
    possible_turns = rng.permutation(np.argwhere(head[:, None] == tail))
    turns, banned = np.split(possible_turns[: rng.integers(2) * 6], 2)
    bans = np.column_stack([tail[banned[:, 0]], head[banned[:, 0]], head[banned[:, 1]]])
    zones = junctions // 2 + 1
    centroids = rng.choice(junctions + 1, zones, replace=False)
    network = RoadNetwork(np.arange(nodes + 1), tail, head, centroids, rng.random(zones) < 0.3, bans, turns)

    links = len(network)
    conical = rng.random(links) < 0.2
    delay = Delay(
        free_time=rng.choice([0.0, 1, 1, 2, 3], links),
        capacity=rng.choice([20, 50, 100, np.inf], links),
        alpha=np.where(conical, 4, rng.choice([0, 0.15, 1], links)),
        beta=rng.choice([0, 0.5, 1, 4, 4, 5.5], links),
        conical=conical,
        weight=rng.choice([1, 0.7], links),
    )
    fixed = rng.choice([0, 0.5, np.inf], (3, links), p=[0.87, 0.1, 0.03])
    fixed[2] = fixed[0]
    is_priced = rng.random(links) < rng.choice([0, 0.3])
    costs = LinkCosts(delay, fixed, np.array([1, 2.5, 1.5]), is_priced, np.array([1, 0.5, 1]))
    return network, costs, random_trips(rng, zones)


def random_trips(rng, zones):
    has_trips = (rng.random((3, zones, 1)) < 0.8) & (rng.random((3, 1, zones)) < 0.8)
    return rng.uniform(0, 60 / zones, (3, zones, zones)) * has_trips


def least_costs(network, cost):
    graph = network.graph
    between = np.full((graph.nodes, graph.nodes), np.inf)
    np.minimum.at(between, (graph.tail, graph.head), graph.on_arcs(cost))
    return dijkstra(csgraph_from_dense(between, null_value=np.inf), indices=graph.sources)[:, graph.sinks]


def true_gap(network, costs, trips, flows):
    """Check that the flows carry the trips that have a path, and return their relative gap."""
    links = len(network.tail)
    spent = least = 0
    for pce, cost, flow, table in zip(costs.pce, costs.at(flows), flows, trips, strict=True):
        is_open = np.isfinite(cost)
        assert flow.min() >= 0 and not flow[~is_open].any()
        skim = least_costs(network, cost)
        travels = np.isfinite(skim) & ~np.eye(len(skim), dtype=bool)
        table = np.where(travels, table, 0).astype(float)
        balance = np.zeros(len(network.nodes))
        np.add.at(balance, network.head, flow[:links])
        np.add.at(balance, network.tail, -flow[:links])
        balance[network.centroids] += table.sum(axis=1) - table.sum(axis=0)
        np.testing.assert_allclose(balance, 0, atol=1e-12 * (1 + np.sum(trips)))
        spent += pce * cost[is_open] @ flow[is_open]
        least += pce * table[travels] @ skim[travels]
    return 1 - least / spent if spent else 0.0


def assert_reaches_equilibrium(bushes, network, costs, trips):
    gaps = bushes.equilibrate(costs, GAP, 100, quietly)
    assert gaps[-1] <= GAP
    assert gaps[-1] == pytest.approx(true_gap(network, costs, trips, bushes.flows), abs=1e-12)


def every_route(bushes, network, class_index):
    """Yield each route's origin, destination, share of their trips, and links, from the stored table alone."""
    graph = network.graph
    zones = len(graph.sources)
    table = bushes.to_table()
    for origin in range(zones):
        mains = {}
        sides = {}
        for arc, chain in enumerate(table["chain"]):
            if chain < 0:
                continue
            bits = np.unpackbits(np.frombuffer(table["main"][chain], np.uint8)).reshape(len(bushes.flows), -1)
            in_bushes = np.frombuffer(table["side_bushes"][chain], "<i4")
            shares = np.frombuffer(table["side_shares"][chain])[in_bushes == class_index * zones + origin]
            if bits[class_index, origin]:
                mains[graph.head[arc]] = arc
            for share in shares:
                sides.setdefault(graph.head[arc], {})[arc] = share

        for destination in np.delete(np.arange(zones), origin):
            unfinished = [(graph.sinks[destination], 1.0, [])]
            while unfinished:
                node, share, arcs = unfinished.pop()
                if node == graph.sources[origin]:
                    yield origin, destination, share, [arc for arc in arcs if arc < len(network)]
                    continue
                ways = sides.get(node, {})
                if node in mains:
                    ways = ways | {mains[node]: 1 - sum(ways.values())}
                for arc, part in ways.items():
                    unfinished.append((graph.tail[arc], share * part / sum(ways.values()), [*arcs, arc]))


@pytest.mark.parametrize(("name", "vehicles"), [("SiouxFalls", 0.001), ("Anaheim", 0.1), ("ChicagoSketch", 0.1)])
def test_published_networks_reach_their_best_known_flows(data, name, vehicles):
    network, costs, trips = published(data, name)
    bushes = Bushes(network, costs.at_free_flow())
    bushes.carry(trips)
    assert bushes.equilibrate(costs, 1e-12, 30, quietly)[-1] <= 1e-12
    best = pd.read_csv(data / f"tntp/{name}_flow.tntp", sep=r"\s+")["Volume"]
    np.testing.assert_allclose(bushes.flows[0], best, atol=vehicles)


def test_braess_has_his_paradox_and_a_marginal_cost_toll_undoes_it(data):
    network, costs, trips = published(data, "Braess")
    bushes = solved(network, costs, trips)
    np.testing.assert_allclose(bushes.flows[0], [4, 2, 2, 2, 4], atol=1e-6)
    bushes.equilibrate(replace(costs, priced=np.ones(5, bool)), GAP, 100, quietly)
    np.testing.assert_allclose(bushes.flows[0], [3, 3, 3, 0, 3], atol=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_gap_is_true_from_a_cold_start_and_after_other_trips_and_bars(seed):
    network, costs, trips = odd_town(seed, junctions=9 if seed % 4 else 30)
    bushes = Bushes(network, costs.at_free_flow())
    bushes.carry(trips)
    first_gap = true_gap(network, costs, trips, bushes.flows)
    assert bushes.equilibrate(costs, 0, 1, quietly) == pytest.approx([first_gap], abs=1e-12)
    assert_reaches_equilibrium(bushes, network, costs, trips)

    trips = random_trips(np.random.default_rng(seed), trips.shape[1]).astype(np.float32)
    bushes.carry(trips)
    true_gap(network, costs, trips, bushes.flows)
    assert_reaches_equilibrium(bushes, network, costs, trips)
    assert_reaches_equilibrium(bushes, network, replace(costs, fixed=np.roll(costs.fixed, 1)), trips)

    bushes.carry(0 * trips)
    assert bushes.equilibrate(costs, GAP, 100, quietly) == [0] and not bushes.flows.any()


@pytest.mark.parametrize("seed", range(5))
def test_little_room_for_pairs_gives_the_same_equilibrium(seed, monkeypatch):
    monkeypatch.setattr("fourstep.supply.road.assignment.bushes.solver._LEAST_ROOM", 0)
    network, costs, trips = odd_town(seed, junctions=30)
    bushes = solved(network, costs, trips)
    assert abs(true_gap(network, costs, trips, bushes.flows)) <= GAP


@pytest.mark.parametrize("seed", [101, 175, 379, 619])
def test_pairs_that_share_steep_roads_do_not_creep(seed):
    """Moved one pair at a time, these are still above 1e-8 after 100 iterations."""
    network, costs, trips = odd_town(seed, junctions=[9, 30, 60][seed % 3])
    bushes = Bushes(network, costs.at_free_flow())
    bushes.carry(3 * trips)
    assert bushes.equilibrate(costs, GAP, 25, quietly)[-1] <= GAP


def test_classes_with_the_same_costs_split_alike_until_one_is_tolled():
    network = roads([0, 0], [1, 1], [0, 1])
    costs = replace(
        one_class(10, [100, 200], 1, 1), fixed=np.zeros((2, 2)), pce=np.array([1, 2]), toll_weight=np.ones(2)
    )
    bushes = solved(network, costs, np.array([[[0, 240], [0, 0]], [[0, 30], [0, 0]]]))
    np.testing.assert_allclose(bushes.flows, [[80, 160], [10, 20]])
    bushes.equilibrate(replace(costs, fixed=np.array([[0, 0], [0, 0.001]])), GAP, 10, quietly)
    np.testing.assert_allclose(bushes.flows, [[40, 200], [30, 0]], atol=1e-6)


def test_a_wall_of_delay_is_found_and_one_beyond_all_numbers_is_refused():
    network = roads([0, 0], [1, 1], [0, 1])
    trips = np.array([[[0, 1000.0], [0, 0]]])
    bushes = solved(network, one_class([1, 2], [100, 10], 1, [1, 300]), trips)
    assert bushes.flows[0, 1] == pytest.approx(10 * (10.9 / 2 - 1) ** (1 / 300), rel=1e-5)
    with pytest.raises(InputError, match="too large to work out"):
        solved(network, one_class([1, 2], 10, 1, 300), trips)


@pytest.mark.parametrize("seed", range(5))
def test_the_objective_is_that_of_the_loadings_method(seed):
    network, costs, trips = odd_town(seed)
    costs = replace(costs, toll_weight=np.ones(3))  # or there is no objective
    load = AllOrNothing(Router(network), trips, np.zeros((0, len(network)), bool))
    by_loadings = user_equilibrium(costs, load, load(costs.at_free_flow()), 1e-6, 500, quietly).flows[0]
    assert costs.objective(solved(network, costs, trips).flows) == pytest.approx(costs.objective(by_loadings), rel=1e-5)


@pytest.mark.parametrize("seed", SEEDS[:20])
def test_stored_bushes_give_the_same_flows_to_the_bit_and_stay_as_they_are(seed, tmp_path):
    network, costs, trips = odd_town(seed)
    bushes = solved(network, costs, trips)
    flows = bushes.flows
    bushes.carry(2 * trips + 1)
    bushes.carry(trips)
    np.testing.assert_array_equal(bushes.flows, flows)

    bushes.to_table().to_parquet(tmp_path / "bushes.parquet")
    resumed = Bushes(network, costs.at_free_flow(), pd.read_parquet(tmp_path / "bushes.parquet"))
    resumed.carry(trips)
    assert len(resumed.equilibrate(costs, GAP, 100, quietly)) == 1
    np.testing.assert_array_equal(resumed.flows, flows)
    pd.testing.assert_frame_equal(resumed.to_table(), bushes.to_table())


def with_links(network, costs, kept, new_ends=(), bans=None):
    """Return a network with some of the links and some new ones, its costs, and its rows in the old network."""
    new_tail, new_head = np.array(new_ends, int).reshape(-1, 2).T
    position = np.full(len(network.tail), -1)
    position[kept] = np.arange(len(kept))
    turns = np.flatnonzero((position[network.turns] >= 0).all(axis=1))
    rows = np.concatenate([kept, np.full(len(new_tail), -1), len(network.tail) + turns])
    network = replace(
        network,
        tail=np.append(network.tail[kept], new_tail),
        head=np.append(network.head[kept], new_head),
        turns=position[network.turns[turns]],
        bans=network.bans if bans is None else bans,
    )
    delay = Delay(**{name: values[rows] for name, values in vars(costs.delay).items()})
    return network, replace(costs, delay=delay, fixed=costs.fixed[:, rows], priced=costs.priced[rows]), rows


@pytest.mark.parametrize("seed", SEEDS[:20])
def test_the_order_of_the_links_and_a_ban_on_a_turn_that_is_not_there_keep_the_flows(seed):
    network, costs, trips = odd_town(seed)
    bushes = solved(network, costs, trips)
    rng = np.random.default_rng(seed)
    nowhere = network.nodes[-1]
    bans = np.vstack([network.bans, [[nowhere, node, nowhere] for node in rng.choice(network.head, 3)]])
    network, costs, rows = with_links(network, costs, rng.permutation(len(network.tail)), bans=bans)
    resumed = Bushes(network, costs.at_free_flow(), bushes.to_table(), rows)
    resumed.carry(trips)
    np.testing.assert_allclose(resumed.flows, bushes.flows[:, rows], atol=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_bushes_resume_on_a_network_with_other_links_and_bans(seed):
    network, costs, trips = odd_town(seed)
    table = solved(network, costs, trips).to_table()
    rng = np.random.default_rng(seed)
    kept = rng.permutation(len(network.tail))[rng.integers(4) :]
    new_ends = rng.choice(network.nodes, (rng.integers(4), 2))
    into, out = rng.permutation(np.argwhere(network.head[:, None] == network.tail))[:2].T
    bans = np.column_stack([network.tail[into], network.head[into], network.head[out]])
    network, costs, rows = with_links(network, costs, kept, new_ends, bans)
    resumed = Bushes(network, costs.at_free_flow(), table, rows)
    resumed.carry(trips)
    true_gap(network, costs, trips, resumed.flows)
    assert_reaches_equilibrium(resumed, network, costs, trips)


def test_a_closure_leaves_tied_routes_elsewhere_as_they_were():
    """From 0 to 1 two links tie at any flow. From 1 to 2 there are three, and one is closed."""
    network = roads([0, 0, 1, 1, 1], [1, 1, 2, 2, 2], [0, 2])
    trips = np.array([[[0, 90.0], [0, 0]]])
    bushes = solved(network, one_class(1, [10, 20, 30, 30, 30], 1, 2), trips)
    network = roads([0, 0, 1, 1], [1, 1, 2, 2], [0, 2])
    costs = one_class(1, 30, [0, 0, 1, 1], 2)
    resumed = Bushes(network, costs.at_free_flow(), bushes.to_table(), np.array([0, 1, 3, 4]))
    resumed.carry(trips)
    resumed.equilibrate(costs, GAP, 100, quietly)
    np.testing.assert_allclose(resumed.flows[0], [30, 60, 45, 45], atol=1e-3)


@pytest.mark.parametrize("seed", SEEDS[:12])
def test_flows_selections_and_skims_are_those_of_the_listed_routes(seed):
    network, costs, trips = odd_town(seed)
    bushes = solved(network, costs, trips)
    rng = np.random.default_rng(seed)
    selections = rng.random((4, len(network))) < [[0], [0.05], [0.3], [1]]
    lengths = rng.random(len(network))
    selected = bushes.selected(selections)
    np.testing.assert_allclose(selected[-1], bushes.flows, atol=1e-9)
    for class_index, table in enumerate(trips):
        expected = np.zeros(selections.shape)
        skim = np.where(np.isfinite(least_costs(network, costs.fixed[class_index])), 0, np.nan)
        for origin, destination, share, links in every_route(bushes, network, class_index):
            expected[np.ix_(selections[:, links].any(axis=1), links)] += share * table[origin, destination]
            skim[origin, destination] += share * lengths[links].sum()
        np.testing.assert_allclose(selected[:, class_index], expected, atol=1e-9)
        between_zones = ~np.eye(len(skim), dtype=bool)
        np.testing.assert_allclose(bushes.skim(class_index, lengths)[between_zones], skim[between_zones])


def test_a_network_that_joins_no_zones_carries_nothing():
    network = roads([0, 2], [2, 3], [0, 1])
    costs = one_class([1, 1], 10, 1, 4)
    table = solved(network, costs, np.ones((1, 2, 2))).to_table()
    resumed = Bushes(network, costs.at_free_flow(), table)
    resumed.carry(np.ones((1, 2, 2)))
    assert not resumed.flows.any() and not resumed.selected(np.ones((1, 2), bool)).any()


@pytest.mark.parametrize("bad", [-1, np.nan, np.inf])
def test_trips_that_are_no_amounts_are_refused(bad):
    bushes = Bushes(roads([0], [1], [0, 1]), np.ones((1, 1)))
    with pytest.raises(ValueError, match="trips must be finite"):
        bushes.carry([np.array([[0, bad], [0, 0]])])
