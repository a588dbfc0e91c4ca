"""Where drivers would switch routes if the links' costs changed a little, and how many of them.

A switch is a pair of alternative segments: two ways between the same two nodes that cost nearly the same. One is on an
origin's tree of shortest paths, and the other leaves the tree and joins it again by one link.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fourstep.arrays import Array, FloatArray, IntArray
from fourstep.compiled import compiled
from fourstep.supply.road.paths.shortest import Router, ShortestPaths

# A segment counts as an alternative if it is dearer by less than this share of the cost, kept within these minutes.
_NEAR = 0.2
_LEAST_NEAR = 0.02
_MOST_NEAR = 2.0
CODES = 1 << 44  # few enough that their sum along any path fits in 64 bits
_LOTS = 1 << 16  # a code's last digits decide whether its switch is in the sample
_LEAST_COST = 0.002  # minutes that are added to every link, so that rounding cannot close a loop of free links


class Switches(NamedTuple):
    """Some switches of route, in a row each."""

    links: sparse.csr_array  # (switches, links): 1 on one segment, and -1 on the other
    codes: Array  # the same for the same two segments, whichever comes first
    rates: FloatArray  # the vehicles that switch for each minute by which the difference in their costs changes


def find_switches(
    router: Router, cost: FloatArray, link_codes: IntArray, origins: IntArray, trips: FloatArray, few: float
) -> tuple[Switches, FloatArray]:
    """Return the switches of some origins' trips at one class's link costs, and those trips' shortest-path volumes.

    `trips` is (tables, origins, zones), and the volumes are (links, tables). The switches are of the first table.
    `link_codes` are random whole numbers below CODES, for the links without the turns. Most switches are long and serve
    under a `few` vehicles. Of those, a sample is kept that stands for all.
    """
    graph = router.graph
    links = len(cost)
    cost = cost + np.where(np.arange(links) < len(link_codes), _LEAST_COST, 0)
    (minutes,) = ShortestPaths(router, cost, every_node=True).skim(origins, [cost])
    minutes = minutes.astype(np.float32, copy=False)
    arc_cost = graph.on_arcs(cost)
    # A path's code is the sum of its links' codes, so a switch's code needs no walk along its segments.
    arc_codes = np.pad(link_codes, (0, len(arc_cost) - len(link_codes)))
    volumes = np.zeros((len(arc_cost), len(trips)), np.float32)
    ends = (graph.tail.astype(np.uint32), graph.head.astype(np.uint32))
    first, arcs, signs, codes, rates = _search_trees(
        *ends, arc_cost, arc_codes, graph.sources[origins], graph.sinks, minutes, trips, few, volumes
    )
    on_arcs = sparse.csr_array((signs, arcs, first), shape=(len(codes), len(arc_cost)))
    return Switches(on_arcs if links == len(arc_cost) else on_arcs[:, :links], np.abs(codes), rates), volumes[:links]


def merge_switches(by_class: Sequence[Sequence[Switches]]) -> tuple[sparse.csr_array, FloatArray]:
    """Return the distinct switches as (switches, links), and each class's rates on them as (classes, switches)."""
    parts = [part for of_class in by_class for part in of_class]
    _, first_rows, distinct = np.unique(
        np.concatenate([part.codes for part in parts]), return_index=True, return_inverse=True
    )
    class_of_row = np.repeat(np.arange(len(by_class)), [sum(len(part.codes) for part in each) for each in by_class])
    rates = np.zeros((len(by_class), len(first_rows)))
    np.add.at(rates, (class_of_row, distinct), np.concatenate([part.rates for part in parts]))
    order = np.argsort(first_rows)  # which keeps neighbours together
    return sparse.vstack([part.links for part in parts], format="csr")[first_rows[order]], rates[:, order]


