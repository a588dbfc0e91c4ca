"""Shortest paths between zones: sums of link attributes along them, and trips loaded on them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray, aligned
from fourstep.machine import on_threads
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.paths.descent import TargetNodes
from fourstep.supply.road.paths.hierarchy import Hierarchy, sum_along, unpack
from fourstep.supply.road.paths.simd import LANES
from fourstep.supply.road.paths.trees import Trees, accumulate, add_lanes, find_nearest, grow, push, to_lanes

T = TypeVar("T")
R = TypeVar("R")
_PARTS = 8  # of a loading. They are summed in order, so the number of threads changes nothing
_MOST_GROUPS = 32  # of all classes together
_WORTH_THREADS = 2e6  # nodes times zones


class Router:
    """A network made ready for paths. A large one works in float32, which is twice as fast."""

    def __init__(self, network: RoadNetwork, threads: int = 1, dtype: type | None = None) -> None:
        self.network, self.graph = network, network.graph
        size = self.graph.nodes * len(network.centroids)
        self.threads = threads if size > _WORTH_THREADS else 1
        self.dtype: Any = dtype or (np.float32 if size > 5e6 else np.float64)
        self.hierarchy = Hierarchy(self.graph)
        self.sources, self.zones = (
            self.hierarchy.rank[self.graph.sources],
            TargetNodes(self.hierarchy, self.graph.sinks),
        )
        self.by_position = np.argsort(self.zones.position)  # neighbours share most of their way up the hierarchy
        self._spare: SimpleQueue[Trees] = SimpleQueue()

    @cached_property
    def nodes(self) -> TargetNodes:
        """All of the graph's."""
        return TargetNodes(self.hierarchy, np.arange(self.graph.nodes))

    def map(self, work: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """Return the work's result for each item, on the threads."""
        return on_threads(work, items, self.threads)

    @contextmanager
    def trees(self) -> Iterator[Trees]:
        """Lend a thread some room to work in."""
        try:
            trees = self._spare.get_nowait()
        except Empty:
            trees = Trees.empty(self.graph.nodes, self.dtype)
        yield trees
        self._spare.put(trees)


class OriginBatch(NamedTuple):
    """Up to LANES origins, as nodes of the hierarchy, with their trips as (zones by position, lanes)."""

    sources: IntArray
    trips: FloatArray


class LoadableTrips:
    """A trip table, laid out for loading, in `groups` of neighbouring origins. Trips within a zone use no link.

    The groups depend on the network alone, and a batch without trips is left out of its group.
    """

    def __init__(self, router: Router, trips: FloatArray, groups: int = _PARTS) -> None:
        cells, position = np.ascontiguousarray(trips, router.dtype), router.zones.position
        has_trips = np.asarray(trips.any(axis=1))

        def batches(origins: IntArray) -> list[OriginBatch]:
            origins, made = origins[has_trips[origins]], []
            for some in (origins[start : start + LANES] for start in range(0, len(origins), LANES)):
                to_lanes(cells, some, position, lanes := aligned((len(cells), LANES), router.dtype))
                lanes[position[some], np.arange(len(some))] = 0
                made.append(OriginBatch(router.sources[some], lanes))
            return made

        full = np.array_split(np.arange(0, len(cells), LANES), min(groups, -(-len(cells) // LANES)))
        self.groups = router.map(batches, [router.by_position[starts[0] : starts[-1] + LANES] for starts in full])


class IntrazonalRule(NamedTuple):
    """A zone's own sums are `factors` times the means to its nearest `neighbours` among the first `zones`."""

    neighbours: int
    zones: int
    factors: Sequence[float]


class ShortestPaths:
    """The shortest paths at some link costs, which are 0 or more, and infinite where a link is barred.

    They run to the zones, or else to `every_node` of the graph.
    """

    def __init__(self, router: Router, cost: FloatArray, every_node: bool = False) -> None:
        self.router, self.targets = router, router.nodes if every_node else router.zones
        self.up, down, self.halves = router.hierarchy.customise(router.graph.on_arcs(cost), router.dtype)
        self.down = self.targets.descent(down)
        self.arcs = np.concatenate([self.down.arc, self.up.arc])

    def on_arcs(self, values: FloatArray) -> FloatArray:
        """Return the sum of some link values over each arc that the paths may use."""
        sum_along(self.halves, self.router.graph.on_arcs(values), sums := np.empty(len(self.halves)))
        return np.asarray(sums[self.arcs], self.router.dtype)

    def skim(self, origins: slice | IntArray, attributes: Sequence[FloatArray]) -> list[FloatArray]:
        """Return each attribute's sum as (origins, targets); NaN where there is no path."""
        zones, on_arcs = np.arange(len(self.router.sources))[origins], list(map(self.on_arcs, attributes))
        skims = [np.zeros((len(zones), len(self.targets.position)), self.router.dtype) for _ in attributes]
        for start in range(0, len(zones), LANES):
            rows = np.arange(start, min(start + LANES, len(zones)))
            self._add_batch(zones[rows], on_arcs, 1.0, None, skims, rows)
        return skims

    def skim_all(self, attributes: Sequence[FloatArray]) -> list[FloatArray]:
        """The same from every zone."""
        skims = [np.zeros((len(self.router.sources),) * 2, self.router.dtype) for _ in attributes]
        self.add_skims(attributes, 1.0, None, skims)
        return skims

    def add_skims(
        self, attributes: Sequence[FloatArray], weight: float, rule: IntrazonalRule | None, skims: Sequence[FloatArray]
    ) -> None:
        """Add each attribute's sums, times a `weight`, to its skim of (zones, zones)."""
        order, on_arcs = self.router.by_position, list(map(self.on_arcs, attributes))
        batches = [order[start : start + LANES] for start in range(0, len(order), LANES)]
        self.router.map(lambda zones: self._add_batch(zones, on_arcs, weight, rule, skims, zones), batches)

    def _add_batch(
        self,
        zones: IntArray,
        on_arcs: Sequence[FloatArray],
        weight: float,
        rule: IntrazonalRule | None,
        skims: Sequence[FloatArray],
        rows: IntArray,
    ) -> None:
        sources, position, lanes = self.router.sources[zones], self.targets.position, np.arange(len(zones))
        with self.router.trees() as trees:
            grow(self.up, self.down, sources, trees)
            if rule:
                least, nearest = (
                    np.empty((rule.neighbours, LANES), trees.ends.dtype),
                    np.empty((rule.neighbours, LANES), int),
                )
                find_nearest(trees.ends, position[: rule.zones], position[zones], least, nearest)
                reached = np.isfinite(least[:, lanes])
                share = 1 / np.where(reached.any(axis=0), reached.sum(axis=0), np.nan)
            for k, (values, skim) in enumerate(zip(on_arcs, skims, strict=True)):
                accumulate(self.up, self.down, sources, trees, values)
                if rule:
                    sums = np.sum(trees.ends[nearest[:, lanes], lanes], axis=0, where=reached)
                    trees.ends[position[zones], lanes] = rule.factors[k] * share * sums
                add_lanes(trees.ends, position, weight, rows, skim)

    def load(self, demand: LoadableTrips) -> FloatArray:
        """Return the links' volumes, with all trips on their shortest path. Those with none are left off."""
        parts = self.router.map(lambda batches: self._push(batches, ())[0], demand.groups)
        return self._on_links(np.sum(parts, axis=0))

    def load_group(self, batches: Sequence[OriginBatch], selections: Sequence[FloatArray]) -> FloatArray:
        """Return (1 + selections, links): some origins' volumes, then those of their trips that use each selection.

        A selection is `on_arcs` of 1 for its links and 0 for the rest.
        """
        return np.array(list(map(self._on_links, self._push(batches, selections))))

    def _push(self, batches: Sequence[OriginBatch], selections: Sequence[FloatArray]) -> FloatArray:
        flows = np.zeros((1 + len(selections), len(self.arcs)))
        with self.router.trees() as trees:
            for sources, trips in batches:
                grow(self.up, self.down, sources, trees)
                push(self.up, self.down, trees, trips, flows[0])
                for selected, part in zip(selections, flows[1:], strict=True):
                    accumulate(self.up, self.down, sources, trees, selected)
                    push(self.up, self.down, trees, trips * (trees.ends[: len(trips)] > 0), part)
        return flows

    def _on_links(self, flows: FloatArray) -> FloatArray:
        on_arcs, volumes = np.zeros(len(self.halves)), np.zeros(len(self.router.graph.tail))
        on_arcs[self.arcs] = flows
        unpack(self.halves, on_arcs, volumes)
        return volumes[: len(self.router.network)]


class AllOrNothing:
    """Loads each class's trips on its shortest paths, by groups of origins.

    With `repeats`, that many classes in a row share each table. `selections` is (selections, links).
    """

    def __init__(self, router: Router, trips: Sequence[FloatArray], selections: BoolArray, repeats: int = 1) -> None:
        groups = int(np.clip(_MOST_GROUPS // (len(trips) * repeats), 1, _PARTS))
        self.router, self.selections = router, selections
        self.demands = [demand for table in trips for demand in [LoadableTrips(router, table, groups)] * repeats]

    def __call__(self, costs: FloatArray) -> FloatArray:
        """Return (classes, groups, 1 + selections, links), at costs of (classes, links)."""
        router, groups = self.router, len(self.demands[0].groups)
        volumes = np.empty((len(costs), groups, 1 + len(self.selections), costs.shape[1]), router.dtype)

        def search(c: int) -> list[tuple[int, int, ShortestPaths, list[FloatArray]]]:
            paths = ShortestPaths(router, costs[c])
            selected = [paths.on_arcs(1.0 * links) for links in self.selections]
            return [(c, g, paths, selected) for g in range(groups)]

        def load(part: tuple[int, int, ShortestPaths, list[FloatArray]]) -> None:
            c, g, paths, selected = part
            volumes[c, g] = paths.load_group(self.demands[c].groups[g], selected)

        for start in range(0, len(costs), _PARTS):
            searches = router.map(search, range(start, min(start + _PARTS, len(costs))))
            router.map(load, [part for parts in searches for part in parts])
        return volumes
