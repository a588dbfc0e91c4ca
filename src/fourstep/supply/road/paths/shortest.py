"""Shortest paths between zones: skims along them, and trips loaded on them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import product
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray, aligned
from fourstep.machine import on_threads
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.paths.descent import TargetNodes
from fourstep.supply.road.paths.hierarchy import Hierarchy, sum_over_shortcuts, unpack_shortcuts
from fourstep.supply.road.paths.intrazonal import IntrazonalRule
from fourstep.supply.road.paths.simd import SIMD_WIDTH
from fourstep.supply.road.paths.trees import (
    Trees,
    copy_from_batch,
    copy_to_batch,
    grow_trees,
    load_trees,
    sum_along_trees,
)

T = TypeVar("T")
R = TypeVar("R")

ALL_ZONES = slice(None)
_GROUPS = 8  # groups of origins in a loading. They are summed in order, so the number of threads changes nothing
_MOST_GROUPS = 32  # groups of origins, over all classes
_CLASSES_AT_ONCE = 8  # classes whose paths are held in memory together
_WORTH_THREADS = 2e6  # the size, in nodes times zones, above which threads are used
_WORTH_FLOAT32 = 5e6  # the size above which searches are in float32


class Router:
    """A network that is ready for shortest-path searches, at any link costs.

    Unless `dtype` is given, a large network works in float32, which is twice as fast.
    """

    def __init__(self, network: RoadNetwork, threads: int = 1, dtype: type | None = None) -> None:
        self.network = network
        self.graph = network.graph
        size = self.graph.nodes * len(network.centroids)
        self.threads = threads if size > _WORTH_THREADS else 1
        self.dtype: Any = dtype or (np.float32 if size > _WORTH_FLOAT32 else np.float64)
        self.hierarchy = Hierarchy(self.graph)
        self.sources = self.hierarchy.rank[self.graph.sources]
        self.zones = TargetNodes(self.hierarchy, self.graph.sinks)
        self._spare_trees: SimpleQueue[Trees] = SimpleQueue()

    @cached_property
    def nodes(self) -> TargetNodes:
        """Every node of the graph, as the targets of a search."""
        return TargetNodes(self.hierarchy, np.arange(self.graph.nodes))

    def batch_order(self, zones: IntArray | slice = ALL_ZONES) -> IntArray:
        """Return the order of some zones that keeps neighbours together: they share most of their upward search."""
        return np.argsort(self.zones.position[zones])

    def map(self, work: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """Return the work's result for each item, on the router's threads."""
        return on_threads(work, items, self.threads)

    @contextmanager
    def trees(self) -> Iterator[Trees]:
        """Provide the working arrays for one batch of trees, and keep them afterwards for reuse."""
        try:
            trees = self._spare_trees.get_nowait()
        except Empty:
            trees = Trees.empty(self.graph.nodes, self.dtype)
        yield trees
        self._spare_trees.put(trees)


def _in_batches(origins: IntArray) -> list[IntArray]:
    return [origins[start : start + SIMD_WIDTH] for start in range(0, len(origins), SIMD_WIDTH)]


class OriginBatch(NamedTuple):
    """Up to SIMD_WIDTH origins that are searched together."""

    sources: IntArray  # their nodes in the hierarchy
    trips: FloatArray  # (destinations by position, SIMD_WIDTH)


class LoadableTrips:
    """A trip table that is laid out for loading, in `groups` of neighbouring origins. Each is a list of batches.

    The groups depend on the network alone. An origin without trips is left out of its group, and so are trips within a
    zone, which use no link. If an `order` of some origins is given, it has just those, in that order.
    """

    def __init__(self, router: Router, trips: FloatArray, groups: int = _GROUPS, order: IntArray | None = None) -> None:
        cells = np.ascontiguousarray(trips, router.dtype)
        position = router.zones.position
        is_kept = np.asarray(trips.any(axis=1)) if order is None else np.ones(len(cells), bool)

        def batch_of(origins: IntArray) -> OriginBatch:
            transposed = aligned((len(cells), SIMD_WIDTH), router.dtype)
            copy_to_batch(cells, origins, position, transposed)
            transposed[position[origins], np.arange(len(origins))] = 0
            return OriginBatch(router.sources[origins], transposed)

        def batches_of(origins: IntArray) -> list[OriginBatch]:
            return [batch_of(batch) for batch in _in_batches(origins[is_kept[origins]])]

        order = router.batch_order() if order is None else order
        batch_starts = np.arange(0, len(order), SIMD_WIDTH)
        starts_by_group = np.array_split(batch_starts, min(groups, len(batch_starts)))
        origins_by_group = [order[starts[0] : starts[-1] + SIMD_WIDTH] for starts in starts_by_group]
        self.groups = router.map(batches_of, origins_by_group)


class ShortestPaths:
    """The shortest paths at one set of link costs, which are 0 or more, and infinite where a link is barred.

    The paths' targets are the zones, or with `every_node` all nodes of the graph.
    """

    def __init__(self, router: Router, cost: FloatArray, every_node: bool = False) -> None:
        self.router = router
        self.targets = router.nodes if every_node else router.zones
        self.up, down, self.halves = router.hierarchy.customise(router.graph.on_arcs(cost), router.dtype)
        self.down = self.targets.descent(down)
        self.arcs = np.concatenate([self.down.arc, self.up.arc])

    def on_arcs(self, values: FloatArray) -> FloatArray:
        """Return the sum of some link values over each arc of the hierarchy that the paths may use."""
        sums = np.empty(len(self.halves))
        sum_over_shortcuts(self.halves, self.router.graph.on_arcs(values), sums)
        return np.asarray(sums[self.arcs], self.router.dtype)

    def skim(
        self, origins: slice | IntArray, attributes: Sequence[FloatArray], intrazonal: IntrazonalRule | None = None
    ) -> list[FloatArray]:
        """Return the sum of each link attribute along the paths, as (origins, targets), with NaN for no path.

        `intrazonal` replaces the sums from each zone to itself.
        """
        router = self.router
        zones = np.arange(len(router.sources))[origins]
        skims = [np.empty((len(zones), len(self.targets.position)), router.dtype) for _ in attributes]
        rows = router.batch_order(zones)
        fill_skims([(self, list(map(self.on_arcs, attributes)))], skims, rows, zones[rows], intrazonal)
        return skims

    def skim_batch(
        self, zones: IntArray, on_arcs: Sequence[FloatArray], intrazonal: IntrazonalRule | None
    ) -> Iterator[FloatArray]:
        """Yield each attribute's sums from a batch of zones, as (targets, SIMD_WIDTH). Each overwrites the last."""
        sources = self.router.sources[zones]
        position = self.targets.position
        with self.router.trees() as trees:
            at_targets = trees.at_targets
            grow_trees(self.up, self.down, sources, trees)
            if intrazonal and not intrazonal.by_each_skim:
                nearest = intrazonal.nearest(at_targets, position, zones)
            for k, values in enumerate(on_arcs):
                sum_along_trees(self.up, self.down, sources, trees, values)
                if intrazonal:
                    if intrazonal.by_each_skim:
                        nearest = intrazonal.nearest(at_targets, position, zones)
                    within_zones = nearest.share_of_mean(at_targets, intrazonal.factors[k])
                    at_targets[position[zones], np.arange(len(zones))] = within_zones
                yield at_targets

    def load(self, demand: LoadableTrips) -> FloatArray:
        """Return the links' volumes, with all trips on their shortest path. Trips that have no path are left off."""
        by_group = self.router.map(lambda batches: self._arc_flows(batches, selections=())[0], demand.groups)
        return self._on_links(np.sum(by_group, axis=0))

    def load_group(self, batches: Sequence[OriginBatch], selections: Sequence[FloatArray]) -> FloatArray:
        """Return (1 + selections, links): some origins' volumes, then those of their trips that use each selection.

        A selection is `on_arcs` of 1 for its links and 0 for the rest.
        """
        return np.array([self._on_links(flows) for flows in self._arc_flows(batches, selections)])

    def _arc_flows(self, batches: Sequence[OriginBatch], selections: Sequence[FloatArray]) -> FloatArray:
        flows = np.zeros((1 + len(selections), len(self.arcs)))
        self._add_flows(batches, selections, flows)
        return flows

    def _add_flows(self, batches: Sequence[OriginBatch], selections: Sequence[FloatArray], flows: FloatArray) -> None:
        with self.router.trees() as trees:
            for sources, trips in batches:
                grow_trees(self.up, self.down, sources, trees)
                load_trees(self.up, self.down, trees, trips, flows[0])
                for selection, selected_flows in zip(selections, flows[1:], strict=True):
                    sum_along_trees(self.up, self.down, sources, trees, selection)
                    uses_selection = trees.at_targets[: len(trips)] > 0
                    load_trees(self.up, self.down, trees, trips * uses_selection, selected_flows)

    def _on_links(self, flows: FloatArray) -> FloatArray:
        on_arcs = np.zeros(len(self.halves))
        on_arcs[self.arcs] = flows
        volumes = np.zeros(len(self.router.graph.tail))
        unpack_shortcuts(self.halves, on_arcs, volumes)
        return volumes[: len(self.router.network)]


