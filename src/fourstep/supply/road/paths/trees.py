"""Shortest-path trees for many origins at once. Each origin has a lane.

A tree has an upward part and a downward part, with separate parents. With one set of parents, rounding among ties
could send a flow up again after it had begun to come down, and lose it.
"""

from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, IntArray, aligned
from fourstep.compiled import compiled_in_place
from fourstep.supply.road.paths.descent import Descent
from fourstep.supply.road.paths.hierarchy import HierarchyArcs
from fourstep.supply.road.paths.simd import LANES, every, if_equal, if_less, plus, put, row, total


class Trees(NamedTuple):
    """The trees' parents, and room to work in. A parent of -1 is none.

    The nodes of the upward parts are `climbed`, from the lowest, and each has a `place` in `upward` and `from_below`.
    `from_above` has a row for each step of a descent, `slots` its values, and `ends` those of its targets.
    """

    climbed: IntArray
    place: IntArray
    upward: FloatArray
    from_below: IntArray
    from_above: IntArray
    slots: FloatArray
    ends: FloatArray

    @classmethod
    def empty(cls, nodes: int, dtype: type) -> "Trees":
        kinds = dtype, np.int32, np.int16, dtype, dtype  # few of their rows are ever touched, or take memory
        return cls(
            np.empty(nodes + 1, np.int32), np.empty(nodes, np.int32), *(aligned((nodes, LANES), k) for k in kinds)
        )


@compiled_in_place
def grow(up: HierarchyArcs, down: Descent, sources: IntArray, trees: Trees) -> None:
    """Find the parents, and leave the distances in `ends`."""
    climbed, place, upward, from_below, from_above, slots, ends = trees
    far, count = every(upward, np.inf), 0
    place[:] = -1
    for source in sources:
        place[source] = 0
    for node in range(len(place)):
        if place[node] >= 0:
            place[node], climbed[count] = count, node
            put(upward, count, far)
            put(from_below, count, every(from_below, -1))
            count += 1
            for e in range(up.first[node], up.first[node + 1]):
                place[up.upper[e]] = 0
    climbed[-1] = count
    for lane in range(len(sources)):
        upward[place[sources[lane]], lane] = 0
    for i in range(count):
        here = row(upward, i)
        for e in range(up.first[climbed[i]], up.first[climbed[i] + 1]):
            to, way = place[up.upper[e]], plus(here, every(upward, up.cost[e]))
            old = row(upward, to)
            put(from_below, to, if_less(way, old, every(from_below, e), row(from_below, to)))
            put(upward, to, if_less(way, old, way, old))
    for step in range(len(down.node) - 1, -1, -1):
        at, first = place[down.node[step]], down.first[step]
        best, parent = row(upward, at) if at >= 0 else far, every(from_above, -1)
        for e in range(first, down.first[step + 1]):
            way = plus(row(slots, down.above[e]), every(slots, down.cost[e]))
            parent = if_less(way, best, every(from_above, e - first), parent)
            best = if_less(way, best, way, best)
        put(slots, down.slot[step], best)
        put(from_above, step, parent)
        if down.target[step] >= 0:
            put(ends, down.target[step], best)


@compiled_in_place
def push(up: HierarchyArcs, down: Descent, trees: Trees, trips: FloatArray, flows: FloatArray) -> None:
    """Send `trips` (targets, lanes) back along the trees, adding to the `flows` of the arcs down and then up."""
    climbed, place, upward, from_below, from_above, slots, _ = trees
    zero, count = every(slots, 0), climbed[-1]
    for slot in range(down.slots):
        put(slots, slot, zero)
    for i in range(count):
        put(upward, i, zero)
    for step in range(len(down.node)):
        flow, parent, first = row(slots, down.slot[step]), row(from_above, step), down.first[step]
        put(slots, down.slot[step], zero)
        if down.target[step] >= 0:
            flow = plus(flow, row(trips, down.target[step]))
        for e in range(first, down.first[step + 1]):
            moved = if_equal(parent, every(from_above, e - first), flow, zero)
            put(slots, down.above[e], plus(row(slots, down.above[e]), moved))
            flows[np.uint64(e)] += total(moved)
        if place[down.node[step]] >= 0:
            put(upward, place[down.node[step]], if_equal(parent, every(from_above, -1), flow, zero))
    for i in range(count - 1, -1, -1):
        flow = row(upward, i)
        for e in range(up.first[climbed[i]], up.first[climbed[i] + 1]):
            to = place[up.upper[e]]
            moved = if_equal(row(from_below, to), every(from_below, e), row(upward, to), zero)
            flow = plus(flow, moved)
            flows[len(down.above) + e] += total(moved)
        put(upward, i, flow)


