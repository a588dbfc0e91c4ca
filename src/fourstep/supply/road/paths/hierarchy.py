"""A customizable contraction hierarchy: built once for a graph, and given new costs in each iteration.

Nodes are numbered by rank. Every edge joins a lower node to a higher, and is two arcs: 2e runs up, and 2e + 1 down.
A shortest path can always be made of arcs that run up and then arcs that run down.

An arc is either one of the graph's own, or a shortcut that stands for two others. `halves` is (arcs, 2), and holds a
shortcut's two arcs, or else -1 and the graph's arc. Halves always come before their whole.
"""

from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.compiled import compiled
from fourstep.supply.road.network.graph import RoadGraph
from fourstep.supply.road.paths.ordering import contraction_order

_UP = 0
_DOWN = 1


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
        arc_cost = np.full(2 * len(self.upper), np.inf)
        halves = np.full((len(arc_cost), 2), -1, np.int32)
        _cost_shortcuts(self.first, self.upper, self.dead_ends, self.arc_of, cost, arc_cost, halves)
        distance = arc_cost.copy()
        _lower_to_distances(self.first, self.upper, self.dead_ends, distance)
        is_useful = (arc_cost < np.inf) & (arc_cost <= distance * (1 + 1e-12))

        def useful_arcs(direction: int) -> HierarchyArcs:
            is_kept = is_useful[direction::2]
            edges = np.flatnonzero(is_kept)
            arcs = 2 * edges + direction
            first = np.append(0, np.cumsum(is_kept))[self.first]
            return HierarchyArcs(first=first, upper=self.upper[edges], cost=arc_cost[arcs].astype(dtype), arc=arcs)

        return useful_arcs(_UP), useful_arcs(_DOWN), halves


# Both kernels visit every triangle: edges i and j leave one node, and edge k joins their upper ends.


@compiled
def _cost_shortcuts(
    first: IntArray,
    upper: IntArray,
    dead_ends: int,
    arc_of: IntArray,
    graph_cost: FloatArray,
    cost: FloatArray,
    halves: IntArray,
) -> None:
    """From the bottom, give each arc the `cost` and the `halves` of the best way through lower nodes."""
    for graph_arc in range(len(graph_cost)):
        arc = arc_of[graph_arc]
        if arc >= 0 and graph_cost[graph_arc] < cost[arc]:
            cost[arc] = graph_cost[graph_arc]
            halves[arc, 1] = graph_arc
    for node in range(dead_ends, len(first) - 1):
        for i in range(first[node], first[node + 1]):
            k = first[upper[i]]
            for j in range(i + 1, first[node + 1]):
                while upper[k] != upper[j]:
                    k += 1
                if cost[2 * i + 1] + cost[2 * j] < cost[2 * k]:
                    cost[2 * k] = cost[2 * i + 1] + cost[2 * j]
                    halves[2 * k, 0] = 2 * i + 1
                    halves[2 * k, 1] = 2 * j
                if cost[2 * j + 1] + cost[2 * i] < cost[2 * k + 1]:
                    cost[2 * k + 1] = cost[2 * j + 1] + cost[2 * i]
                    halves[2 * k + 1, 0] = 2 * j + 1
                    halves[2 * k + 1, 1] = 2 * i


@compiled
def _lower_to_distances(first: IntArray, upper: IntArray, dead_ends: int, cost: FloatArray) -> None:
    """From the top, lower each arc's cost to the true distance between its ends ("perfect customisation")."""
    for node in range(len(first) - 2, dead_ends - 1, -1):
        for i in range(first[node], first[node + 1]):
            k = first[upper[i]]
            for j in range(i + 1, first[node + 1]):
                while upper[k] != upper[j]:
                    k += 1
                cost[2 * j] = min(cost[2 * j], cost[2 * i] + cost[2 * k])
                cost[2 * i] = min(cost[2 * i], cost[2 * j] + cost[2 * k + 1])
                cost[2 * j + 1] = min(cost[2 * j + 1], cost[2 * k + 1] + cost[2 * i + 1])
                cost[2 * i + 1] = min(cost[2 * i + 1], cost[2 * k] + cost[2 * j + 1])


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