def fill_skims(
    searches: Sequence[tuple[ShortestPaths, Sequence[FloatArray]]],
    skims: Sequence[FloatArray],
    rows: IntArray,
    zones: IntArray,
    intrazonal: IntrazonalRule | None,
) -> None:
    """Fill some `rows` of the skims with the sums from some `zones`, which are batched in their order.

    A search is some paths, with each skim's values `on_arcs`. The sums of all the searches are added.
    """
    first_paths, _ = searches[0]
    position = first_paths.targets.position

    def fill_batch(batch: IntArray) -> None:
        by_search = [paths.skim_batch(zones[batch], on_arcs, intrazonal) for paths, on_arcs in searches]
        for skim, sums, *others in zip(skims, *by_search, strict=True):
            for other in others:
                sums[: len(position)] += other[: len(position)]
            copy_from_batch(sums, position, rows[batch], skim)

    first_paths.router.map(fill_batch, _in_batches(np.arange(len(zones))))


class AllOrNothing:
    """The all-or-nothing loading: each class's trips go on its shortest paths, by groups of origins.

    `selections` is (selections, links). With `repeats`, that many classes in a row share each table of `trips`.
    """

    def __init__(self, router: Router, trips: Sequence[FloatArray], selections: BoolArray, repeats: int = 1) -> None:
        self.router = router
        self.selections = selections
        groups = int(np.clip(_MOST_GROUPS // (len(trips) * repeats), 1, _GROUPS))
        self.demands: list[LoadableTrips] = []
        for table in trips:
            self.demands += [LoadableTrips(router, table, groups)] * repeats

    def __call__(self, costs: FloatArray, classes: Sequence[int] | None = None) -> FloatArray:
        """Return the volumes as (classes, groups, 1 + selections, links), at costs of (classes, links).

        It has all the classes, or those at some positions.
        """
        classes = list(classes or range(len(costs)))
        groups = len(self.demands[0].groups)
        volumes = np.empty((len(classes), groups, 1 + len(self.selections), costs.shape[1]), self.router.dtype)
        for start in range(0, len(classes), _CLASSES_AT_ONCE):
            chosen = slice(start, start + _CLASSES_AT_ONCE)
            demands = [self.demands[class_index] for class_index in classes[chosen]]
            self._load_classes(costs[classes[chosen]], demands, volumes[chosen])
        return volumes

    def _load_classes(self, costs: FloatArray, demands: Sequence[LoadableTrips], volumes: FloatArray) -> None:
        """Fill in the volumes of a few classes. Threads share out the classes, and then all of their groups."""

        def search(cost: FloatArray) -> tuple[ShortestPaths, list[FloatArray]]:
            paths = ShortestPaths(self.router, cost)
            return paths, [paths.on_arcs(1.0 * is_selected) for is_selected in self.selections]

        searches = self.router.map(search, list(costs))

        def load(class_and_group: tuple[int, int]) -> None:
            vehicle_class, group = class_and_group
            paths, selections = searches[vehicle_class]
            volumes[vehicle_class, group] = paths.load_group(demands[vehicle_class].groups[group], selections)

        self.router.map(load, list(product(range(len(costs)), range(volumes.shape[1]))))
