"""Shortest-path trees for many origins at once. Each origin has a lane, and the loops over lanes vectorise.

A tree has an upward part and a downward part, with separate parents. With one set of parents, rounding among ties
could send a flow up again after it had begun to come down, and lose it.
"""

from typing import NamedTuple

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.networks.road.compiled import compiled
from fourstep.networks.road.hierarchy import Arcs

LANES = 64


class Trees(NamedTuple):
    """Arrays of (nodes, lanes). A parent is a place in its `Arcs`, or -1. `climbed` nodes are in some upward part."""

    value: FloatArray
    from_below: IntArray
    from_above: IntArray
    climbed: BoolArray

    @classmethod
    def empty(cls, nodes: int, dtype: type) -> "Trees":
        parents = np.empty((2, nodes, LANES), np.int32)
        return cls(np.empty((nodes, LANES), dtype), parents[0], parents[1], np.empty(nodes, bool))


@compiled
def grow(up: Arcs, down: Arcs, sources: IntArray, trees: Trees) -> None:
    """Leave the distances in `value`."""
    distance, from_below, from_above, climbed = trees
    for node in range(len(climbed)):
        climbed[node] = False
    for source in sources:
        climbed[source] = True
    for node in range(len(climbed)):
        if climbed[node]:
            for e in range(up.first[node], up.first[node + 1]):
                climbed[up.upper[e]] = True
            for lane in range(LANES):
                distance[node, lane], from_below[node, lane] = np.inf, -1
    for lane in range(len(sources)):
        distance[sources[lane], lane] = 0
    best, parent = np.empty(LANES, distance.dtype), np.empty(LANES, np.int32)
    for node in range(len(climbed)):
        if climbed[node]:
            for lane in range(LANES):
                best[lane] = distance[node, lane]
            for e in range(up.first[node], up.first[node + 1]):
                to, by, cost, arc = distance[up.upper[e]], from_below[up.upper[e]], up.cost[e], np.int32(e)
                for lane in range(LANES):
                    way, old = best[lane] + cost, to[lane]
                    by[lane] = arc if way < old else by[lane]
                    to[lane] = way if way < old else old
    for node in range(len(climbed) - 1, -1, -1):
        for lane in range(LANES):
            best[lane], parent[lane] = np.inf, -1
        if climbed[node]:
            for lane in range(LANES):
                best[lane] = distance[node, lane]
        for e in range(down.first[node], down.first[node + 1]):
            above, cost, arc = distance[down.upper[e]], down.cost[e], np.int32(e)
            for lane in range(LANES):
                way, old = above[lane] + cost, best[lane]
                parent[lane] = arc if way < old else parent[lane]
                best[lane] = way if way < old else old
        for lane in range(LANES):
            distance[node, lane], from_above[node, lane] = best[lane], parent[lane]


@compiled
def _pull(flow: FloatArray, parents: IntArray, arc: np.int32, into: FloatArray) -> float:
    """Move to `into` the lanes whose parent is this arc, and return their sum."""
    zero = flow.dtype.type(0)
    total = zero
    for lane in range(LANES):
        amount = flow[lane]
        moved = amount if parents[lane] == arc else zero
        into[lane] += moved
        total += moved
    return float(total)


@compiled
def push(up: Arcs, down: Arcs, trees: Trees, sinks: IntArray, demand: FloatArray, flows: FloatArray) -> None:
    """Send `demand` (zones, lanes) back along the trees, adding to the arcs' `flows`. The distances are lost."""
    flow, from_below, from_above, climbed = trees
    for node in range(len(climbed)):
        for lane in range(LANES):
            flow[node, lane] = 0
    for zone in range(len(sinks)):
        for lane in range(LANES):
            flow[sinks[zone], lane] = demand[zone, lane]
    for node in range(len(climbed)):
        for e in range(down.first[node], down.first[node + 1]):
            flows[down.arc[e]] += _pull(flow[node], from_above[node], np.int32(e), flow[down.upper[e]])
        if climbed[node]:
            for lane in range(LANES):
                if from_above[node, lane] >= 0:
                    flow[node, lane] = 0
    for node in range(len(climbed) - 1, -1, -1):
        if climbed[node]:
            for e in range(up.first[node], up.first[node + 1]):
                flows[up.arc[e]] += _pull(flow[up.upper[e]], from_below[up.upper[e]], np.int32(e), flow[node])


@compiled
def _extend(start: FloatArray, amount: float, parents: IntArray, arc: np.int32, into: FloatArray) -> None:
    for lane in range(LANES):
        way, old = start[lane] + amount, into[lane]
        into[lane] = way if parents[lane] == arc else old


@compiled
def accumulate(up: Arcs, down: Arcs, trees: Trees, on_arcs: FloatArray) -> None:
    """Replace `value` with the sum of `on_arcs` along the trees. It means nothing where a lane did not reach."""
    total, from_below, from_above, climbed = trees
    for node in range(len(climbed)):
        if climbed[node]:
            for lane in range(LANES):
                total[node, lane] = 0
    for node in range(len(climbed)):
        if climbed[node]:
            for e in range(up.first[node], up.first[node + 1]):
                _extend(total[node], on_arcs[up.arc[e]], from_below[up.upper[e]], np.int32(e), total[up.upper[e]])
    for node in range(len(climbed) - 1, -1, -1):
        for e in range(down.first[node], down.first[node + 1]):
            _extend(total[down.upper[e]], on_arcs[down.arc[e]], from_above[node], np.int32(e), total[node])
