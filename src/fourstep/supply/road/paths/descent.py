"""The sweep down a hierarchy to some targets, planned so that its working values stay in the processor's cache.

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
    """The plan of a downward sweep. It has a step for each node that it visits, listed from the bottom."""

    slots: int  # how many it needs
    node: IntArray  # by step
    slot: IntArray  # by step: where the node's value is kept
    target: IntArray  # by step: the node's position among the targets, or -1
    first: IntArray  # a step's arcs are those from first[step] up to first[step + 1]
    above: IntArray  # by arc: the slot of the node that it comes down from
    cost: FloatArray  # by arc
    arc: IntArray  # by arc: its number in the hierarchy


class TargetNodes:
    """The nodes of the graph at which paths end.

    `position` has each one's place in the order of a descent, which keeps neighbours together.
    """

    def __init__(self, hierarchy: Hierarchy, nodes: IntArray) -> None:
        self._order = hierarchy.local_order
        ranks = hierarchy.rank[nodes]
        place_in_order = np.argsort(self._order)[ranks]
        self.position = np.argsort(np.argsort(place_in_order)).astype(np.uint32)
        self._position_of_node = np.full(len(self._order), -1, np.int32)
        self._position_of_node[ranks] = self.position

    def descent(self, down: HierarchyArcs) -> Descent:
        """Return the sweep that reaches the targets along some downward arcs."""
        if np.diff(down.first).max() > np.iinfo(np.int16).max:
            raise InputError("the network has a node with more than 32,767 ways into it")
        slots, node, slot, first, above, arcs = _plan_sweep(self._order, self._position_of_node, down.first, down.upper)
        return Descent(
            slots=slots,
            node=node,
            slot=slot,
            target=self._position_of_node[node],
            first=first,
            above=above,
            cost=down.cost[arcs],
            arc=down.arc[arcs],
        )


@compiled
def _plan_sweep(
    order: IntArray, target: IntArray, first: IntArray, upper: IntArray
) -> tuple[int, IntArray, IntArray, IntArray, IntArray, IntArray]:
    """Return a descent's `slots`, `node`, `slot`, `first` and `above`, and which of the given arcs it uses."""
    slot_of = np.full(len(order), -1, np.int32)
    free_slots = np.arange(len(order))[::-1].copy()  # a stack, with slot 0 on top
    free_count = len(free_slots)
    fewest_free = free_count

    nodes = np.empty(len(order), np.uint32)
    starts = np.zeros(len(order) + 1, np.uint32)
    above = np.empty(len(upper), np.uint32)
    arcs = np.empty(len(upper), np.intp)
    steps = 0
    arc_count = 0
    for node in order:
        if slot_of[node] < 0:  # no node below needs it
            if target[node] < 0:
                continue
            free_count -= 1
            slot_of[node] = free_slots[free_count]
        for arc in range(first[node], first[node + 1]):
            if slot_of[upper[arc]] < 0:
                free_count -= 1
                slot_of[upper[arc]] = free_slots[free_count]
            above[arc_count] = slot_of[upper[arc]]
            arcs[arc_count] = arc
            arc_count += 1
        fewest_free = min(fewest_free, free_count)
        free_slots[free_count] = slot_of[node]
        free_count += 1
        nodes[steps] = node
        starts[steps + 1] = arc_count
        steps += 1
    slots = len(free_slots) - fewest_free
    return slots, nodes[:steps], slot_of[nodes[:steps]], starts[: steps + 1], above[:arc_count], arcs[:arc_count]