@compiled
def _search_trees(
    tail: IntArray,
    head: IntArray,
    cost: FloatArray,
    arc_codes: IntArray,
    sources: IntArray,
    sinks: IntArray,
    minutes: FloatArray,
    trips: FloatArray,
    few: float,
    volumes: FloatArray,
) -> tuple[IntArray, IntArray, FloatArray, IntArray, FloatArray]:
    """Return the switches' arcs and signs as compressed rows, their codes and their rates. Add to `volumes`.

    `minutes` is (origins, nodes), the cost of the shortest paths.
    """
    nodes = minutes.shape[1]
    parent = np.empty(nodes, np.int32)
    order = np.empty(nodes, np.int32)
    depth = np.empty(nodes, np.int32)
    path_code = np.empty(nodes, np.int64)
    through = np.empty((nodes, len(trips)), np.float32)

    # Most switches serve many origins. Those that close at one arc are chained, from the latest to the earliest.
    # A list starts as a slice with no items, which tells numba their type.
    latest = np.full(len(tail), -1)
    earlier = [0][:0]
    codes = [0][:0]
    vehicles = [0.0][:0]
    is_followed = [False][:0]
    # The switches that are in the sample and near a tie, with their segments.
    kept = [0][:0]
    density = [0.0][:0]
    first = [0]
    arcs = [np.int32(0)][:0]
    signs = [np.float32(0)][:0]

    for origin in range(len(sources)):
        reach = minutes[origin]
        count = _grow_tree(tail, head, cost, reach, sources[origin], parent, order, depth)
        _load_tree(tail, parent, order[:count], sinks, trips[:, origin], through, volumes)
        depth[:] = -1
        depth[sources[origin]] = 0
        path_code[sources[origin]] = 0
        for node in order[:count][::-1]:
            before = tail[parent[node]]
            depth[node] = depth[before] + 1 if depth[before] >= 0 else -1
            path_code[node] = path_code[before] + arc_codes[parent[node]]

        for arc in range(len(tail)):
            start = tail[arc]
            end = head[arc]
            extra_cost = reach[start] + cost[arc] - reach[end]
            if not extra_cost < _MOST_NEAR or parent[end] == arc or through[end, 0] == 0:
                continue
            if depth[start] < 0 or depth[end] <= 0:
                continue
            code = path_code[start] + arc_codes[arc] - path_code[end]
            switch = latest[arc]
            while switch >= 0 and codes[switch] != code:
                switch = earlier[switch]
            if switch < 0:
                switch = len(codes)
                earlier.append(latest[arc])
                latest[arc] = switch
                codes.append(code)
                vehicles.append(0.0)
                is_followed.append(False)
            vehicles[switch] += through[end, 0]
            # A switch is in the sample with the chance vehicles / few, and then stands for at least a few.
            lot = (abs(code) % _LOTS) / _LOTS
            if is_followed[switch] or vehicles[switch] < lot * few:
                continue

            is_followed[switch] = True
            fork = _fork(tail, parent, depth, start, end)
            near = min(max(_NEAR * (reach[end] - reach[fork]), _LEAST_NEAR), _MOST_NEAR)
            if fork == end or extra_cost >= near:
                continue
            kept.append(switch)
            # Half of a triangular kernel. The other half is found from the trees that take the other segment.
            density.append((1 - extra_cost / near) / near)
            arcs.append(np.int32(arc))
            signs.append(np.float32(1))
            for node, sign in ((start, 1), (end, -1)):
                while node != fork:
                    arcs.append(parent[node])
                    signs.append(np.float32(sign))
                    node = tail[parent[node]]
            first.append(len(arcs))

    rows = np.array(kept)
    rates = np.maximum(np.array(vehicles)[rows], few) * np.array(density)
    return np.array(first, np.int32), np.array(arcs), np.array(signs), np.array(codes)[rows], rates


@compiled
def _grow_tree(
    tail: IntArray,
    head: IntArray,
    cost: FloatArray,
    reach: FloatArray,
    source: int,
    parent: IntArray,
    order: IntArray,
    children: IntArray,
) -> int:
    """Fill in each node's `parent` arc, and an `order` of the nodes that have one, leaves first. Return its length."""
    best = np.full(len(parent), np.inf)
    parent[:] = -1
    for arc in range(len(tail)):
        via_arc = reach[tail[arc]] + cost[arc]
        if via_arc < best[head[arc]]:
            best[head[arc]] = via_arc
            parent[head[arc]] = arc
    parent[source] = -1
    children[:] = 0
    for node in range(len(parent)):
        if parent[node] >= 0:
            children[tail[parent[node]]] += 1
    count = 0
    for leaf in range(len(parent)):
        node = leaf
        while children[node] == 0 and parent[node] >= 0:
            children[node] = -1
            order[count] = node
            count += 1
            node = tail[parent[node]]
            children[node] -= 1
    return count


@compiled
def _load_tree(
    tail: IntArray,
    parent: IntArray,
    order: IntArray,
    sinks: IntArray,
    trips: FloatArray,
    through: FloatArray,
    volumes: FloatArray,
) -> None:
    """Send one origin's `trips` (tables, zones) back along its tree, filling `through` and adding to `volumes`."""
    through[:] = 0
    for zone in range(len(sinks)):
        for table in range(len(trips)):
            through[sinks[zone], table] = trips[table, zone]
    for node in order:
        if through[node, 0] != 0:
            arc = parent[node]
            for table in range(len(trips)):
                through[tail[arc], table] += through[node, table]
                volumes[arc, table] += through[node, table]


@compiled
def _fork(tail: IntArray, parent: IntArray, depth: IntArray, one: int, other: int) -> int:
    """Return the node at which a tree's paths to two nodes part."""
    while one != other:
        if depth[one] > depth[other]:
            one = tail[parent[one]]
        else:
            other = tail[parent[other]]
    return one
