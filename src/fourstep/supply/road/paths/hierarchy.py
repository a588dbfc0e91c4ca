"""A customizable contraction hierarchy: built once for a graph, and given new costs in each iteration.

Nodes are numbered by rank. Every edge joins a lower node to a higher, and is two arcs: 2e runs up, and 2e + 1 down.
A shortest path can always be made of arcs that run up and then arcs that run down.
"""

from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.compiled import compiled
from fourstep.supply.road.network.graph import RoadGraph
from fourstep.supply.road.paths.ordering import contraction_order


class HierarchyArcs(NamedTuple):
    """The arcs of one direction that lie on shortest paths. A node's run from `first[node]`, to or from `upper`."""

    first: IntArray
    upper: IntArray
    cost: FloatArray
    arc: IntArray


class Hierarchy:
    def __init__(self, graph: RoadGraph) -> None:
        self.graph, real = graph, graph.tail != graph.head
        tail, head = graph.tail[real], graph.head[real]
        # No path passes through a node that lacks a way in or a way out, so those rank lowest and need no shortcuts.
        passable = (np.bincount(tail, minlength=graph.nodes) > 0) & (np.bincount(head, minlength=graph.nodes) > 0)
        self.ends = int((~passable).sum())
        self.rank = np.argsort(contraction_order(passable, tail, head)).astype(np.int32)
        low, high = np.sort(self.rank[np.stack([graph.tail, graph.head])], axis=0).astype(np.int64)

        above: list[set[int]] = [set() for _ in range(graph.nodes)]
        for a, b in zip(low[real].tolist(), high[real].tolist(), strict=True):
            above[a].add(b)
        for uppers in above[self.ends :]:
            if uppers:
                parent = min(uppers)
                above[parent] |= uppers - {parent}
        self.first = np.cumsum([0, *map(len, above)]).astype(np.int32)
        self.upper = np.array([node for uppers in above for node in sorted(uppers)], np.int32)
        keys = np.repeat(np.arange(graph.nodes), np.diff(self.first)) * graph.nodes + self.upper
        edge = np.searchsorted(keys, low * graph.nodes + high)
        self.arc_of = np.where(real, 2 * edge + (self.rank[graph.tail] > self.rank[graph.head]), -1)
        # Each node before all those above it, as by rank, but with the ends next to the nodes that they hang from.
        beside = np.arange(graph.nodes)
        for end in range(self.ends - 1, -1, -1):
            beside[end] = min((beside[node] for node in above[end]), default=graph.nodes)
        self.local_order = np.argsort(beside, kind="stable")

    def customise(self, cost: FloatArray, dtype: type) -> tuple[HierarchyArcs, HierarchyArcs, IntArray]:
        """Return the useful arcs up and down, and each arc's two halves, or -1 and the graph's arc that it is."""
        weight, halves = np.full(2 * len(self.upper), np.inf), np.full((2 * len(self.upper), 2), -1, np.int32)
        _shortcuts(self.first, self.upper, self.ends, self.arc_of, cost, weight, halves)
        best = weight.copy()
        _perfect(self.first, self.upper, self.ends, best)
        useful = (weight < np.inf) & (weight <= best * (1 + 1e-12))

        def kept(direction: int) -> HierarchyArcs:
            one_way = useful[direction::2]
            edges = np.flatnonzero(one_way)
            arcs = 2 * edges + direction
            return HierarchyArcs(
                np.append(0, np.cumsum(one_way))[self.first], self.upper[edges], weight[arcs].astype(dtype), arcs
            )

        return kept(0), kept(1), halves


@compiled
def _shortcuts(
    first: IntArray,
    upper: IntArray,
    ends: int,
    arc_of: IntArray,
    cost: FloatArray,
    weight: FloatArray,
    halves: IntArray,
) -> None:
    """From the bottom, give each arc the cost of the best way through lower nodes."""
    for original in range(len(cost)):
        arc = arc_of[original]
        if arc >= 0 and cost[original] < weight[arc]:
            weight[arc], halves[arc, 1] = cost[original], original
    for node in range(ends, len(first) - 1):
        for i in range(first[node], first[node + 1]):
            k = first[upper[i]]
            for j in range(i + 1, first[node + 1]):
                while upper[k] != upper[j]:
                    k += 1
                if weight[2 * i + 1] + weight[2 * j] < weight[2 * k]:
                    weight[2 * k] = weight[2 * i + 1] + weight[2 * j]
                    halves[2 * k, 0], halves[2 * k, 1] = 2 * i + 1, 2 * j
                if weight[2 * j + 1] + weight[2 * i] < weight[2 * k + 1]:
                    weight[2 * k + 1] = weight[2 * j + 1] + weight[2 * i]
                    halves[2 * k + 1, 0], halves[2 * k + 1, 1] = 2 * j + 1, 2 * i


@compiled
def _perfect(first: IntArray, upper: IntArray, ends: int, best: FloatArray) -> None:
    """From the top, lower each arc to the true distance between its ends."""
    for node in range(len(first) - 2, ends - 1, -1):
        for i in range(first[node], first[node + 1]):
            k = first[upper[i]]
            for j in range(i + 1, first[node + 1]):
                while upper[k] != upper[j]:
                    k += 1
                best[2 * j] = min(best[2 * j], best[2 * i] + best[2 * k])
                best[2 * i] = min(best[2 * i], best[2 * j] + best[2 * k + 1])
                best[2 * j + 1] = min(best[2 * j + 1], best[2 * k + 1] + best[2 * i + 1])
                best[2 * i + 1] = min(best[2 * i + 1], best[2 * k] + best[2 * j + 1])


@compiled
def sum_along(halves: IntArray, values: FloatArray, sums: FloatArray) -> None:
    """Give each arc the sum of `values` over the graph's arcs that it stands for. Halves come before their whole."""
    for arc in range(len(halves)):
        a, b = halves[arc, 0], halves[arc, 1]
        sums[arc] = sums[a] + sums[b] if a >= 0 else values[b] if b >= 0 else 0.0


@compiled
def unpack(halves: IntArray, flows: FloatArray, volumes: FloatArray) -> None:
    """Pass the arcs' flows down to the graph's."""
    for arc in range(len(halves) - 1, -1, -1):
        a, b = halves[arc, 0], halves[arc, 1]
        if a >= 0:
            flows[a] += flows[arc]
            flows[b] += flows[arc]
        elif b >= 0:
            volumes[b] += flows[arc]
