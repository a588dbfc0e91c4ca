"""Shortest paths at costs that each origin perceives a little differently, so that a loading is nearly smooth.

Where two routes tie, an all-or-nothing loading sends everyone one way, and the least change of cost sends them all the
other. Here each origin adds one of ALL_DRAWS fixed draws of small errors to the links' costs. A change of cost then
moves traffic by degrees, and only near the change. Many draws are searched at once, in the columns of the SIMD vectors.

Where there are tolls, an origin's trips are divided between a low and a high band of value of time. A column's draw
also says which pair of bands it has, so a band's surcharge on the tolls is one more error in the costs.
"""

from collections.abc import Sequence
from itertools import cycle, zip_longest
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from fourstep.arrays import BoolArray, FloatArray, IntArray, aligned
from fourstep.compiled import compiled_in_place
from fourstep.supply.road.network.link_keys import LinkKey
from fourstep.supply.road.paths.descent import Descent
from fourstep.supply.road.paths.hierarchy import HierarchyArcs
from fourstep.supply.road.paths.intrazonal import IntrazonalRule
from fourstep.supply.road.paths.shortest import ALL_ZONES, LoadableTrips, OriginBatch, Router, ShortestPaths, fill_skims
from fourstep.supply.road.paths.simd import DRAWS, add_vectors, broadcast, load_arc, store_arc, where_equal, where_less
from fourstep.supply.road.time_bands import PAIRS, TimeBands

_SETS = 2  # of draws, which are searched in turn: the costs of all at once would not stay in the processor's cache
ALL_DRAWS = _SETS * DRAWS
_GROUPS = 4  # of origins, in a loading
# A loading has two more columns than links, both in minutes: its vehicles' errors, and their surcharges on tolls.
MINUTES_COLUMNS = 2
assert PAIRS == DRAWS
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

    @classmethod
    def exact(cls, router: Router) -> "Perception":
        """Return one set of draws that have no errors."""
        return cls(0.0, np.zeros((1, len(router.graph.tail), DRAWS), router.dtype))


