"""Shortest paths between zones: sums of link attributes along them, and trips loaded on them."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.networks.road.hierarchy import Hierarchy, sum_along, unpack
from fourstep.networks.road.network import Network
from fourstep.networks.road.trees import LANES, Trees, accumulate, grow, push

T = TypeVar("T")
R = TypeVar("R")
_PARTS = 16  # of a loading. They are summed in order, so the number of threads changes nothing


class Router:
    """A network made ready for paths. A large one works in float32, which is twice as fast."""

    def __init__(self, network: Network, threads: int = 1, dtype: type | None = None) -> None:
        self.network, self.graph, self.threads = network, network.graph, threads
        self.dtype: Any = dtype or (np.float32 if self.graph.nodes * len(network.centroids) > 5e6 else np.float64)
        self.hierarchy = Hierarchy(self.graph)
        self.sources, self.sinks = self.hierarchy.rank[self.graph.sources], self.hierarchy.rank[self.graph.sinks]
        self._spare: SimpleQueue[Trees] = SimpleQueue()

    def map(self, work: Callable[[T], R], items: Iterable[T]) -> list[R]:
        if self.threads == 1:
            return list(map(work, items))
        with ThreadPoolExecutor(self.threads) as pool:
            return list(pool.map(work, items))

    def with_trees(self, work: Callable[[Trees], R]) -> R:
        try:
            trees = self._spare.get_nowait()
        except Empty:
            trees = Trees.empty(self.graph.nodes, self.dtype)
        result = work(trees)
        self._spare.put(trees)
        return result


class Demand:
    """A trip table, laid out for loading. Trips within a zone use no link."""

    def __init__(self, router: Router, trips: FloatArray) -> None:
        self.trips, self.dtype = trips, router.dtype

    @cached_property
    def batches(self) -> list[tuple[IntArray, FloatArray]]:
        """Some origins, with their trips as (zones, lanes)."""
        origins, batches = np.flatnonzero(self.trips.any(axis=1)), []
        for start in range(0, len(origins), LANES):
            batch, cells = origins[start : start + LANES], np.zeros((len(self.trips), LANES), self.dtype)
            cells[:, : len(batch)] = self.trips[batch].T
            cells[batch, np.arange(len(batch))] = 0
            batches.append((batch, cells))
        return batches


class Paths:
    """The shortest paths at some link costs, which are 0 or more, and infinite where a link is barred."""

    def __init__(self, router: Router, cost: FloatArray) -> None:
        self.router = router
        self.up, self.down, self.halves = router.hierarchy.customise(router.graph.on_arcs(cost), router.dtype)

    def skim(
        self, origins: slice | IntArray, attributes: Sequence[FloatArray], every_node: bool = False
    ) -> list[FloatArray]:
        """Return each attribute's sum as (origins, zones), or to every node; NaN where there is no path."""
        router, sources = self.router, self.router.sources[origins]
        sinks, on_arcs = (
            router.hierarchy.rank if every_node else router.sinks,
            np.empty((len(attributes), len(self.halves))),
        )
        for values, sums in zip(attributes, on_arcs, strict=True):
            sum_along(self.halves, router.graph.on_arcs(values), sums)
        on_arcs = on_arcs.astype(router.dtype)
        skims = np.empty((len(attributes), len(sources), len(sinks)), router.dtype)

        def work(trees: Trees) -> None:
            for start in range(0, len(sources), LANES):
                grow(self.up, self.down, batch := sources[start : start + LANES], trees)
                unreached = np.isinf(trees.value[sinks, : len(batch)])
                for skim, sums in zip(skims, on_arcs, strict=True):
                    accumulate(self.up, self.down, trees, sums)
                    skim[start : start + LANES] = np.where(unreached, np.nan, trees.value[sinks, : len(batch)]).T

        router.with_trees(work)
        return list(skims)

    def skim_all(self, attributes: Sequence[FloatArray]) -> list[FloatArray]:
        zones = len(self.router.sources)
        skims, step = np.empty((len(attributes), zones, zones), self.router.dtype), 4 * LANES

        def work(start: int) -> None:
            skims[:, start : start + step] = self.skim(slice(start, start + step), attributes)

        self.router.map(work, range(0, zones, step))
        return list(skims)

    def load(self, demand: Demand) -> FloatArray:
        """Return the links' volumes, with all trips on their shortest path. Those with none are left off."""
        router, batches = self.router, demand.batches
        size = -(-len(batches) // _PARTS) or 1

        def part(start: int) -> FloatArray:
            flows = np.zeros(len(self.halves))

            def work(trees: Trees) -> None:
                for origins, trips in batches[start : start + size]:
                    grow(self.up, self.down, router.sources[origins], trees)
                    push(self.up, self.down, trees, router.sinks, trips, flows)

            router.with_trees(work)
            return flows

        volumes = np.zeros(len(router.graph.tail))
        unpack(self.halves, sum(router.map(part, range(0, len(batches), size)), np.zeros(len(self.halves))), volumes)
        return volumes[: len(router.network)]
