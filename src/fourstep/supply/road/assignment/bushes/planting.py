"""Make bushes from what is known of earlier ones, and from cheapest paths where that falls short."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.compiled import compiled_apart
from fourstep.supply.road.assignment.bushes.chains import INDEX, ChainGraph
from fourstep.supply.road.assignment.bushes.cheapest import Search, cheapest_tree
from fourstep.supply.road.assignment.bushes.rebuild import PLACED, UNSEEN, Draft, keep_draft
from fourstep.supply.road.assignment.bushes.routes import BushRoutes


class KnownShares(NamedTuple):
    """One class's earlier shares, as in `BushRoutes`. On a changed network they may have gaps or cycles."""

    is_main: IntArray  # (origins, arcs), of bytes
    first_side: IntArray  # by origin, and one more: where it starts in the next two
    side_arcs: IntArray
    side_shares: FloatArray

    @classmethod
    def nothing(cls, zones: int, arcs: int) -> Self:
        return cls(np.zeros((zones, arcs), np.uint8), np.zeros(zones + 1, np.int64), np.zeros(0, INDEX), np.zeros(0))

    def repeated_to(self, bushes: int) -> Self:
        """Return the shares for so many bushes: the first ones of these, or all of them several times over."""
        known = len(self.is_main)
        repeats = -(-bushes // known)
        sizes = np.tile(np.diff(self.first_side), repeats)[:bushes]
        return type(self)(
            is_main=self.is_main[np.arange(bushes) % known],
            first_side=np.append(0, np.cumsum(sizes)),
            side_arcs=np.tile(self.side_arcs, repeats),
            side_shares=np.tile(self.side_shares, repeats),
        )


class _Planting(NamedTuple):
    """The arrays in which one bush is planted."""

    shares: FloatArray  # by arc: what is known, or 0
    missing: IntArray  # by node: how many of its known arcs come from nodes that are not placed yet
    tree: IntArray


def plant(graph: ChainGraph, costs: FloatArray, row_of_bush: IntArray, known: Sequence[KnownShares]) -> BushRoutes:
    """Return every bush's routes. Each has a row of the arcs' `costs`, which are infinite where it is barred."""
    per_class = len(graph.sources)
    routes = BushRoutes.empty(len(row_of_bush), graph.nodes)
    planting = _Planting(np.empty(len(graph.tail)), np.empty(graph.nodes, np.int64), np.empty(graph.nodes, INDEX))
    search = Search.empty(graph)
    draft = Draft.empty(graph)
    for index, of_class in enumerate(known):
        bush = index * per_class
        end_bush = bush + per_class
        while True:
            bush = _plant_bushes(graph, costs, row_of_bush, of_class, planting, search, draft, routes, bush, end_bush)
            if bush == end_bush:
                break
            routes = routes.with_more_room()
    return routes


@compiled_apart
def _plant_bushes(
    graph: ChainGraph,
    costs: FloatArray,
    row_of_bush: IntArray,
    known: KnownShares,
    planting: _Planting,
    search: Search,
    draft: Draft,
    routes: BushRoutes,
    first_bush: int,
    end_bush: int,
) -> int:
    """Plant some bushes of one class. Return `end_bush`, or else the first for which there is no room."""
    shares = planting.shares
    for bush in range(first_bush, end_bush):
        origin = bush % len(graph.sources)
        cost = costs[row_of_bush[bush]]
        for arc in range(len(shares)):
            shares[arc] = known.is_main[origin, arc]
        for side in range(known.first_side[origin], known.first_side[origin + 1]):
            shares[known.side_arcs[side]] = known.side_shares[side]
        for node in range(len(planting.missing)):
            planting.missing[node] = 0
            draft.state[node] = UNSEEN
        for arc in range(len(shares)):
            shares[arc] *= cost[arc] < np.inf
            planting.missing[graph.head[arc]] += shares[arc] > 0
        size = _draft_bush(graph, cost, origin, planting, search, draft)
        if not keep_draft(draft, size, routes, bush):
            return bush
    return end_bush


@compiled_apart
def _draft_bush(
    graph: ChainGraph, cost: FloatArray, origin: int, planting: _Planting, search: Search, draft: Draft
) -> int:
    """Draft one bush, and return its size.

    A node is placed once all its known arcs come from placed nodes. If that leaves some out, the nearest of them makes
    do with those that do, or else with its cheapest path. What lies beyond it keeps its routes.
    """
    state = draft.state
    placed = draft.stack
    placed[0] = graph.sources[origin]
    state[placed[0]] = PLACED
    count = 1
    followed = size = nearest = reached = 0
    while True:
        while followed < count:
            tail = placed[followed]
            followed += 1
            for place in range(graph.first_out[tail], graph.first_out[tail + 1]):
                arc = graph.leaving[place]
                node = graph.head[arc]
                if planting.shares[arc] > 0 and state[node] != PLACED:
                    planting.missing[node] -= 1
                    if planting.missing[node] == 0:
                        size = _place(graph, arc, planting.shares, draft, size)
                        placed[count] = node
                        count += 1

        if not reached:
            is_whole = True
            for link in range(len(cost)):
                leads_on = (state[graph.tail[link]] == PLACED) & (state[graph.head[link]] != PLACED)
                is_whole &= not (leads_on & (cost[link] < np.inf))
            if is_whole:
                return size
            reached = cheapest_tree(graph, cost, origin, draft.arcs[:0], search, planting.tree)
        while nearest < reached and state[search.corrected[nearest]] == PLACED:
            nearest += 1
        if nearest == reached:
            return size
        arc = planting.tree[search.corrected[nearest]]
        while state[graph.tail[arc]] != PLACED:  # one that is as near, by arcs that cost nothing
            arc = planting.tree[graph.tail[arc]]
        size = _place(graph, arc, planting.shares, draft, size)
        placed[count] = graph.head[arc]
        count += 1


@compiled_apart
def _place(graph: ChainGraph, fallback: np.uint32, shares: FloatArray, draft: Draft, size: int) -> int:
    """Add to a draft the known arcs from placed nodes to the head of `fallback`, or else that arc. Return its size."""
    node = graph.head[fallback]
    main = fallback
    side_total = 0.0
    for arc in range(graph.first_in[node], graph.first_in[node + 1]):
        if draft.state[graph.tail[arc]] != PLACED:
            shares[arc] = 0
        if shares[arc] > shares[main]:
            main = np.uint32(arc)
        if shares[arc] < 1:
            side_total += shares[arc]
    draft.arcs[size] = main
    draft.shares[size] = 1
    size += 1
    draft.state[node] = PLACED
    if side_total == 0:
        return size

    # Shares that are still sound stay as they are, to the bit.
    total = 1.0 if shares[main] == 1 and side_total < 1 else side_total + (shares[main] == 1)
    for arc in range(graph.first_in[node], graph.first_in[node + 1]):
        if 0 < shares[arc] < 1 and arc != main:
            draft.arcs[size] = arc
            draft.shares[size] = shares[arc] / total
            size += 1
    return size
