"""Write shifted flows back into the bushes, as arcs in order with their shares."""

from typing import NamedTuple, Self

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.compiled import compiled_apart
from fourstep.supply.road.assignment.bushes.chains import INDEX, NO_ARC, ChainGraph
from fourstep.supply.road.assignment.bushes.pairs import Pairs
from fourstep.supply.road.assignment.bushes.routes import BushFlows, BushRoutes, load_bush

UNSEEN, OFF_TREE, WAITING, PLACED = range(4)  # the states of a node. One that is OFF_TREE may have flow by other arcs


class Draft(NamedTuple):
    """One bush's new arcs and shares, and the arrays in which they are put in order."""

    arcs: IntArray
    shares: FloatArray
    state: IntArray  # by node
    stack: IntArray

    @classmethod
    def empty(cls, graph: ChainGraph) -> Self:
        arcs = len(graph.tail)
        return cls(np.empty(arcs, INDEX), np.empty(arcs), np.empty(graph.nodes, np.uint8), np.empty(arcs + 1, INDEX))


@compiled_apart
def keep_draft(draft: Draft, size: int, routes: BushRoutes, bush: int) -> bool:
    """Make the first `size` arcs of a draft those of a bush, and return whether there was room."""
    if size > routes.arcs.shape[1]:
        return False
    routes.sizes[bush] = size
    for place in range(size):
        routes.arcs[bush, place] = draft.arcs[place]
        routes.shares[bush, place] = draft.shares[place]
    return True


@compiled_apart
def rebuild_bushes(
    graph: ChainGraph,
    routes: BushRoutes,
    trips: IntArray,
    trees: IntArray,
    pairs: Pairs,
    flows: BushFlows,
    draft: Draft,
    first_bush: int,
    end_bush: int,
) -> int:
    """Give some bushes the flows in their slots. Return `end_bush`, or else the first for which there is no room."""
    on_arcs = flows.on_arcs
    for bush in range(first_bush, end_bush):
        old_arcs = routes.arcs[bush, : routes.sizes[bush]]
        source = graph.sources[bush % len(graph.sources)]
        slots = range(pairs.first_slot[bush], pairs.first_slot[bush + 1])
        # The slots have all the flow into their nodes, and other nodes follow the tree. Only a cycle needs the rest.
        size = -1
        for is_whole in (False, True):
            if is_whole:
                load_bush(graph, routes, trips, bush, flows)
            else:
                for arc in range(len(on_arcs)):
                    on_arcs[arc] = 0
            for node in range(len(draft.state)):
                draft.state[node] = UNSEEN
            for slot in slots:
                on_arcs[pairs.slot_arc[slot]] = pairs.slot_flow[slot]
                if pairs.slot_flow[slot] > 0 and pairs.slot_arc[slot] != trees[bush, graph.head[pairs.slot_arc[slot]]]:
                    draft.state[graph.head[pairs.slot_arc[slot]]] = OFF_TREE
            size = _draft_bush(graph, source, old_arcs, on_arcs, is_whole, trees[bush], draft)
            if size >= 0:
                break
        if not keep_draft(draft, size, routes, bush):
            return bush
    return end_bush


@compiled_apart
def _draft_bush(
    graph: ChainGraph, source: int, old_arcs: IntArray, flows: IntArray, is_whole: bool, tree: IntArray, draft: Draft
) -> int:
    """Draft the bush of the arcs that have flow, and return its size. A node without flow gets its arc in the tree.

    A node is placed after all those that it has flow from, by a search back from it. The stack has the arcs of that
    search. Flow that goes round a cycle serves no trip, and is taken off. That needs the whole of the flows: without
    them, a cycle gives a size of -1.
    """
    state = draft.state
    state[source] = PLACED
    size = 0
    for old_arc in old_arcs:
        start = graph.head[old_arc]
        if state[start] == UNSEEN and state[graph.tail[tree[start]]] == PLACED:
            draft.arcs[size] = tree[start]
            draft.shares[size] = 1
            size += 1
            state[start] = PLACED
            continue

        depth = 0
        while state[start] != PLACED:
            node = graph.tail[draft.stack[depth - 1]] if depth else start
            state[node] = WAITING
            main = tree[node]
            waits_for = np.uint32(NO_ARC)
            through = most = 0
            for arc in range(graph.first_in[node], graph.first_in[node + 1]):
                through += flows[arc]
                if flows[arc] > most:
                    most = flows[arc]
                    main = np.uint32(arc)
                if flows[arc] > 0 and state[graph.tail[arc]] != PLACED:
                    waits_for = np.uint32(arc)
            if state[graph.tail[main]] != PLACED:
                waits_for = main

            if waits_for != NO_ARC:
                draft.stack[depth] = waits_for
                depth += 1
                if state[graph.tail[waits_for]] == WAITING:
                    if not is_whole:
                        return -1
                    _cancel_cycle(graph, draft.stack[:depth], flows, state)
                    depth = 0
                continue

            draft.arcs[size] = main
            draft.shares[size] = 1
            size += 1
            if most < through:
                for arc in range(graph.first_in[node], graph.first_in[node + 1]):
                    if flows[arc] > 0 and arc != main:
                        draft.arcs[size] = arc
                        draft.shares[size] = flows[arc] / through
                        size += 1
            state[node] = PLACED
            depth -= 1
    return size


@compiled_apart
def _cancel_cycle(graph: ChainGraph, stack: IntArray, flows: IntArray, state: IntArray) -> None:
    """Take off the flow round the cycle that a search's last arc has closed, and forget the search."""
    first = len(stack) - 1
    least = flows[stack[first]]
    while graph.head[stack[first]] != graph.tail[stack[-1]]:
        first -= 1
        least = min(least, flows[stack[first]])
    for arc in stack[first:]:
        flows[arc] -= least
    for arc in stack:
        state[graph.head[arc]] = OFF_TREE
