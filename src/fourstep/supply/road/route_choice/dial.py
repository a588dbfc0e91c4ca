"""Dial's logit loading, over all the routes that never turn back toward their origin."""

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.compiled import compiled
from fourstep.supply.road.paths.shortest import Router, ShortestPaths

_ORIGINS_AT_ONCE = 64


class Dial:
    """Dial's loading of one class. `theta` is the logit's scale, per minute, and `selections` is (selections, links).

    A link is reasonable if it leads away from the origin. That is judged once, at `free_cost`: if the reasonable links
    changed with the traffic, there would be no equilibrium.
    """

    def __init__(self, router: Router, free_cost: FloatArray, theta: float, selections: BoolArray) -> None:
        graph = router.graph
        self.router = router
        self.theta = theta
        self.selections = [graph.on_arcs(is_selected) > 0 for is_selected in selections]
        # The arcs into a node are entering[first[node] : first[node + 1]].
        self.entering = np.argsort(graph.head, kind="stable")
        self.first = np.searchsorted(graph.head[self.entering], np.arange(graph.nodes + 1))
        # Every arc has some cost here, so that one of no time still leads away from the origin.
        least_cost = 1e-9 * max(1.0, np.max(free_cost, where=np.isfinite(free_cost), initial=0))
        self.free_cost = graph.on_arcs(free_cost) + least_cost
        self.paths = ShortestPaths(router, self.free_cost, every_node=True)

    def load(self, trips: FloatArray, cost: FloatArray) -> FloatArray:
        """Return (1 + selections, links): the flows at some link costs, then those that use each selection."""
        graph = self.router.graph
        origins = np.flatnonzero(trips.any(axis=1))
        utility = -self.theta * graph.on_arcs(cost)
        shape = (1 + len(self.selections), len(graph.tail))

        def load_batch(start: int) -> FloatArray:
            flows = np.zeros(shape)
            batch = origins[start : start + _ORIGINS_AT_ONCE]
            (distances,) = self.paths.skim(batch, [self.free_cost])
            for origin, distance in zip(batch, distances, strict=True):
                to_other_zones = trips[origin] * (np.arange(len(trips)) != origin)
                self._load_origin(np.bincount(graph.sinks, to_other_zones, graph.nodes), distance, utility, flows)
            # Those who use a selection are everyone, less those whose routes avoid it.
            flows[1:] = np.maximum(flows[0] - flows[1:], 0)
            return flows

        by_batch = self.router.map(load_batch, range(0, len(origins), _ORIGINS_AT_ONCE))
        return np.asarray(sum(by_batch, np.zeros(shape))[:, : len(cost)])

    def _load_origin(self, trips: FloatArray, distance: FloatArray, utility: FloatArray, flows: FloatArray) -> None:
        """Add one origin's `trips`, by node, to `flows[0]`. Add those that avoid each selection to the later rows."""
        graph = self.router.graph
        order = np.argsort(distance)[: np.isfinite(distance).sum()]

        def spread(utility: FloatArray, trips: FloatArray, flows: FloatArray) -> FloatArray:
            return _spread_trips(self.first, self.entering, graph.tail, order, distance, utility, trips, flows)

        logsum = spread(utility, trips.copy(), flows[0])
        for is_selected, avoiding_flows in zip(self.selections, flows[1:], strict=True):
            avoiding_utility = np.where(is_selected, -np.inf, utility)
            avoiding_logsum = spread(avoiding_utility, np.zeros_like(trips), avoiding_flows)
            share = np.exp(avoiding_logsum[order] - logsum[order])
            spread(avoiding_utility, np.bincount(order, trips[order] * share, graph.nodes), avoiding_flows)


@compiled
def _spread_trips(
    first: IntArray,
    entering: IntArray,
    tail: IntArray,
    order: IntArray,
    distance: FloatArray,
    utility: FloatArray,
    trips: FloatArray,
    flows: FloatArray,
) -> FloatArray:
    """Add one origin's `trips`, by node, to the arcs' `flows`. Return each node's logsum over its routes.

    `order` has the nodes by their `distance` from the origin. `trips` is overwritten.
    """
    logsum = np.full(len(distance), -np.inf)
    logsum[order[0]] = 0.0
    for node in order[1:]:
        for arc in entering[first[node] : first[node + 1]]:
            via_arc = logsum[tail[arc]] + utility[arc]
            if distance[tail[arc]] < distance[node] and via_arc > -np.inf:
                logsum[node] = max(via_arc, logsum[node]) + np.log1p(np.exp(-abs(via_arc - logsum[node])))
    for node in order[:0:-1]:
        if trips[node] > 0 and logsum[node] > -np.inf:
            for arc in entering[first[node] : first[node + 1]]:
                if distance[tail[arc]] < distance[node]:
                    flow = trips[node] * np.exp(logsum[tail[arc]] + utility[arc] - logsum[node])
                    flows[arc] += flow
                    trips[tail[arc]] += flow
    return logsum
