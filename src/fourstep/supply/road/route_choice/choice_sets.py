"""Choice sets of routes between two zones: the best by each label, and then others found by penalising links."""

import heapq
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.compiled import compiled
from fourstep.supply.road.network.graph import RoadNetwork

Route = tuple[int, ...]  # its links and penalised turns, in order
RouteSet = dict[Route, list[str]]  # each route, with the labels for which it is the best

_SEARCHES_PER_ROUTE = 4  # a penalised search may find a route that is known already


class RouteFinder:
    """Finds routes at one class's link `cost`. `labels` has other link costs, such as length, by name.

    One pair's penalties are no use to another, so this searches pair by pair, and not with the hierarchy.
    """

    def __init__(self, network: RoadNetwork, cost: FloatArray, labels: Mapping[str, FloatArray]) -> None:
        self.network = network
        self.graph = network.graph
        self.cost = self.graph.on_arcs(cost)
        is_barred = np.isinf(cost)
        self.labels = {label: self.graph.on_arcs(np.where(is_barred, np.inf, labels[label])) for label in labels}
        # The arcs out of a node are leaving[first[node] : first[node + 1]].
        self.leaving = np.argsort(self.graph.tail, kind="stable")
        self.first = np.searchsorted(self.graph.tail[self.leaving], np.arange(self.graph.nodes + 1))

    def _cheapest(self, cost: FloatArray, origin: int, destination: int) -> Route:
        graph = self.graph
        source = int(graph.sources[origin])
        sink = int(graph.sinks[destination])
        arcs = _dijkstra(self.first, self.leaving, graph.tail, graph.head, cost, source, sink)
        return tuple(arcs[arcs < len(self.network)].tolist())

    def choice_set(self, origin: int, destination: int, size: int, penalty: float) -> RouteSet:
        """Return the routes between two zones, with the cheapest first. The set is empty if there is no path.

        Until it has `size` routes, the cost of the last one's links is raised by the share `penalty` for a new search.
        """
        cost = self.cost.copy()
        route = self._cheapest(cost, origin, destination)
        if not route:
            return {}
        routes: RouteSet = {route: []}
        for label, label_cost in self.labels.items():
            best = self._cheapest(label_cost, origin, destination)
            routes.setdefault(best, []).append(label)
        if not penalty:
            return routes
        for _ in range(_SEARCHES_PER_ROUTE * size):
            if len(routes) >= size:
                break
            cost[list(route)] *= 1 + penalty
            route = self._cheapest(cost, origin, destination)
            routes.setdefault(route, [])
        return routes

    def route_through(self, nodes: Sequence[int]) -> Route | None:
        """Return the route through some nodes, on the cheapest of parallel links, or None if a link is missing."""
        links = [self._link_between.get(pair, -1) for pair in pairwise(nodes)]
        if not links or min(links) < 0:
            return None
        route = [links[0]]
        for into, out in pairwise(links):
            if (into, out) in self._turn_between:
                route.append(self._turn_between[into, out])
            route.append(out)
        return tuple(route)

    @cached_property
    def _link_between(self) -> dict[tuple[int, int], int]:
        """The cheapest link from one node to another. It is entered last, and so replaces any that are parallel."""
        dearest_first = np.argsort(-self.cost[: len(self.network.tail)], kind="stable")
        ends = zip(self.network.tail[dearest_first].tolist(), self.network.head[dearest_first].tolist(), strict=True)
        return dict(zip(ends, dearest_first.tolist(), strict=True))

    @cached_property
    def _turn_between(self) -> dict[tuple[int, int], int]:
        """The arc of each penalised turn, by its two links."""
        turns = enumerate(self.network.turns.tolist(), start=len(self.network.tail))
        return {(into, out): arc for arc, (into, out) in turns}


@compiled
def _dijkstra(
    first: IntArray, leaving: IntArray, tail: IntArray, head: IntArray, cost: FloatArray, source: int, sink: int
) -> IntArray:
    """Return the arcs of the cheapest path from one node to another: none, if there is no path."""
    best = np.full(len(first) - 1, np.inf)
    arc_into = np.full(len(first) - 1, -1)
    best[source] = 0.0
    queue = [(0.0, source)]
    while queue:
        distance, node = heapq.heappop(queue)
        if node == sink:
            break
        if distance <= best[node]:
            for arc in leaving[first[node] : first[node + 1]]:
                via_arc = distance + cost[arc]
                if via_arc < best[head[arc]]:
                    best[head[arc]] = via_arc
                    arc_into[head[arc]] = arc
                    heapq.heappush(queue, (via_arc, head[arc]))
    arcs = []
    node = sink
    while arc_into[node] >= 0:
        arcs.append(arc_into[node])
        node = tail[arc_into[node]]
    return np.array(arcs[::-1], np.int64)
