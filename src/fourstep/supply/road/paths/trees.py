"""Shortest-path trees for a batch of origins at once. Each origin has one column of every SIMD vector.

A tree has an upward part and a downward part, with separate parents. With one set of parents, rounding among ties
could send a flow up again after it had begun to come down, and lose it.

Arrays of values by arc have the arcs of the descent first, and then the upward arcs. They are (arcs,), or (arcs, DRAWS)
where the origins perceive costs differently.
"""

from typing import NamedTuple, Self

import numpy as np

from fourstep.arrays import FloatArray, IntArray, aligned
from fourstep.compiled import compiled_in_place
from fourstep.supply.road.paths.descent import Descent
from fourstep.supply.road.paths.hierarchy import HierarchyArcs
from fourstep.supply.road.paths.simd import (
    SIMD_WIDTH,
    add_to_arc,
    add_vectors,
    broadcast,
    load_arc,
    load_vector,
    prefetch_arc,
    store_vector,
    where_equal,
    where_less,
)

_AHEAD = 48  # arcs. A sweep takes nodes backward and their arcs forward, which the processor cannot foresee
_TILE = 32  # rows that are transposed together, so that both sides stay in the cache


class Trees(NamedTuple):
    """The trees of one batch of origins, and the arrays that the kernels work in.

    All but the first two have SIMD_WIDTH columns. A parent of -1 is none.
    """

    climbed: IntArray  # the nodes that the upward search reaches, from the lowest. The last element is their count
    row_of: IntArray  # each node's row in `upward` and `from_below`, or -1 if it is not climbed
    upward: FloatArray  # working values of the climbed nodes
    from_below: IntArray  # each climbed node's parent: an upward arc
    from_above: IntArray  # the parent at each step of the descent, counted from the step's first arc
    slots: FloatArray  # working values of the descent
    at_targets: FloatArray  # the result at each target, by its position

    @classmethod
    def empty(cls, nodes: int, dtype: type) -> Self:
        """Return the arrays for a graph of so many nodes. Few of their rows are ever touched, or take memory."""
        shape = (nodes, SIMD_WIDTH)
        return cls(
            climbed=np.empty(nodes + 1, np.int32),
            row_of=np.empty(nodes, np.int32),
            upward=aligned(shape, dtype),
            from_below=aligned(shape, np.int32),
            from_above=aligned(shape, np.int16),
            slots=aligned(shape, dtype),
            at_targets=aligned(shape, dtype),
        )


@compiled_in_place
def grow_trees(up: HierarchyArcs, down: Descent, sources: IntArray, trees: Trees) -> None:
    """Find the shortest paths from some source nodes. Their costs are left in `trees.at_targets`."""
    climbed, row_of, upward, from_below, from_above, slots, at_targets = trees
    infinite = broadcast(upward, np.inf)

    # List the nodes above the sources. A row of 0 marks a node until its turn comes.
    count = 0
    row_of[:] = -1
    for source in sources:
        row_of[source] = 0
    for node in range(len(row_of)):
        if row_of[node] >= 0:
            row_of[node] = count
            climbed[count] = node
            store_vector(upward, count, infinite)
            store_vector(from_below, count, broadcast(from_below, -1))
            count += 1
            for arc in range(up.first[node], up.first[node + 1]):
                row_of[up.upper[arc]] = 0
    climbed[-1] = count

    # Search upward.
    for column in range(len(sources)):
        upward[row_of[sources[column]], column] = 0
    for row in range(count):
        cost = load_vector(upward, row)
        for arc in range(up.first[climbed[row]], up.first[climbed[row] + 1]):
            head = row_of[up.upper[arc]]
            via_arc = add_vectors(cost, load_arc(up.cost, arc))
            known = load_vector(upward, head)
            up_parent = where_less(via_arc, known, broadcast(from_below, arc), load_vector(from_below, head))
            store_vector(from_below, head, up_parent)
            store_vector(upward, head, where_less(via_arc, known, via_arc, known))

    # Sweep downward, from the top.
    for step in range(len(down.node) - 1, -1, -1):
        up_row = row_of[down.node[step]]
        first = down.first[step]
        best = load_vector(upward, up_row) if up_row >= 0 else infinite
        parent = broadcast(from_above, -1)
        for arc in range(first, down.first[step + 1]):
            prefetch_arc(down.cost, arc - _AHEAD)
            via_arc = add_vectors(load_vector(slots, down.above[arc]), load_arc(down.cost, arc))
            parent = where_less(via_arc, best, broadcast(from_above, arc - first), parent)
            best = where_less(via_arc, best, via_arc, best)
        store_vector(slots, down.slot[step], best)
        store_vector(from_above, step, parent)
        if down.target[step] >= 0:
            store_vector(at_targets, down.target[step], best)


