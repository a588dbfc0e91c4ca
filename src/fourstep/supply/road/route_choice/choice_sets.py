"""Routes for each pair of zones: the best by each label, and then others found by penalising links."""

import heapq
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.compiled import compiled
from fourstep.supply.road.network.graph import RoadNetwork

Route = tuple[int, ...]


class Finder:
    """One pair's penalties are no use to another, so this searches pair by pair, and not with the hierarchy."""

    def __init__(self, network: RoadNetwork, cost: FloatArray, labels: Mapping[str, FloatArray]) -> None:
        self.network, self.graph = network, network.graph
        self.cost = self.graph.on_arcs(cost)
        self.labels = {
            k: self.graph.on_arcs(np.where(np.isinf(cost), np.inf, label_cost)) for k, label_cost in labels.items()
        }
        self.leaving = np.argsort(self.graph.tail, kind="stable")
        self.first = np.searchsorted(self.graph.tail[self.leaving], np.arange(self.graph.nodes + 1))

    def _best(self, cost: FloatArray, origin: int, destination: int) -> Route:
        graph = self.graph
        ends = int(graph.sources[origin]), int(graph.sinks[destination])
        arcs = _search(self.first, self.leaving, graph.tail, graph.head, cost, *ends)
        return tuple(arcs[arcs < len(self.network)].tolist())

    def routes(self, origin: int, destination: int, most: int, penalty: float) -> dict[Route, list[str]]:
        """Return routes as their links, each with the labels for which it is best. The cheapest is the first."""
        cost = self.cost.copy()
        if not (route := self._best(cost, origin, destination)):
            return {}
        labelled: dict[Route, list[str]] = {route: []}
        for label, label_cost in self.labels.items():
            labelled.setdefault(self._best(label_cost, origin, destination), []).append(label)
        for _ in range(4 * most if penalty else 0):
            if len(labelled) >= most:
                break
            cost[list(route)] *= 1 + penalty
            labelled.setdefault(route := self._best(cost, origin, destination), [])
        return labelled

    @cached_property
    def _links(self) -> dict[tuple[int, int], int]:
        order = np.argsort(-self.cost[: len(self.network.tail)], kind="stable")
        ends = zip(self.network.tail[order].tolist(), self.network.head[order].tolist(), strict=True)
        return dict(zip(ends, order.tolist(), strict=True))

    def along(self, nodes: Sequence[int]) -> Route | None:
        """Return the route through these nodes, on the cheapest of parallel links, or None if a link is missing."""
        links = [self._links.get(pair, -1) for pair in pairwise(nodes)]
        if not links or min(links) < 0:
            return None
        steps = ((self._turns.get(pair), pair[1]) for pair in pairwise(links))
        return (links[0], *(arc for step in steps for arc in step if arc is not None))

    @cached_property
    def _turns(self) -> dict[tuple[int, int], int]:
        return {(into, out): arc for arc, (into, out) in enumerate(self.network.turns.tolist(), len(self.network.tail))}


@compiled
def _search(
    first: IntArray, leaving: IntArray, tail: IntArray, head: IntArray, cost: FloatArray, source: int, sink: int
) -> IntArray:
    best, by = np.full(len(first) - 1, np.inf), np.full(len(first) - 1, -1)
    best[source] = 0.0
    queue = [(0.0, source)]
    while queue:
        distance, node = heapq.heappop(queue)
        if node == sink:
            break
        if distance <= best[node]:
            for arc in leaving[first[node] : first[node + 1]]:
                if distance + cost[arc] < best[head[arc]]:
                    best[head[arc]], by[head[arc]] = distance + cost[arc], arc
                    heapq.heappush(queue, (distance + cost[arc], head[arc]))
    arcs, node = [], sink
    while by[node] >= 0:
        arcs.append(by[node])
        node = tail[by[node]]
    return np.array(arcs[::-1], np.int64)
