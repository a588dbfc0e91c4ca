"""Buses on the roads: the links that each ride between two calls takes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray
from fourstep.sources.transit.timetable import cartesian_miles
from fourstep.supply.road.network.link_keys import positions_among
from fourstep.supply.road.network.links import Links
from fourstep.table.cells import id_keys

_LONGEST_SNAP = 0.5  # miles from a stop to the node that stands for it
# A ride between snapped stops is at most so many times the straight line, plus so many miles.
_DETOUR_FACTOR = 2.0
_DETOUR_MILES = 0.5
_SOURCES_AT_ONCE = 128  # in one search for paths
_SEARCH_MINUTES = (2.0, 8.0, np.inf)


class RideEnds(NamedTuple):
    """The road nodes at which each ride starts and ends, or blanks for a ride that is not to be put on the roads.

    `is_guess` marks the rides with an end that was snapped to the nearest node, and was not stated.
    """

    start: Array
    end: Array
    is_guess: BoolArray


class BusPaths(NamedTuple):
    """Each ride's path over the roads. `links` is (rides, links), and a ride that is not `matched` has no path."""

    links: csr_array
    matched: BoolArray

    def minutes(self, times: FloatArray) -> FloatArray:
        """Return each ride's sum of the links' times, or NaN."""
        return np.where(self.matched, self.links @ times[: self.links.shape[1]], np.nan)

    def replaced(self, rides: BoolArray, others: "BusPaths") -> "BusPaths":
        """Return these paths, with those of the chosen `rides` taken from the `others`."""
        links = csr_array(self.links.multiply(~rides[:, None]) + others.links.multiply(rides[:, None]))
        return BusPaths(links, np.where(rides, others.matched, self.matched))


