"""Shortest paths between zones, and sums of link attributes along them."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from fourstep.arrays import FloatArray, IntArray


class Paths:
    """Directed links between numbered nodes. `centroids` has each zone's node."""

    def __init__(
        self, tail: IntArray, head: IntArray, cost: FloatArray, centroids: IntArray, through_zones: bool
    ) -> None:
        self.nodes = int(max(tail.max(), head.max(), centroids.max())) + 1
        self.sources = self.sinks = centroids
        if not through_zones:  # arrivals go to a copy of the centroid that has no way out
            self.sinks = self.nodes + np.arange(len(centroids))
            arrival = np.arange(self.nodes)
            arrival[centroids] = self.sinks
            head, self.nodes = arrival[head], self.nodes + len(centroids)
        key = tail.astype(np.int64) * self.nodes + head
        order = np.lexsort((cost, key))
        self.links = order[np.unique(key[order], return_index=True)[1]]  # the cheapest of parallel links
        self.tail, self.head = tail[self.links], head[self.links]
        self.graph = csr_array((cost[self.links], (self.tail, self.head)), shape=(self.nodes, self.nodes))

    def skim(self, origins: slice, attributes: Sequence[FloatArray]) -> list[FloatArray]:
        """Return each attribute's sum along the paths as (origins, zones), NaN where there is none."""
        sources = self.sources[origins]
        skims = [np.empty((len(sources), len(self.sinks)), np.float32) for _ in attributes]
        values = np.stack([attribute[self.links] for attribute in attributes], axis=1)
        costs, parents = dijkstra(self.graph, indices=sources, return_predecessors=True)
        for row, (cost, parent) in enumerate(zip(costs, parents, strict=True)):
            total = np.zeros((self.nodes, len(attributes)))
            on_tree = np.flatnonzero(parent[self.head] == self.tail)
            total[self.head[on_tree]] = values[on_tree]
            above = np.where(parent < 0, sources[row], parent).astype(np.intp)
            while (above != sources[row]).any():  # each pass doubles the links summed
                total += total.take(above, axis=0)
                above = above.take(above)
            total[np.isinf(cost)] = np.nan
            for skim, column in zip(skims, total[self.sinks].T, strict=True):
                skim[row] = column
        return skims
