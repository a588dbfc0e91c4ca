"""A road network, and the graph that paths run on."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class RoadGraph:
    """The first arcs are the links, and then the penalised turns. Any others are turns that cost nothing."""

    nodes: int
    tail: IntArray
    head: IntArray
    sources: IntArray
    sinks: IntArray

    def on_arcs(self, values: FloatArray) -> FloatArray:
        return np.concatenate([values, np.zeros(len(self.tail) - len(values))])


@dataclass(frozen=True)
class RoadNetwork:
    """Directed links between numbered nodes, whose ids are `nodes`.

    `centroids` has each zone's node, and `blocked` says which of them no path may pass through.
    `bans` has a row of three nodes for each banned turn. `turns` has a row of two links for each turn with a cost of
    its own. In arrays of costs and flows, those follow the links.
    """

    nodes: Array
    tail: IntArray
    head: IntArray
    centroids: IntArray
    blocked: BoolArray
    bans: IntArray = field(default_factory=lambda: np.zeros((0, 3), int))
    turns: IntArray = field(default_factory=lambda: np.zeros((0, 2), int))

    def __len__(self) -> int:
        return len(self.tail) + len(self.turns)

    @cached_property
    def graph(self) -> RoadGraph:
        """A blocked centroid is split in two. A node with a ban or a penalty is split into the ends of its links."""
        size, tail, head = len(self.nodes), self.tail.copy(), self.head.copy()
        closed, junctions = self.centroids[self.blocked], np.union1d(self.bans[:, 1], self.head[self.turns[:, 0]])
        split = np.union1d(closed, junctions)
        arrival = np.arange(size)
        arrival[split] = size + np.arange(len(split))
        head, size = arrival[head], size + len(split)
        banned, priced = (set(map(tuple, listed.tolist())) for listed in (self.bans, self.turns))
        turns = []
        junctions = np.setdiff1d(junctions, closed)
        for node, into, out in zip(junctions, _at(self.head, junctions), _at(self.tail, junctions), strict=True):
            head[into], tail[out] = np.split(size + np.arange(len(into) + len(out)), [len(into)])
            size += len(into) + len(out)
            turns += [
                (head[i], tail[o])
                for i in into
                for o in out
                if (self.tail[i], node, self.head[o]) not in banned and (i, o) not in priced
            ]
            turns += [*((head[i], arrival[node]) for i in into), *((node, tail[o]) for o in out)]
        into, out = self.turns.T
        # At a blocked centroid the turn leads nowhere.
        onward = np.where(np.isin(self.head[into], closed), head[into], tail[out])
        ends = np.hstack([[tail, head], [head[into], onward], np.array(turns, int).reshape(-1, 2).T])
        return RoadGraph(size, ends[0], ends[1], self.centroids, arrival[self.centroids])


def _at(ends: IntArray, nodes: IntArray) -> list[IntArray]:
    order = np.argsort(ends, kind="stable")
    return [
        order[a:b]
        for a, b in zip(*(np.searchsorted(ends[order], nodes, side) for side in ("left", "right")), strict=True)
    ]