@compiled_in_place
def accumulate(up: HierarchyArcs, down: Descent, sources: IntArray, trees: Trees, on_arcs: FloatArray) -> None:
    """Leave in `ends` the sums of `on_arcs`, down and then up, along the trees: NaN where a lane does not reach."""
    climbed, place, upward, from_below, from_above, slots, ends = trees
    blank, count = every(upward, np.nan), climbed[-1]
    for i in range(count):
        put(upward, i, blank)
    for lane in range(len(sources)):
        upward[place[sources[lane]], lane] = 0
    for i in range(count):
        here = row(upward, i)
        for e in range(up.first[climbed[i]], up.first[climbed[i] + 1]):
            to, way = place[up.upper[e]], plus(here, every(upward, on_arcs[len(down.above) + e]))
            put(upward, to, if_equal(row(from_below, to), every(from_below, e), way, row(upward, to)))
    for step in range(len(down.node) - 1, -1, -1):
        at, first = place[down.node[step]], down.first[step]
        sums, parent = row(upward, at) if at >= 0 else blank, row(from_above, step)
        for e in range(first, down.first[step + 1]):
            way = plus(row(slots, down.above[e]), every(slots, on_arcs[np.uint64(e)]))
            sums = if_equal(parent, every(from_above, e - first), way, sums)
        put(slots, down.slot[step], sums)
        if down.target[step] >= 0:
            put(ends, down.target[step], sums)


_TILE = 32  # rows that are turned round together, so that both sides stay in the cache


@compiled_in_place
def to_lanes(matrix: FloatArray, origins: IntArray, position: IntArray, lanes: FloatArray) -> None:
    """Copy some `origins` of a matrix to `lanes` (targets, lanes), in which each column has its `position`."""
    for start in range(0, len(position), _TILE):
        rows = position[start : start + _TILE]
        for lane in range(LANES):
            cells = matrix[origins[min(lane, len(origins) - 1)], start : start + _TILE]
            for j in range(len(rows)):
                lanes[rows[j], lane] = cells[j] if lane < len(origins) else 0


@compiled_in_place
def add_lanes(lanes: FloatArray, position: IntArray, weight: float, origins: IntArray, matrix: FloatArray) -> None:
    """The reverse: add `lanes` times a `weight` to some `origins` of a matrix."""
    factor = lanes.dtype.type(weight)
    for start in range(0, len(position), _TILE):
        rows = position[start : start + _TILE]
        for lane in range(len(origins)):
            cells = matrix[origins[lane], start : start + _TILE]
            for j in range(len(rows)):
                cells[j] += factor * lanes[rows[j], lane]


@compiled_in_place
def find_nearest(distances: FloatArray, rows: IntArray, own: IntArray, least: FloatArray, nearest: IntArray) -> None:
    """Fill `nearest` (count, lanes) with those of some `rows` that have the `least` distances, but for a lane's `own`.

    Where fewer are reached, `least` is infinite. Of equals, the first is taken.
    """
    last = len(least) - 1
    least[:], nearest[:] = np.inf, 0
    for at in rows:
        if total(if_less(row(distances, at), row(least, last), every(least, 1), every(least, 0))) > 0:
            for lane in range(len(own)):
                distance, k = distances[at, lane], last
                if distance < least[k, lane] and at != own[lane]:
                    while k and distance < least[k - 1, lane]:
                        least[k, lane], nearest[k, lane] = least[k - 1, lane], nearest[k - 1, lane]
                        k -= 1
                    least[k, lane], nearest[k, lane] = distance, at
            least[last, len(own) :] = 0