@compiled_in_place
def load_trees(up: HierarchyArcs, down: Descent, trees: Trees, trips: FloatArray, flows: FloatArray) -> None:
    """Send `trips` (targets, SIMD_WIDTH) back along the trees to their origins, adding them to the arcs' `flows`."""
    climbed, row_of, upward, from_below, from_above, slots, _ = trees
    zero = broadcast(slots, 0)
    count = climbed[-1]
    for slot in range(down.slots):
        store_vector(slots, slot, zero)
    for row in range(count):
        store_vector(upward, row, zero)

    # Follow the downward parts backward. A flow that has no parent there goes on by the upward part.
    for step in range(len(down.node)):
        flow = load_vector(slots, down.slot[step])
        parent = load_vector(from_above, step)
        first = down.first[step]
        store_vector(slots, down.slot[step], zero)
        if down.target[step] >= 0:
            flow = add_vectors(flow, load_vector(trips, down.target[step]))
        for arc in range(first, down.first[step + 1]):
            on_arc = where_equal(parent, broadcast(from_above, arc - first), flow, zero)
            store_vector(slots, down.above[arc], add_vectors(load_vector(slots, down.above[arc]), on_arc))
            add_to_arc(flows, arc, on_arc)
        up_row = row_of[down.node[step]]
        if up_row >= 0:
            store_vector(upward, up_row, where_equal(parent, broadcast(from_above, -1), flow, zero))

    # Follow the upward parts backward.
    for row in range(count - 1, -1, -1):
        flow = load_vector(upward, row)
        for arc in range(up.first[climbed[row]], up.first[climbed[row] + 1]):
            head = row_of[up.upper[arc]]
            up_parent = load_vector(from_below, head)
            on_arc = where_equal(up_parent, broadcast(from_below, arc), load_vector(upward, head), zero)
            flow = add_vectors(flow, on_arc)
            add_to_arc(flows, len(down.above) + arc, on_arc)
        store_vector(upward, row, flow)


@compiled_in_place
def sum_along_trees(up: HierarchyArcs, down: Descent, sources: IntArray, trees: Trees, on_arcs: FloatArray) -> None:
    """Sum the arcs' values along the trees into `trees.at_targets`. It is NaN where an origin has no path."""
    climbed, row_of, upward, from_below, from_above, slots, at_targets = trees
    no_path = broadcast(upward, np.nan)
    count = climbed[-1]
    for row in range(count):
        store_vector(upward, row, no_path)
    for column in range(len(sources)):
        upward[row_of[sources[column]], column] = 0

    for row in range(count):
        sums = load_vector(upward, row)
        for arc in range(up.first[climbed[row]], up.first[climbed[row] + 1]):
            head = row_of[up.upper[arc]]
            via_arc = add_vectors(sums, load_arc(on_arcs, len(down.above) + arc))
            up_parent = load_vector(from_below, head)
            at_head = where_equal(up_parent, broadcast(from_below, arc), via_arc, load_vector(upward, head))
            store_vector(upward, head, at_head)

    for step in range(len(down.node) - 1, -1, -1):
        up_row = row_of[down.node[step]]
        first = down.first[step]
        sums = load_vector(upward, up_row) if up_row >= 0 else no_path
        parent = load_vector(from_above, step)
        for arc in range(first, down.first[step + 1]):
            prefetch_arc(on_arcs, arc - _AHEAD)
            via_arc = add_vectors(load_vector(slots, down.above[arc]), load_arc(on_arcs, arc))
            sums = where_equal(parent, broadcast(from_above, arc - first), via_arc, sums)
        store_vector(slots, down.slot[step], sums)
        if down.target[step] >= 0:
            store_vector(at_targets, down.target[step], sums)


@compiled_in_place
def copy_to_batch(matrix: FloatArray, origins: IntArray, position: IntArray, batch: FloatArray) -> None:
    """Transpose the rows `origins` of a matrix into `batch` (targets, SIMD_WIDTH). Its spare columns get 0.

    Column j of the matrix becomes row `position[j]` of the batch.
    """
    for start in range(0, len(position), _TILE):
        rows = position[start : start + _TILE]
        for column in range(SIMD_WIDTH):
            cells = matrix[origins[min(column, len(origins) - 1)], start : start + _TILE]
            for j in range(len(rows)):
                batch[rows[j], column] = cells[j] if column < len(origins) else 0


@compiled_in_place
def copy_from_batch(batch: FloatArray, position: IntArray, origins: IntArray, matrix: FloatArray) -> None:
    """Transpose `batch` into the rows `origins` of a matrix. This undoes `copy_to_batch`."""
    for start in range(0, len(position), _TILE):
        rows = position[start : start + _TILE]
        for column in range(len(origins)):
            cells = matrix[origins[column], start : start + _TILE]
            for j in range(len(rows)):
                cells[j] = batch[rows[j], column]