class BusRouter:
    """Finds buses' paths over one period's links, by their stated times.

    No bus passes a `closed` node, such as a centroid. `coordinates` has each `node` with its `lon` and `lat`.
    """

    def __init__(self, links: Links, closed: Array, coordinates: pd.DataFrame) -> None:
        self.links = links
        self.link_count = len(links.row)
        nodes, ends = np.unique(id_keys(np.append(links.from_node, links.to_node)), return_inverse=True)
        tail, head = np.split(ends, 2)
        self.nodes = pd.Index(nodes)
        self._is_open = ~np.isin(nodes, closed)

        times = links.setting("time")[: self.link_count]
        node_pair = tail * len(nodes) + head
        usable = np.flatnonzero(self._is_open[tail] & self._is_open[head])
        usable = usable[np.argsort(times[usable], kind="stable")]
        _, quickest_of_parallel = np.unique(node_pair[usable], return_index=True)
        usable = usable[quickest_of_parallel]
        self._usable_links = usable
        self._node_pairs = pd.Index(node_pair[usable])
        self._graph = csr_array((times[usable] + 1e-9, (tail[usable], head[usable])), shape=(len(nodes), len(nodes)))

        placed = coordinates.set_index("node").reindex(nodes)
        self._points = cartesian_miles(placed["lon"], placed["lat"])
        self._miles = np.nan_to_num(np.linalg.norm(self._points[tail] - self._points[head], axis=1))

    def nearest_nodes(self, points: FloatArray) -> Array:
        """Return the node nearest to each point, or a blank where none is near."""
        candidates = np.flatnonzero(self._is_open & np.isfinite(self._points[:, 0]))
        nodes = np.full(len(points), "", object)
        if len(candidates):
            miles, nearest = KDTree(self._points[candidates]).query(np.nan_to_num(points))
            is_near = miles <= _LONGEST_SNAP
            nodes[is_near] = self.nodes[candidates[np.asarray(nearest)[is_near]]]
        return nodes

    def paths(self, ends: RideEnds) -> BusPaths:
        """Return each ride's path: the link that joins its two nodes, or else the quickest path between them.

        A ride with a snapped end is left unmatched if its path would be a long detour.
        """
        start = self.nodes.get_indexer(pd.Index(ends.start))
        end = self.nodes.get_indexer(pd.Index(ends.end))
        matched = (start >= 0) & (end >= 0)
        direct_link = np.where(matched, self._link_between(start, end), -1)
        is_direct = direct_link >= 0
        rides = [np.flatnonzero(is_direct)]
        links = [direct_link[is_direct]]

        # Most rides are short, so searches go only a little way, and further only for the rides that need it.
        unfound = np.flatnonzero(matched & ~is_direct & (start != end))
        for minutes in _SEARCH_MINUTES:
            is_found = np.zeros(len(start), bool)
            for ride, link in self._trace(unfound, start, end, minutes):
                rides.append(ride)
                links.append(link)
                is_found[ride] = True
            unfound = unfound[~is_found[unfound]]
        matched[unfound] = False

        incidence = self._incidence(np.concatenate(rides), np.concatenate(links), ride_count=len(start))
        straight_miles = np.linalg.norm(self._points[start] - self._points[end], axis=1)
        is_detour = incidence @ self._miles > _DETOUR_FACTOR * straight_miles + _DETOUR_MILES
        return BusPaths(incidence, matched & ~(ends.is_guess & is_detour))

    def _trace(
        self, rides: IntArray, start: IntArray, end: IntArray, minutes: float
    ) -> Iterator[tuple[IntArray, IntArray]]:
        """Yield some of the `rides` with a link of each, until all paths of up to so many `minutes` are traced."""
        all_sources = np.unique(start[rides])
        for first in range(0, len(all_sources), _SOURCES_AT_ONCE):
            sources = all_sources[first : first + _SOURCES_AT_ONCE]
            _, predecessors = dijkstra(self._graph, indices=sources, return_predecessors=True, limit=minutes)
            ride = rides[np.isin(start[rides], sources)]
            ride = ride[predecessors[np.searchsorted(sources, start[ride]), end[ride]] >= 0]
            # Trace all these rides back from their ends together, a link at a time.
            node = end[ride]
            while len(ride):
                previous = predecessors[np.searchsorted(sources, start[ride]), node]
                yield ride, self._link_between(previous, node)
                goes_on = previous != start[ride]
                ride = ride[goes_on]
                node = previous[goes_on]

    def carried_over(self, base: "BusRouter", base_paths: BusPaths, ends: RideEnds) -> BusPaths:
        """Return the base network's paths on these links. A ride that loses a link, or had none, finds a new path."""
        same_link = positions_among(base.links.keys, self.links.keys)[: base.link_count]
        lost_links = base_paths.links @ (same_link < 0).astype(float)
        is_kept = base_paths.matched & (lost_links == 0)

        rerouted = np.flatnonzero(~is_kept & (base_paths.matched | ~ends.is_guess))
        new_paths = self.paths(RideEnds(ends.start[rerouted], ends.end[rerouted], np.zeros(len(rerouted), bool)))
        matched = is_kept.copy()
        matched[rerouted] = new_paths.matched

        old = base_paths.links.tocoo()
        new = new_paths.links.tocoo()
        kept = is_kept[old.row]
        rides = np.append(old.row[kept], rerouted[new.row])
        links = np.append(same_link[old.col[kept]], new.col)
        return BusPaths(self._incidence(rides, links, ride_count=len(ends.start)), matched)

    def _link_between(self, tail: IntArray, head: IntArray) -> IntArray:
        """Return the quickest link from each tail to its head, or -1."""
        position = self._node_pairs.get_indexer(pd.Index(tail.astype(int) * len(self.nodes) + head))
        return np.asarray(np.append(self._usable_links, -1)[position])

    def _incidence(self, rides: IntArray, links: IntArray, ride_count: int) -> csr_array:
        return csr_array((np.ones(len(rides)), (rides, links)), shape=(ride_count, self.link_count))
