"""Buses on the roads: the links that each ride between two calls takes."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray
from fourstep.sources.transit.timetable import in_space
from fourstep.supply.road.network.links import Links
from fourstep.table.cells import id_keys

_SNAP = 0.5  # miles from a stop to the node that stands for it
_DETOUR, _SLACK = 2.0, 0.5  # a ride between snapped stops is at most so many times, plus miles, the straight line
_SOURCES = 128  # searched from at once


class Courses(NamedTuple):
    """`links` is (rides, links). A ride that is not `matched` has none."""

    links: csr_array
    matched: BoolArray

    def minutes(self, times: FloatArray) -> FloatArray:
        """Return each ride's sum of the links' times, or NaN."""
        return np.where(self.matched, self.links @ times[: self.links.shape[1]], np.nan)

    def replaced(self, rides: BoolArray, others: "Courses") -> "Courses":
        """Return the same, with some rides taken from others."""
        links = csr_array(self.links.multiply(~rides[:, None]) + others.links.multiply(rides[:, None]))
        return Courses(links, np.where(rides, others.matched, self.matched))


class Streets:
    """One period's links. No bus passes a `closed` node, such as a centroid. `places` has the nodes' coordinates."""

    def __init__(self, links: Links, closed: Array, places: pd.DataFrame) -> None:
        self.links, self.size = links, len(links.row)
        nodes, ends = np.unique(id_keys(np.append(links.from_node, links.to_node)), return_inverse=True)
        self.nodes, (tail, head) = pd.Index(nodes), np.split(ends, 2)
        self._is_open, times = ~np.isin(nodes, closed), links.mapped("time")[: self.size]
        usable = np.flatnonzero(self._is_open[tail] & self._is_open[head])
        usable = usable[np.argsort(times[usable], kind="stable")]
        usable = usable[
            np.unique(tail[usable] * len(nodes) + head[usable], return_index=True)[1]
        ]  # of twins, the quicker
        self._link = pd.Index(tail[usable] * len(nodes) + head[usable]), usable
        self._graph = csr_array((times[usable] + 1e-9, (tail[usable], head[usable])), (len(nodes), len(nodes)))
        placed = places.set_index("node").reindex(nodes)
        self._points = in_space(placed["lon"], placed["lat"])
        self._miles = np.nan_to_num(np.linalg.norm(self._points[tail] - self._points[head], axis=1))

    def snapped(self, points: FloatArray) -> Array:
        """Return the node nearest to each point, or a blank where none is near."""
        usable, nodes = (
            np.flatnonzero(self._is_open & np.isfinite(self._points[:, 0])),
            np.full(len(points), "", object),
        )
        if len(usable):
            miles, nearest = KDTree(self._points[usable]).query(np.nan_to_num(points))
            nodes[miles <= _SNAP] = self.nodes[usable[np.asarray(nearest)[miles <= _SNAP]]]
        return nodes

    def _between(self, tail: IntArray, head: IntArray) -> IntArray:
        place = self._link[0].get_indexer(pd.Index(tail.astype(int) * len(self.nodes) + head))
        return np.asarray(np.append(self._link[1], -1)[place])

    def courses(self, start: Array, end: Array, is_guess: BoolArray) -> Courses:
        """Return the link between each two nodes, or else the quickest path. A guess that is a long detour is none."""
        a, b = (self.nodes.get_indexer(pd.Index(nodes)) for nodes in (start, end))
        matched = (a >= 0) & (b >= 0)
        direct = np.where(matched, self._between(a, b), -1)
        rides, links = [np.flatnonzero(direct >= 0)], [direct[direct >= 0]]
        far = np.flatnonzero(matched & (direct < 0) & (a != b))
        sources = np.unique(a[far])
        for some in (sources[i : i + _SOURCES] for i in range(0, len(sources), _SOURCES)):
            before = dijkstra(self._graph, indices=some, return_predecessors=True)[1]
            ride = far[np.isin(a[far], some)]
            matched[ride] = before[np.searchsorted(some, a[ride]), b[ride]] >= 0
            ride, at = ride[matched[ride]], b[ride[matched[ride]]]
            while len(ride):
                previous = before[np.searchsorted(some, a[ride]), at]
                rides.append(ride)
                links.append(self._between(previous, at))
                ride, at = ride[previous != a[ride]], previous[previous != a[ride]]
        ride, link = np.concatenate(rides), np.concatenate(links)
        used = csr_array((np.ones(len(ride)), (ride, link)), (len(a), self.size))
        straight = np.linalg.norm(self._points[a] - self._points[b], axis=1)
        return Courses(used, matched & ~(is_guess & (used @ self._miles > _DETOUR * straight + _SLACK)))

    def following(self, other: "Streets", theirs: Courses, start: Array, end: Array, is_guess: BoolArray) -> Courses:
        """Return another network's courses on these links. One that loses a link, or had none, finds a new way."""
        ours = {key: place for place, key in enumerate(self.links.keys)}
        twin = np.array([ours.get(key, -1) for key in other.links.keys[: other.size]])
        is_kept, old = theirs.matched & (theirs.links @ (twin < 0).astype(float) == 0), theirs.links.tocoo()
        again = np.flatnonzero(~is_kept & (theirs.matched | ~is_guess))
        new, rows = self.courses(start[again], end[again], np.zeros(len(again), bool)), is_kept[old.row]
        found, matched = new.links.tocoo(), is_kept.copy()
        matched[again] = new.matched
        ride, link = np.append(old.row[rows], again[found.row]), np.append(twin[old.col[rows]], found.col)
        return Courses(csr_array((np.ones(len(ride)), (ride, link)), (len(start), self.size)), matched)
