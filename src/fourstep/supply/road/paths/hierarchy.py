"""A customizable contraction hierarchy: built once for a graph, and given new costs in each iteration.

Nodes are numbered by rank. Every edge joins a lower node to a higher, and is two arcs: 2e runs up, and 2e + 1 down.
A shortest path can always be made of arcs that run up and then arcs that run down.

An arc is either one of the graph's own, or a shortcut that stands for two others. `halves` is (arcs, 2), and holds a
shortcut's two arcs, or else -1 and the graph's arc. Halves always come before their whole.
"""

from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.compiled import compiled, compiled_in_place
from fourstep.supply.road.network.graph import RoadGraph
from fourstep.supply.road.paths.ordering import contraction_order

_UP = 0
_DOWN = 1
_ONE = np.uint64(1)  # numba tests a signed index for being negative, and a plain 1 would make it signed


class HierarchyArcs(NamedTuple):
    """The arcs of one direction that lie on shortest paths, sorted by their lower node."""

    first: IntArray  # a node's arcs are those from first[node] up to first[node + 1]
    upper: IntArray  # each arc's higher node
    cost: FloatArray
    arc: IntArray  # each arc's number in the whole hierarchy


class Hierarchy:
    """The edges of a graph's contraction hierarchy, which do not depend on costs.

    - `rank`: for each node of the graph, its number in the hierarchy.
    - `dead_ends`: how many nodes lack a way in or a way out. No path passes through those, so they rank lowest and need
      no shortcuts.
    - `first` and `upper`: the edges, as in `HierarchyArcs`.
    - `arc_of`: the hierarchy's arc for each of the graph's, or -1 for a loop.
    - `local_order`: the nodes by rank, except that each dead end is moved to just before its lowest higher neighbour.
    - `closing`: for each two edges that leave a node, in order, the edge that joins their upper ends.
    """

    def __init__(self, graph: RoadGraph) -> None:
        self.graph = graph
        joins_two = graph.tail != graph.head
        tail = graph.tail[joins_two]
        head = graph.head[joins_two]
        passable = (np.bincount(tail, minlength=graph.nodes) > 0) & (np.bincount(head, minlength=graph.nodes) > 0)
        self.dead_ends = int((~passable).sum())
        self.rank = np.argsort(contraction_order(passable, tail, head)).astype(np.int32)

        low, high = np.sort(self.rank[np.stack([graph.tail, graph.head])], axis=0).astype(np.int64)
        above = self._contract(low[joins_two], high[joins_two])
        self.first = np.cumsum([0, *map(len, above)]).astype(np.int32)
        self.upper = np.array([node for uppers in above for node in sorted(uppers)], np.int32)

        edge_keys = np.repeat(np.arange(graph.nodes), np.diff(self.first)) * graph.nodes + self.upper
        edge = np.searchsorted(edge_keys, low * graph.nodes + high)
        runs_down = self.rank[graph.tail] > self.rank[graph.head]
        self.arc_of = np.where(joins_two, 2 * edge + runs_down, -1)

        degree = np.diff(self.first[self.dead_ends :]).astype(np.int64)
        self.closing = np.empty((degree * (degree - 1) // 2).sum(), np.uint32)
        _find_closing_edges(self.first, self.upper, self.dead_ends, self.closing)

        beside = np.arange(graph.nodes)
        for dead_end in reversed(range(self.dead_ends)):
            beside[dead_end] = min((beside[node] for node in above[dead_end]), default=graph.nodes)
        self.local_order = np.argsort(beside, kind="stable")

    def _contract(self, low: IntArray, high: IntArray) -> list[set[int]]:
        """Return each node's higher neighbours: those of the given edges, and those that shortcuts add."""
        above: list[set[int]] = [set() for _ in range(self.graph.nodes)]
        for lower, higher in zip(low.tolist(), high.tolist(), strict=True):
            above[lower].add(higher)
        for uppers in above[self.dead_ends :]:
            if uppers:
                parent = min(uppers)
                above[parent] |= uppers - {parent}
        return above

    def customise(self, cost: FloatArray, dtype: type) -> tuple[HierarchyArcs, HierarchyArcs, IntArray]:
        """Give the hierarchy the `cost` of each of the graph's arcs.

        Return the upward arcs and the downward arcs that can lie on a shortest path, and the `halves` of all arcs.
        """
        arc_cost, distance, halves = self.costs(cost)
        return *self.arcs_within(arc_cost, distance, dtype), halves

    def costs(self, cost: FloatArray) -> tuple[FloatArray, FloatArray, IntArray]:
        """Return for each arc its cost through lower nodes, the true distance between its ends, and its halves."""
        arc_cost = np.full(2 * len(self.upper), np.inf)
        halves = np.full((len(arc_cost), 2), -1, np.int32)
        first = self.first[self.dead_ends :].view(np.uint32)
        _cost_links(self.arc_of, cost, arc_cost, halves)
        _cost_shortcuts(first, self.closing, arc_cost, halves.view(np.uint64).ravel())
        distance = arc_cost.copy()
        _lower_to_distances(first, self.closing, distance)
        return arc_cost, distance, halves

    def arcs_within(self, arc_cost: FloatArray, limit: FloatArray, dtype: type) -> tuple[HierarchyArcs, HierarchyArcs]:
        """Return the upward and the downward arcs that cost no more than their `limit`."""

        def useful_arcs(direction: int) -> HierarchyArcs:
            arcs = np.empty(len(self.upper), np.intp)
            count_before = np.empty(len(arcs) + 1, np.intp)
            _list_useful_arcs(arc_cost, limit, direction, arcs, count_before)
            arcs = arcs[: count_before[-1]]
            return HierarchyArcs(
                first=count_before.take(self.first),
                upper=self.upper.take(arcs >> 1),
                cost=arc_cost.take(arcs).astype(dtype, copy=False),
                arc=arcs,
            )

        return useful_arcs(_UP), useful_arcs(_DOWN)

    def ways_within(self, cost: FloatArray, arc_cost: FloatArray, limit: FloatArray, row: IntArray) -> IntArray:
        """Return every way to make an arc that costs no more than its `limit`, with halves before their whole.

        A way is the `row` of the arc, and then those of its halves, or else -1 and an arc of the graph. Arcs whose row
        is -1 are left out. `cost` is that of the graph's arcs.
        """
        links = np.flatnonzero((self.arc_of >= 0) & (row[self.arc_of] >= 0) & (cost <= limit[self.arc_of]))
        ways = np.empty((len(links) + 2 * len(self.closing), 3), np.int32)
        ways[: len(links)] = np.column_stack([row[self.arc_of[links]], np.full(len(links), -1), links])
        first = self.first[self.dead_ends :]
        shortcuts = _list_shortcuts(first, self.closing, arc_cost, limit, row, ways[len(links) :])
        return ways[: len(links) + shortcuts]


# These kernels visit every triangle: edges i and j leave one node, and edge k joins their upper ends.


@compiled_in_place
def _find_closing_edges(first: IntArray, upper: IntArray, dead_ends: int, closing: IntArray) -> None:
    """Fill in the edge k of every triangle."""
    triangle = 0
    for node in range(dead_ends, len(first) - 1):
        for i in range(first[node], first[node + 1]):
            k = first[upper[i]]
            for j in range(i + 1, first[node + 1]):
                while upper[k] != upper[j]:
                    k += 1
                closing[triangle] = k
                triangle += 1


@compiled_in_place
def _cost_links(arc_of: IntArray, graph_cost: FloatArray, cost: FloatArray, halves: IntArray) -> None:
    """Give each arc the `cost` and the `halves` of the cheapest of the graph's arcs that joins its ends."""
    for graph_arc in range(len(graph_cost)):
        arc = arc_of[graph_arc]
        if arc >= 0 and graph_cost[graph_arc] < cost[arc]:
            cost[arc] = graph_cost[graph_arc]
            halves[arc, 1] = graph_arc


@compiled_in_place
def _cost_shortcuts(first: IntArray, closing: IntArray, cost: FloatArray, halves: IntArray) -> None:
    """From the bottom, give each arc the `cost` and the `halves` of the best way through lower nodes.

    An arc's two halves are one little-endian number here, which is replaced without a branch: no processor can foresee
    which way is better.
    """
    high = np.uint64(32)
    triangle = np.uint64(0)
    for node in range(len(first) - 1):
        end = np.uint64(first[node + 1])
        for i in range(np.uint64(first[node]), end):
            i_up = i + i
            i_down = i_up + _ONE
            up_cost = cost[i_up]
            down_cost = cost[i_down]
            for j in range(i + _ONE, end):
                j_up = j + j
                j_down = j_up + _ONE
                k_up = np.uint64(closing[triangle]) << _ONE
                k_down = k_up + _ONE
                triangle += _ONE
                _keep_better(k_up, down_cost + cost[j_up], i_down | (j_up << high), cost, halves)
                _keep_better(k_down, cost[j_down] + up_cost, j_down | (i_up << high), cost, halves)


@compiled
def _keep_better(arc: np.uint64, new_cost: float, new_halves: np.uint64, cost: FloatArray, halves: IntArray) -> None:
    old_cost = cost[arc]
    old_halves = halves[arc]
    halves[arc] = old_halves ^ ((old_halves ^ new_halves) * np.uint64(new_cost < old_cost))
    cost[arc] = min(old_cost, new_cost)


@compiled_in_place
def _lower_to_distances(first: IntArray, closing: IntArray, cost: FloatArray) -> None:
    """From the top, lower each arc's cost to the true distance between its ends ("perfect customisation")."""
    next_triangle = np.uint64(len(closing))
    for node in range(len(first) - 2, -1, -1):
        start = np.uint64(first[node])
        end = np.uint64(first[node + 1])
        next_triangle -= ((end - start) * (end - start - _ONE)) >> _ONE
        triangle = next_triangle
        for i in range(start, end):
            up_cost = cost[i + i]
            down_cost = cost[i + i + _ONE]
            least_up = up_cost
            least_down = down_cost
            for j in range(i + _ONE, end):
                k_up = np.uint64(closing[triangle]) << _ONE
                triangle += _ONE
                across = cost[k_up]
                back = cost[k_up + _ONE]
                j_up = cost[j + j]
                j_down = cost[j + j + _ONE]
                least_up = min(least_up, j_up + back)
                least_down = min(least_down, across + j_down)
                cost[j + j] = min(j_up, up_cost + across)
                cost[j + j + _ONE] = min(j_down, back + down_cost)
            cost[i + i] = least_up
            cost[i + i + _ONE] = least_down


@compiled_in_place
def _list_shortcuts(
    first: IntArray, closing: IntArray, cost: FloatArray, limit: FloatArray, row: IntArray, ways: IntArray
) -> int:
    """Fill in the `ways` through a lower node, as `Hierarchy.ways_within` has them. Return their number."""
    count = 0
    triangle = 0
    for node in range(len(first) - 1):
        end = first[node + 1]
        for i in range(first[node], end):
            if row[2 * i] < 0 and row[2 * i + 1] < 0:
                triangle += end - i - 1
                continue
            for j in range(i + 1, end):
                k = np.int64(closing[triangle])
                triangle += 1
                for arc, down, up in ((2 * k, 2 * i + 1, 2 * j), (2 * k + 1, 2 * j + 1, 2 * i)):
                    if cost[down] + cost[up] <= limit[arc] and min(row[arc], row[down], row[up]) >= 0:
                        ways[count, 0] = row[arc]
                        ways[count, 1] = row[down]
                        ways[count, 2] = row[up]
                        count += 1
    return count


@compiled_in_place
def _list_useful_arcs(
    cost: FloatArray, limit: FloatArray, direction: int, arcs: IntArray, count_before: IntArray
) -> None:
    """List in `arcs` those of one direction that cost no more than their `limit`, and count them up to each edge."""
    count = 0
    for edge in range(len(arcs)):
        arc = 2 * edge + direction
        count_before[edge] = count
        arcs[count] = arc
        count += (cost[arc] < np.inf) & (cost[arc] <= limit[arc] * (1 + 1e-12))
    count_before[-1] = count


@compiled
def sum_over_shortcuts(halves: IntArray, values: FloatArray, sums: FloatArray) -> None:
    """Fill in each arc's sum of `values` over the graph's arcs that it stands for."""
    for arc in range(len(halves)):
        first_half = halves[arc, 0]
        second_half = halves[arc, 1]
        if first_half >= 0:
            sums[arc] = sums[first_half] + sums[second_half]
        elif second_half >= 0:
            sums[arc] = values[second_half]
        else:
            sums[arc] = 0.0


@compiled
def unpack_shortcuts(halves: IntArray, flows: FloatArray, volumes: FloatArray) -> None:
    """Add the `flows` on the hierarchy's arcs to the `volumes` on the graph's. This overwrites `flows`."""
    for arc in range(len(halves) - 1, -1, -1):
        first_half = halves[arc, 0]
        second_half = halves[arc, 1]
        if first_half >= 0:
            flows[first_half] += flows[arc]
            flows[second_half] += flows[arc]
        elif second_half >= 0:
            volumes[second_half] += flows[arc]
