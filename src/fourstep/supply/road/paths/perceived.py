"""Shortest paths at costs that each origin perceives a little differently, so that a loading is nearly smooth.

Where two routes tie, an all-or-nothing loading sends everyone one way, and the least change of cost sends them all the
other. Here each origin adds one of ALL_DRAWS fixed draws of small errors to the links' costs. A change of cost then
moves traffic by degrees, and only near the change. Many draws are searched at once, in the columns of the SIMD vectors.
"""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, IntArray, aligned
from fourstep.compiled import compiled_in_place
from fourstep.supply.road.network.link_keys import LinkKey
from fourstep.supply.road.paths.descent import Descent
from fourstep.supply.road.paths.hierarchy import HierarchyArcs
from fourstep.supply.road.paths.intrazonal import IntrazonalRule
from fourstep.supply.road.paths.shortest import ALL_ZONES, LoadableTrips, OriginBatch, Router, ShortestPaths
from fourstep.supply.road.paths.simd import DRAWS, add_vectors, broadcast, load_arc, store_arc, where_equal, where_less

_SETS = 2  # of draws, which are searched in turn: the costs of all at once would not stay in the processor's cache
ALL_DRAWS = _SETS * DRAWS
_GROUPS = 2  # of each set's origins, in a loading
_DEVIATIONS = 3  # a way that is dearer than the best by more standard deviations than this is not searched


class Perception(NamedTuple):
    """The errors in the links' costs, in minutes. A link's variance is `variance` times its free time."""

    variance: float
    errors: FloatArray  # (sets of draws, arcs of the graph, DRAWS)

    @classmethod
    def of(cls, router: Router, keys: Sequence[LinkKey], free_time: FloatArray, variance: float) -> "Perception":
        """Return the errors of the links with these `keys`.

        Every link has the same normal quantiles, in an order that its key sets. So it keeps them in any scenario.
        """
        quantiles = np.array([NormalDist().inv_cdf((draw + 0.5) / ALL_DRAWS) for draw in range(ALL_DRAWS)])
        seeds = pd.util.hash_array(np.array([repr(key) for key in keys], object), categorize=False)
        tickets = pd.util.hash_array(np.add.outer(seeds, np.arange(ALL_DRAWS, dtype=np.uint64)).ravel())
        normal = quantiles[tickets.reshape(-1, ALL_DRAWS).argsort(axis=1)]
        errors = np.zeros((len(router.graph.tail), ALL_DRAWS), router.dtype)
        errors[: len(keys)] = np.maximum(normal * np.sqrt(variance * free_time)[:, None], -free_time[:, None])
        return cls(variance, np.array(np.hsplit(errors, _SETS)))


