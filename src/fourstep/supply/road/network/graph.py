"""A road network, and the graph that paths run on."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

import numpy as np

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class RoadGraph:
    """A directed graph in which any path is allowed: bans and blocked centroids are built into its shape.

    The first arcs are the links, and then the penalised turns. Any others are turns that cost nothing.
    """

    nodes: int
    tail: IntArray  # by arc
    head: IntArray  # by arc
    sources: IntArray  # by zone: the node at which its trips start
    sinks: IntArray  # by zone: the node at which its trips end

    def on_arcs(self, values: FloatArray) -> FloatArray:
        """Return the values of the links and penalised turns, followed by 0 for the other arcs."""
        return np.concatenate([values, np.zeros(len(self.tail) - len(values))])


@dataclass(frozen=True)
class RoadNetwork:
    """Directed links from the numbered node `tail` to the node `head`. `nodes` has the nodes' ids.

    `centroids` has each zone's node, and `blocked` says which of them no path may pass through.
    `bans` has a row of three nodes for each banned turn. `turns` has a row of two links for each turn with a cost of
    its own. In arrays of costs and flows, those turns follow the links.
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
        """The graph that paths run on.

        A blocked centroid is split into a node to leave from and a node to arrive at. A junction with a ban or a
        penalty is split further: each end of its links gets a node, and each turn that is allowed an arc.
        """
        closed = self.centroids[self.blocked]
        junctions = np.union1d(self.bans[:, 1], self.head[self.turns[:, 0]])
        split = np.union1d(closed, junctions)
        arrival = np.arange(len(self.nodes))
        arrival[split] = len(self.nodes) + np.arange(len(split))
        node_count = len(self.nodes) + len(split)
        tail = self.tail.copy()
        head = arrival[self.head]

        banned = {tuple(nodes) for nodes in self.bans.tolist()}
        penalised = {tuple(links) for links in self.turns.tolist()}
        open_junctions = np.setdiff1d(junctions, closed)
        entering = _links_at(self.head, open_junctions)
        leaving = _links_at(self.tail, open_junctions)
        free_arcs = []
        for node, links_in, links_out in zip(open_junctions, entering, leaving, strict=True):
            head[links_in] = node_count + np.arange(len(links_in))
            node_count += len(links_in)
            tail[links_out] = node_count + np.arange(len(links_out))
            node_count += len(links_out)
            for link_in, link_out in product(links_in, links_out):
                is_banned = (self.tail[link_in], node, self.head[link_out]) in banned
                if not is_banned and (link_in, link_out) not in penalised:
                    free_arcs.append((head[link_in], tail[link_out]))
            # Trips may also end or start at the junction.
            free_arcs += [(head[link], arrival[node]) for link in links_in]
            free_arcs += [(node, tail[link]) for link in links_out]
        free_tail, free_head = np.array(free_arcs, int).reshape(-1, 2).T

        into, out = self.turns.T
        turn_tail = head[into]
        # At a blocked centroid the turn leads nowhere.
        turn_head = np.where(np.isin(self.head[into], closed), turn_tail, tail[out])
        return RoadGraph(
            nodes=node_count,
            tail=np.concatenate([tail, turn_tail, free_tail]),
            head=np.concatenate([head, turn_head, free_head]),
            sources=self.centroids,
            sinks=arrival[self.centroids],
        )


def _links_at(ends: IntArray, nodes: IntArray) -> list[IntArray]:
    """Return, for each of some nodes, the links whose end in `ends` is that node."""
    order = np.argsort(ends, kind="stable")
    starts = np.searchsorted(ends[order], nodes, side="left")
    stops = np.searchsorted(ends[order], nodes, side="right")
    return [order[start:stop] for start, stop in zip(starts, stops, strict=True)]
