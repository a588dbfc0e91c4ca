"""Dial's logit loading, over all the routes that never turn back toward their origin."""

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.compiled import compiled
from fourstep.supply.road.paths.shortest import Router, ShortestPaths

_BATCH = 64


class Dial:
    """The reasonable links are judged once, at `free` costs. Were they to change, there would be no equilibrium."""

    def __init__(self, router: Router, free: FloatArray, theta: float, selections: BoolArray) -> None:
        graph = router.graph
        self.router, self.theta = router, theta
        self.selections = np.array([graph.on_arcs(selected) > 0 for selected in selections], bool).reshape(
            -1, len(graph.tail)
        )
        self.entering = np.argsort(graph.head, kind="stable")
        self.first = np.searchsorted(graph.head[self.entering], np.arange(graph.nodes + 1))
        # Every arc has some cost here, so that one of no time still leads away from the origin.
        self.reach = graph.on_arcs(free) + 1e-9 * max(1.0, np.max(free, where=np.isfinite(free), initial=0))
        self.paths = ShortestPaths(router, self.reach, every_node=True)

    def load(self, trips: FloatArray, cost: FloatArray) -> FloatArray:
        graph, origins = self.router.graph, np.flatnonzero(trips.any(axis=1))
        utility = -self.theta * graph.on_arcs(cost)

        def work(start: int) -> FloatArray:
            flows, batch = np.zeros((1 + len(self.selections), len(graph.tail))), origins[start : start + _BATCH]
            (distances,) = self.paths.skim(batch, [self.reach])
            for origin, distance in zip(batch, distances, strict=True):
                ends = np.bincount(graph.sinks, trips[origin] * (np.arange(len(trips)) != origin), graph.nodes)
                order = np.argsort(distance)[: np.isfinite(distance).sum()]
                tree = self.first, self.entering, graph.tail, order, distance
                reach = _spread(*tree, utility, ends.copy(), flows[0])
                for selected, part in zip(self.selections, flows[1:], strict=True):
                    # Those who use the selection are everyone, less those whose routes avoid it.
                    avoiding = np.where(selected, -np.inf, utility)
                    share = np.exp(_spread(*tree, avoiding, 0 * ends, part)[order] - reach[order])
                    _spread(*tree, avoiding, np.bincount(order, ends[order] * share, graph.nodes), part)
            flows[1:] = np.maximum(flows[0] - flows[1:], 0)
            return flows

        parts = self.router.map(work, range(0, len(origins), _BATCH))
        return np.asarray(sum(parts, np.zeros((1 + len(self.selections), len(graph.tail))))[:, : len(cost)])


@compiled
def _spread(
    first: IntArray,
    entering: IntArray,
    tail: IntArray,
    order: IntArray,
    distance: FloatArray,
    utility: FloatArray,
    ends: FloatArray,
    flows: FloatArray,
) -> FloatArray:
    """Load one origin's trips, which are in `ends` by node. Return each node's logsum over its routes."""
    logsum = np.full(len(distance), -np.inf)
    logsum[order[0]] = 0.0
    for node in order[1:]:
        for arc in entering[first[node] : first[node + 1]]:
            way = logsum[tail[arc]] + utility[arc]
            if distance[tail[arc]] < distance[node] and way > -np.inf:
                logsum[node] = max(way, logsum[node]) + np.log1p(np.exp(-abs(way - logsum[node])))
    for node in order[:0:-1]:
        if ends[node] > 0 and logsum[node] > -np.inf:
            for arc in entering[first[node] : first[node + 1]]:
                if distance[tail[arc]] < distance[node]:
                    flow = ends[node] * np.exp(logsum[tail[arc]] + utility[arc] - logsum[node])
                    flows[arc] += flow
                    ends[tail[arc]] += flow
    return logsum
