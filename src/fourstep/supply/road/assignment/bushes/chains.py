"""The graph that bushes grow on: the road graph without its dead ends, and with each chain of links as one arc."""

from typing import NamedTuple, Self

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.supply.road.network.graph import RoadNetwork

INDEX = np.uint32  # of nodes and arcs. It has no sign, so compiled code need not check for an index from the end
NO_ARC = 2**32 - 1


class ChainGraph(NamedTuple):
    """A directed graph whose arcs are in the order of their heads."""

    tail: IntArray  # by arc
    head: IntArray  # by arc
    first_in: IntArray  # by node, and one more: the first arc that enters it
    first_out: IntArray  # by node, and one more: where its arcs start in `leaving`
    leaving: IntArray  # the arcs, in the order of their tails
    sources: IntArray  # by bush of one class
    sinks: IntArray  # by zone

    @classmethod
    def of(cls, tail: IntArray, head: IntArray, sources: IntArray, sinks: IntArray) -> Self:
        """Return the graph of some arcs, which are in the order of their heads. The nodes are numbered afresh."""
        nodes = np.unique(np.concatenate([tail, head, sources, sinks]))
        tail, head, sources, sinks = (np.searchsorted(nodes, ends) for ends in (tail, head, sources, sinks))
        leaving = np.argsort(tail, kind="stable")
        first_in = np.searchsorted(head, np.arange(len(nodes) + 1))
        first_out = np.searchsorted(tail[leaving], np.arange(len(nodes) + 1))
        return cls(*(part.astype(INDEX) for part in (tail, head, first_in, first_out, leaving, sources, sinks)))

    @property
    def nodes(self) -> int:
        return len(self.first_in) - 1


class Chains:
    """A road network's chains: the runs of links that no route can join or leave. Each is an arc of `graph`.

    `of_arc` has the chain of each arc of the network's own graph, and `of_link` that of each link and penalised turn.
    It is -1 where no route between zones can pass.
    """

    def __init__(self, network: RoadNetwork, bushes_an_origin: int = 1) -> None:
        graph = network.graph
        is_zone = np.zeros(graph.nodes, bool)
        is_zone[graph.sources] = True
        is_zone[graph.sinks] = True
        tail = graph.tail.astype(np.int64)
        head = graph.head.astype(np.int64)
        of_arc = np.arange(len(tail))
        while True:  # taking off a dead end can make a longer chain, or another dead end
            arcs_before = len(tail)
            tail, head, merged_into = _merge(tail, head, is_zone)
            of_arc = np.append(merged_into, -1)[of_arc]
            if len(tail) == arcs_before:
                break

        by_head = np.argsort(head, kind="stable")
        sources = np.tile(graph.sources, bushes_an_origin)
        self.graph = ChainGraph.of(tail[by_head], head[by_head], sources, graph.sinks)
        self.of_arc = np.append(np.argsort(by_head), -1)[of_arc]
        self.of_link = self.of_arc[: len(network)]

    def __len__(self) -> int:
        return len(self.graph.tail)

    def sums(self, on_links: FloatArray) -> FloatArray:
        """Return the sums along each chain of some values, from (rows, links) to (rows, chains)."""
        sums = [np.bincount(self.of_link + 1, row, len(self) + 1)[1:] for row in on_links]
        return np.array(sums, float).reshape(len(on_links), len(self))

    def on_links(self, flows: FloatArray) -> FloatArray:
        """Return the flows of the chains, which are on the last axis, as those of the links."""
        nothing = np.zeros((*flows.shape[:-1], 1))
        return np.concatenate([flows, nothing], axis=-1).take(self.of_link, axis=-1)


def _merge(tail: IntArray, head: IntArray, is_zone: BoolArray) -> tuple[IntArray, IntArray, IntArray]:
    """Join the arcs that can only follow each other, and drop those that lead nowhere.

    Returns the new arcs' tails and heads, and each old arc's new one, or -1. No route turns straight back, so the two
    directions of a street are two chains.
    """
    nodes = len(is_zone)
    arcs = np.arange(len(tail))
    pairs, pair_of_arc = np.unique(tail * nodes + head, return_inverse=True)
    opposite = np.minimum(np.searchsorted(pairs, head * nodes + tail), len(pairs) - 1)
    has_opposite = pairs[opposite] == head * nodes + tail
    ways_back = np.bincount(pair_of_arc)[opposite] * has_opposite
    ways_on = np.bincount(tail, minlength=nodes)[head] - ways_back
    ways_in = np.bincount(head, minlength=nodes)[tail] - ways_back

    is_junction = is_zone.copy()
    is_junction[head[ways_on > 1]] = True
    is_junction[tail[ways_in > 1]] = True
    is_junction[tail[tail == head]] = True
    is_dead = (tail == head) | ((ways_on == 0) & ~is_zone[head]) | ((ways_in == 0) & ~is_zone[tail])

    # Where there is one way on, its number is the sum of those of all the ways out, less those of the ways back.
    way_on = np.bincount(tail, arcs, nodes)[head] - np.bincount(pair_of_arc, arcs)[opposite] * has_opposite
    is_last = is_junction[head] | (ways_on == 0)
    last = np.where(is_last, arcs, way_on.astype(np.int64))
    for _ in range(len(arcs).bit_length()):
        last = last[last]

    # A ring with no junction has no last arc, and is dropped too.
    is_kept = is_last.copy()
    is_kept[last[is_dead]] = False
    merged_into = np.where(is_kept, np.cumsum(is_kept) - 1, -1)[last]
    is_first = is_junction[tail] & (merged_into >= 0)
    new_tail = np.empty(is_kept.sum(), np.int64)
    new_tail[merged_into[is_first]] = tail[is_first]
    return new_tail, head[is_kept], merged_into