def _origins_by_set(router: Router) -> list[IntArray]:
    """Return the zones of each set of draws, each in a column of its own draw, and near its neighbours.

    A zone's draw is its position among the zones, modulo ALL_DRAWS.
    """
    by_neighbours = router.batch_order()
    order = np.empty_like(by_neighbours)
    for draw in range(ALL_DRAWS):
        order[draw::ALL_DRAWS] = by_neighbours[by_neighbours % ALL_DRAWS == draw]
    sets = [order[order % ALL_DRAWS // DRAWS == number] for number in range(_SETS)]
    return [origins for origins in sets if len(origins)]


class PerceivedPaths:
    """The paths between zones that each origin takes to be the shortest. `by_set` has those of each set of draws."""

    def __init__(self, router: Router, cost: FloatArray, perception: Perception) -> None:
        self.router = router
        near = _NearPaths.of(router, cost, perception.variance)
        self.by_set = [_DrawnPaths(router, near, errors) for errors in perception.errors]

    def skim(
        self, origins: slice, attributes: Sequence[FloatArray], intrazonal: IntrazonalRule | None = None
    ) -> list[FloatArray]:
        """Return the skims as `ShortestPaths.skim` does. The `origins` must be all the zones."""
        assert origins == ALL_ZONES
        size = len(self.router.sources)
        skims = [np.empty((size, size), self.router.dtype) for _ in attributes]
        for paths, zones in zip(self.by_set, _origins_by_set(self.router), strict=False):
            paths.fill(skims, zones, zones, attributes, intrazonal)
        return skims


class _NearPaths(NamedTuple):
    """The part of the hierarchy that is on a shortest path, or so nearly that some draw may put it on one.

    Each such arc has one of the `rows`: first those of the descent, and then the upward ones. It has some `ways`. A way
    is three numbers: the arc's row, and then the rows of two halves, or else -1 and an arc of the graph.
    """

    graph_cost: FloatArray
    up: HierarchyArcs
    down: Descent
    ways: IntArray
    rows: int

    @classmethod
    def of(cls, router: Router, cost: FloatArray, variance: float) -> "_NearPaths":
        hierarchy = router.hierarchy
        graph_cost = router.graph.on_arcs(cost)
        arc_cost, distance, _ = hierarchy.costs(graph_cost)
        limit = distance + _DEVIATIONS * np.sqrt(2 * variance * distance) + 1e-9
        up, down = hierarchy.arcs_within(arc_cost, limit, router.dtype)
        descent = router.zones.descent(down)
        searched = np.concatenate([descent.arc, up.arc])

        # A downward arc that no target needs may still be half of one that is needed.
        row_of_arc = np.full(len(arc_cost), -1, np.int32)
        row_of_arc[searched] = np.arange(len(searched))
        others = down.arc[row_of_arc[down.arc] < 0]
        row_of_arc[others] = len(searched) + np.arange(len(others))
        ways = hierarchy.ways_within(graph_cost, arc_cost, limit, row_of_arc)
        return cls(graph_cost.astype(router.dtype), up, descent, ways, len(searched) + len(others))


class _DrawnPaths(ShortestPaths):
    """The shortest paths in one set of draws. Each arc has a value by draw, and each draw chooses one of its ways."""

    def __init__(self, router: Router, near: _NearPaths, errors: FloatArray) -> None:
        self.router = router
        self.targets = router.zones
        self._errors = errors
        self._ways = near.ways
        self._shape = (near.rows, DRAWS)
        cost = self._filled(np.inf)
        self._chosen = aligned(self._shape, np.int32)
        self._chosen.fill(-1)
        _choose_ways(near.ways, near.graph_cost, errors, cost, self._chosen)
        first_upward = len(near.down.arc)
        self.down = near.down._replace(cost=cost[:first_upward])
        self.up = near.up._replace(cost=cost[first_upward : first_upward + len(near.up.arc)])

    def _filled(self, value: float) -> FloatArray:
        values = aligned(self._shape, self.router.dtype)
        values.fill(value)
        return values

    def on_arcs(self, values: FloatArray) -> FloatArray:
        sums = self._filled(0)
        _sum_over_ways(self._ways, self._chosen, self.router.graph.on_arcs(values).astype(sums.dtype), sums)
        return sums

    def load_with_errors(self, batches: Sequence[OriginBatch]) -> FloatArray:
        """Return some origins' volume on each link, and last the sum of the errors in their vehicles' costs."""
        flows = self._filled(0)
        self._add_flows(batches, selections=(), flows=flows[None])
        by_draw = np.zeros_like(self._errors)
        _unpack_ways(self._ways, self._chosen, flows, by_draw)
        volumes = np.einsum("ad->a", by_draw[: len(self.router.network)])
        return np.append(volumes, np.einsum("ad,ad->a", by_draw, self._errors).sum(dtype=float))


class PerceivedLoading:
    """Loads each class's trips on the paths that their origins take to be the shortest."""

    def __init__(self, router: Router, trips: Sequence[FloatArray], perception: Perception) -> None:
        self._router = router
        self._perception = perception
        sets = _origins_by_set(router)
        self._demands = [[LoadableTrips(router, table, _GROUPS, origins) for origins in sets] for table in trips]

    def __call__(self, costs: FloatArray) -> FloatArray:
        """Return (classes, groups of origins, 1, links + 1), at costs of (classes, links). See `load_with_errors`."""
        searches = self._router.map(lambda cost: PerceivedPaths(self._router, cost, self._perception), list(costs))
        groups = [
            (paths, batches)
            for search, demands in zip(searches, self._demands, strict=True)
            for paths, demand in zip(search.by_set, demands, strict=False)
            for batches in demand.groups
        ]
        volumes = self._router.map(lambda group: group[0].load_with_errors(group[1]), groups)
        return np.array(volumes, self._router.dtype).reshape(len(costs), len(groups) // len(costs), 1, -1)

    def on_cheapest(self, costs: FloatArray) -> FloatArray:
        """Return the volumes, as (classes, links), with the same trips on the paths that are truly the shortest."""
        volumes = []
        for cost, demands in zip(costs, self._demands, strict=True):
            paths = ShortestPaths(self._router, cost)
            volumes.append(sum(paths.load(demand) for demand in demands))
        return np.array(volumes)


@compiled_in_place
def _choose_ways(
    ways: IntArray, graph_cost: FloatArray, errors: FloatArray, cost: FloatArray, chosen: IntArray
) -> None:
    """From the bottom, give each arc the `cost` of its best way in each draw."""
    zero = broadcast(cost, 0)
    for way in range(len(ways)):
        row, first, second = ways[way]
        if first < 0:
            by_way = add_vectors(load_arc(graph_cost, second), load_arc(errors, second))
            by_way = where_less(by_way, zero, zero, by_way)
        else:
            by_way = add_vectors(load_arc(cost, first), load_arc(cost, second))
        best = load_arc(cost, row)
        store_arc(chosen, row, where_less(by_way, best, broadcast(chosen, way), load_arc(chosen, row)))
        store_arc(cost, row, where_less(by_way, best, by_way, best))


@compiled_in_place
def _sum_over_ways(ways: IntArray, chosen: IntArray, values: FloatArray, sums: FloatArray) -> None:
    """From the bottom, give each arc the sum of the graph's `values` along the way that each draw has chosen."""
    for way in range(len(ways)):
        row, first, second = ways[way]
        by_way = load_arc(values, second) if first < 0 else add_vectors(load_arc(sums, first), load_arc(sums, second))
        store_arc(sums, row, where_equal(load_arc(chosen, row), broadcast(chosen, way), by_way, load_arc(sums, row)))


@compiled_in_place
def _unpack_ways(ways: IntArray, chosen: IntArray, flows: FloatArray, volumes: FloatArray) -> None:
    """From the top, pass the arcs' `flows` down to the graph's `volumes`. Both have a column for each draw."""
    zero = broadcast(flows, 0)
    for way in range(len(ways) - 1, -1, -1):
        row, first, second = ways[way]
        on_way = where_equal(load_arc(chosen, row), broadcast(chosen, way), load_arc(flows, row), zero)
        if first < 0:
            store_arc(volumes, second, on_way)
        else:
            store_arc(flows, first, add_vectors(load_arc(flows, first), on_way))
            store_arc(flows, second, add_vectors(load_arc(flows, second), on_way))
