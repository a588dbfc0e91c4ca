"""The way down a hierarchy to some targets, planned so that its working values stay in the processor's cache.

It visits only the nodes that some target needs. A node's value is kept in a slot until the last node below it has
used it, and the slot then serves another. So a few hundred slots do for a whole region.
"""

from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.compiled import compiled
from fourstep.errors import InputError
from fourstep.supply.road.paths.hierarchy import Hierarchy, HierarchyArcs


class Descent(NamedTuple):
    """Steps from the bottom, each with its `node`, its `slot`, and its position among the targets or -1.

    A step's arcs run from `first[step]`, and come down from the slot `above`. `arc` is their number in the hierarchy.
    """

    slots: int
    node: IntArray
    slot: IntArray
    target: IntArray
    first: IntArray
    above: IntArray
    cost: FloatArray
    arc: IntArray


class TargetNodes:
    """Some of the graph's nodes. Each has a `position` in the order of a descent, which keeps neighbours together."""

    def __init__(self, hierarchy: Hierarchy, nodes: IntArray) -> None:
        self._order, ranks = hierarchy.local_order, hierarchy.rank[nodes]
        self.position = np.argsort(np.argsort(np.argsort(self._order)[ranks])).astype(np.uint32)
        self._of_node = np.full(len(self._order), -1, np.int32)
        self._of_node[ranks] = self.position

    def descent(self, down: HierarchyArcs) -> Descent:
        """Return the way to them along some arcs."""
        if np.diff(down.first).max() > np.iinfo(np.int16).max:
            raise InputError("the network has a node with more than 32,767 ways into it")
        slots, node, slot, first, above, arcs = _plan(self._order, self._of_node, down.first, down.upper)
        return Descent(slots, node, slot, self._of_node[node], first, above, down.cost[arcs], down.arc[arcs])


@compiled
def _plan(
    order: IntArray, target: IntArray, first: IntArray, upper: IntArray
) -> tuple[int, IntArray, IntArray, IntArray, IntArray, IntArray]:
    slot_of, free = np.full(len(order), -1, np.int32), np.arange(len(order))[::-1].copy()
    nodes, starts = np.empty(len(order), np.uint32), np.zeros(len(order) + 1, np.uint32)
    above, arcs = np.empty(len(upper), np.uint32), np.empty(len(upper), np.intp)
    spare, fewest, steps, count = len(free), len(free), 0, 0
    for node in order:
        if slot_of[node] < 0:
            if target[node] < 0:
                continue
            spare -= 1
            slot_of[node] = free[spare]
        for e in range(first[node], first[node + 1]):
            if slot_of[upper[e]] < 0:
                spare -= 1
                slot_of[upper[e]] = free[spare]
            above[count], arcs[count] = slot_of[upper[e]], e
            count += 1
        fewest, free[spare], nodes[steps], starts[steps + 1] = min(fewest, spare), slot_of[node], node, count
        spare, steps = spare + 1, steps + 1
    return len(free) - fewest, nodes[:steps], slot_of[nodes[:steps]], starts[: steps + 1], above[:count], arcs[:count]
