"""The tree of cheapest paths from one origin, found by correcting the cheapest paths within its bush.

Near equilibrium the bush has nearly all of them, so this takes little more than one look at each arc.
"""

from typing import NamedTuple, Self

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.compiled import compiled_apart
from fourstep.supply.road.assignment.bushes.chains import INDEX, NO_ARC, ChainGraph
from fourstep.supply.road.assignment.bushes.routes import BushRoutes


class Search(NamedTuple):
    """The arrays that one search works in."""

    least_cost: FloatArray  # by node. Infinite where there is no path
    corrected: IntArray  # the nodes whose cheapest path is not in the bush, from the nearest
    heap_costs: FloatArray
    heap_nodes: IntArray

    @classmethod
    def empty(cls, graph: ChainGraph) -> Self:
        most_corrections = 2 * len(graph.tail) + 1
        return cls(
            least_cost=np.empty(graph.nodes),
            corrected=np.empty(graph.nodes, INDEX),
            heap_costs=np.empty(most_corrections),
            heap_nodes=np.empty(most_corrections, INDEX),
        )


@compiled_apart
def cheapest_trees(
    graph: ChainGraph,
    routes: BushRoutes,
    trips: IntArray,
    costs: FloatArray,
    row_of_bush: IntArray,
    search: Search,
    trees: IntArray,
    least_costs: FloatArray,
) -> None:
    """Set every bush's tree, and the cost of its trips on that. Each has a row of the arcs' `costs`."""
    for bush in range(len(trips)):
        arcs = routes.arcs[bush, : routes.sizes[bush]]
        cheapest_tree(graph, costs[row_of_bush[bush]], bush % len(graph.sources), arcs, search, trees[bush])
        least_cost = 0.0
        for zone in range(len(graph.sinks)):
            to_zone = search.least_cost[graph.sinks[zone]]
            if to_zone < np.inf:
                least_cost += trips[bush, zone] * to_zone
        least_costs[bush] = least_cost


@compiled_apart
def cheapest_tree(
    graph: ChainGraph, cost: FloatArray, origin: int, bush_arcs: IntArray, search: Search, tree: IntArray
) -> int:
    """Set the last arc of each node's cheapest path in `tree`, and return the number of nodes that were corrected.

    Among paths that cost the same, the bush's own is kept.
    """
    least_cost = search.least_cost
    for node in range(len(tree)):
        least_cost[node] = np.inf
        tree[node] = NO_ARC
    least_cost[graph.sources[origin]] = 0
    for arc in bush_arcs:
        head = graph.head[arc]
        by_arc = least_cost[graph.tail[arc]] + cost[arc]
        if by_arc < least_cost[head]:
            least_cost[head] = by_arc
            tree[head] = arc

    waiting = 0
    for arc in range(len(cost)):
        head = graph.head[arc]
        by_arc = least_cost[graph.tail[arc]] + cost[arc]
        if by_arc < least_cost[head]:
            least_cost[head] = by_arc
            tree[head] = arc
            waiting = _push(search.heap_costs, search.heap_nodes, waiting, by_arc, head)

    # Dijkstra's method passes the corrections on.
    corrected = 0
    while waiting:
        nearest = search.heap_nodes[0]
        cost_so_far = search.heap_costs[0]
        waiting = _pop(search.heap_costs, search.heap_nodes, waiting)
        if cost_so_far > least_cost[nearest]:
            continue
        search.corrected[corrected] = nearest
        corrected += 1
        for place in range(graph.first_out[nearest], graph.first_out[nearest + 1]):
            onward = graph.leaving[place]
            head = graph.head[onward]
            by_arc = cost_so_far + cost[onward]
            if by_arc < least_cost[head]:
                least_cost[head] = by_arc
                tree[head] = onward
                waiting = _push(search.heap_costs, search.heap_nodes, waiting, by_arc, head)
    return corrected


@compiled_apart
def _push(costs: FloatArray, nodes: IntArray, size: int, cost: float, node: int) -> int:
    """Add a node to a binary heap, and return the heap's new size."""
    place = size
    while place:
        parent = (place - 1) >> 1
        if costs[parent] <= cost:
            break
        costs[place] = costs[parent]
        nodes[place] = nodes[parent]
        place = parent
    costs[place] = cost
    nodes[place] = node
    return size + 1


@compiled_apart
def _pop(costs: FloatArray, nodes: IntArray, size: int) -> int:
    """Take the cheapest node off a binary heap, and return the heap's new size."""
    last = size - 1
    place = 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += costs[child + 1] < costs[child]
        if costs[child] >= costs[last]:
            break
        costs[place] = costs[child]
        nodes[place] = nodes[child]
        place = child
    costs[place] = costs[last]
    nodes[place] = nodes[last]
    return last