def _origins_by_set(router: Router, perception: Perception) -> list[IntArray]:
    """Return the zones of each set of draws, each in a column of its own draw, and near its neighbours.

    A zone's draw is its position among the zones, modulo the number of draws in all sets.
    """
    draws = len(perception.errors) * DRAWS
    by_neighbours = router.batch_order()
    order = np.empty_like(by_neighbours)
    for draw in range(draws):
        order[draw::draws] = by_neighbours[by_neighbours % draws == draw]
    sets = [order[order % draws // DRAWS == number] for number in range(len(perception.errors))]
    return [origins for origins in sets if len(origins)]


class _DrawnBands(NamedTuple):
    """One band of value of time for each draw. The `tolled` links have `toll_minutes` at the class's mean value."""

    shares: FloatArray  # by draw, as are the next two
    factors: FloatArray
    surcharges: FloatArray
    tolled: IntArray
    toll_minutes: FloatArray

    @classmethod
    def of(cls, bands: TimeBands | None) -> list["_DrawnBands"]:
        """Return the low and the high bands of one class, or else one band that has all of its drivers."""
        if bands is None:
            return [cls(np.ones(DRAWS), np.ones(DRAWS), np.zeros(DRAWS), np.zeros(0, int), np.zeros(0))]
        tolled = np.flatnonzero(bands.toll_minutes[0])
        minutes = bands.toll_minutes[0, tolled]
        return [
            cls(bands.shares[0, side], bands.factors[0, side], bands.surcharges[0, side], tolled, minutes)
            for side in (slice(PAIRS), slice(PAIRS, None))
        ]


class PerceivedPaths:
    """The paths between zones that each origin takes to be the shortest, at one class's `cost` and with its `bands`.

    `by_set` has, for each set of draws, the paths of each of an origin's bands.
    """

    def __init__(self, router: Router, cost: FloatArray, perception: Perception, bands: TimeBands | None = None):
        self.router = router
        self.perception = perception
        near = _NearPaths.of(router, cost, perception.variance, bands)
        sides = _DrawnBands.of(bands)
        self.by_set = [[_DrawnPaths(router, near, errors, side) for side in sides] for errors in perception.errors]

    def skim(
        self,
        origins: slice,
        attributes: Sequence[FloatArray],
        intrazonal: IntrazonalRule | None = None,
        by_value: Sequence[FloatArray | None] = (),
    ) -> list[FloatArray]:
        """Return the skims as `ShortestPaths.skim` does, as means over the bands. The `origins` must be all the zones.

        `by_value` may have minutes for an attribute. A band adds them to it, times its factor less 1.
        """
        assert origins == ALL_ZONES
        size = len(self.router.sources)
        skims = [np.empty((size, size), self.router.dtype) for _ in attributes]
        pairs = list(zip_longest(attributes, by_value))
        for sides, zones in zip(self.by_set, _origins_by_set(self.router, self.perception), strict=False):
            searches = [(paths, [paths.share_on_arcs(*pair) for pair in pairs]) for paths in sides]
            fill_skims(searches, skims, zones, zones, intrazonal)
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
    def of(cls, router: Router, cost: FloatArray, variance: float, bands: TimeBands | None) -> "_NearPaths":
        hierarchy = router.hierarchy
        graph_cost = router.graph.on_arcs(cost)
        least_cost = graph_cost
        if bands:
            # A way is searched if, at its cheapest to any band, it is near the best at its dearest to any.
            toll_minutes = router.graph.on_arcs(bands.toll_minutes[0])
            least_cost = np.maximum(graph_cost + bands.surcharges.min() * toll_minutes, 0)
        arc_cost, distance, _ = hierarchy.costs(least_cost)
        if bands:
            _, distance, _ = hierarchy.costs(graph_cost + bands.surcharges.max() * toll_minutes)
        limit = distance + 1e-9
        if variance:
            limit += _DEVIATIONS * np.sqrt(2 * variance * distance)
        up, down = hierarchy.arcs_within(arc_cost, limit, router.dtype)
        descent = router.zones.descent(down)
        searched = np.concatenate([descent.arc, up.arc])

        # A downward arc that no target needs may still be half of one that is needed.
        row_of_arc = np.full(len(arc_cost), -1, np.int32)
        row_of_arc[searched] = np.arange(len(searched))
        others = down.arc[row_of_arc[down.arc] < 0]
        row_of_arc[others] = len(searched) + np.arange(len(others))
        ways = hierarchy.ways_within(least_cost, arc_cost, limit, row_of_arc)
        return cls(graph_cost.astype(router.dtype), up, descent, ways, len(searched) + len(others))


class _DrawnPaths(ShortestPaths):
    """The shortest paths in one set of draws. Each arc has a value by draw, and each draw chooses one of its ways."""

    def __init__(self, router: Router, near: _NearPaths, errors: FloatArray, bands: _DrawnBands) -> None:
        self.router = router
        self.targets = router.zones
        self._errors = errors
        self._bands = bands
        if len(bands.tolled):
            errors = errors.copy()
            errors[bands.tolled] += np.outer(bands.toll_minutes, bands.surcharges)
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

    def share_on_arcs(self, values: FloatArray, by_value: FloatArray | None) -> FloatArray:
        """Return these bands' share of the mean of some link values. See `PerceivedPaths.skim` for `by_value`."""
        sums = self.on_arcs(values)
        if by_value is not None:
            sums += self.on_arcs(by_value) * (self._bands.factors - 1).astype(sums.dtype)
        sums *= self._bands.shares.astype(sums.dtype)
        return sums

    def load_with_minutes(self, batches: Sequence[OriginBatch], selections: BoolArray) -> FloatArray:
        """Return these bands' share of some origins' volumes, as (1 + selections, links + MINUTES_COLUMNS)."""
        flows = aligned((1 + len(selections), *self._shape), self.router.dtype)
        flows.fill(0)
        self._add_flows(batches, [self.on_arcs(1.0 * is_selected) for is_selected in selections], flows)
        return np.array([self._on_links_with_minutes(layer) for layer in flows])

    def _on_links_with_minutes(self, flows: FloatArray) -> FloatArray:
        bands = self._bands
        shares = bands.shares.astype(flows.dtype)
        by_draw = np.zeros_like(self._errors)
        _unpack_ways(self._ways, self._chosen, flows, by_draw)
        by_draw *= shares
        volumes = np.einsum("ad->a", by_draw[: len(self.router.network)])
        errors = np.einsum("ad,ad->a", by_draw, self._errors).sum(dtype=float)
        surcharges = np.einsum("a,ad,d->", bands.toll_minutes, by_draw[bands.tolled], bands.surcharges)
        return np.append(volumes, [errors, surcharges])


class PerceivedLoading:
    """Loads each class's trips on the paths that their origins take to be the shortest.

    `selections` is (selections, links).
    """

    def __init__(
        self,
        router: Router,
        trips: Sequence[FloatArray],
        perception: Perception,
        bands: TimeBands | None = None,
        selections: BoolArray | None = None,
    ) -> None:
        self._router = router
        self._perception = perception
        self._bands = bands
        self._selections = np.zeros((0, len(router.network)), bool) if selections is None else selections
        sets = _origins_by_set(router, perception)
        groups = _GROUPS // len(perception.errors)
        self._demands = [[LoadableTrips(router, table, groups, origins) for origins in sets] for table in trips]

    def __call__(self, costs: FloatArray, classes: Sequence[int] | None = None) -> FloatArray:
        """Return (classes, groups of origins, 1 + selections, links + MINUTES_COLUMNS), at each class's costs.

        It has all the classes, or those at some positions.
        """
        return self._load(costs, self._perception, classes or range(len(costs)))

    def _load(self, costs: FloatArray, perception: Perception, classes: Sequence[int]) -> FloatArray:
        def search(class_index: int) -> PerceivedPaths:
            bands = self._bands.of_class(class_index) if self._bands else None
            return PerceivedPaths(self._router, costs[class_index], perception, bands)

        def load(group: tuple[list[_DrawnPaths], list[OriginBatch]]) -> FloatArray:
            sides, batches = group
            return np.asarray(np.sum([paths.load_with_minutes(batches, self._selections) for paths in sides], axis=0))

        groups = [
            (sides, batches)
            for class_index, paths in zip(classes, self._router.map(search, classes), strict=True)
            for sides, demand in zip(cycle(paths.by_set), self._demands[class_index])
            for batches in demand.groups
        ]
        volumes = np.array(self._router.map(load, groups), self._router.dtype)
        return volumes.reshape(len(classes), -1, *volumes.shape[1:])

    def least_costs(self, costs: FloatArray) -> FloatArray:
        """Return the minutes that each class's trips would cost on the paths that are truly their cheapest."""
        if self._bands:
            by_group = self._load(costs, Perception.exact(self._router), range(len(costs)))
            loaded = by_group[:, :, 0].sum(axis=1, dtype=float)
            volumes = loaded[:, :-MINUTES_COLUMNS]
            surcharges = loaded[:, -1]
        else:
            searches = zip((ShortestPaths(self._router, cost) for cost in costs), self._demands, strict=True)
            volumes = np.array([sum(map(paths.load, demands)) for paths, demands in searches])
            surcharges = np.zeros(len(costs))
        return np.asarray(np.vecdot(np.where(np.isinf(costs), 0, costs), volumes) + surcharges)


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
