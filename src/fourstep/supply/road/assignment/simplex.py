"""The least of a quadratic, over weights that sum to 1 in each group."""

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.compiled import compiled, compiled_in_place

_MOST_SWEEPS, _SETTLED = 300, 1e-3


def least_weights(
    hessian: FloatArray, gradient: FloatArray, weights: FloatArray, first: IntArray, whole: IntArray
) -> FloatArray:
    """Return the weights that minimise a quadratic, from its `gradient` at the present `weights`.

    Group g has those from `first[g]` up to `first[g + 1]`, and also the one at `whole[g]`, which other groups share,
    unless that is -1. Each move takes weight from one of a group's members to its cheapest (Gauss-Seidel).
    """
    _descend(hessian, gradient.copy(), least := weights.copy(), first, whole, np.empty((2, len(weights))))
    return least


@compiled_in_place
def _descend(
    hessian: FloatArray, slope: FloatArray, weights: FloatArray, first: IntArray, whole: IntArray, room: FloatArray
) -> None:
    way, change, gained = room[0], room[1], 0.0
    for _ in range(_MOST_SWEEPS):
        gain = 0.0
        for g in range(len(whole)):
            best = _cheapest(slope, first[g], first[g + 1])
            for j in range(first[g], first[g + 1]):
                fall = slope[j] - slope[best]
                if weights[j] > 0 and fall > 0:
                    bend = hessian[j, j] + hessian[best, best] - 2 * hessian[j, best]
                    moved = fall / bend if fall < bend * weights[j] else weights[j]
                    weights[j], weights[best] = weights[j] - moved, weights[best] + moved
                    gain += moved * fall
                    for k in range(len(slope)):
                        slope[k] += moved * (hessian[best, k] - hessian[j, k])
        for j in range(first[-1], len(weights)):
            gain += _move_shared(hessian, slope, weights, first, whole, j, way, change)
        gained += gain
        if gain <= _SETTLED * gained:
            break


@compiled
def _cheapest(slope: FloatArray, start: int, stop: int) -> int:
    best = start
    for j in range(start, stop):
        best = j if slope[j] < slope[best] else best
    return best


@compiled
def _move_shared(
    hessian: FloatArray,
    slope: FloatArray,
    weights: FloatArray,
    first: IntArray,
    whole: IntArray,
    j: int,
    way: FloatArray,
    change: FloatArray,
) -> float:
    """Trade a shared weight for all of its groups' own, in their present proportions. Return what that gains."""
    for k in range(len(way)):
        way[k] = change[k] = 0
    way[j] = -1
    for g in range(len(whole)):
        if whole[g] == j:
            own = 0.0
            for k in range(first[g], first[g + 1]):
                own += weights[k]
            if own > 0:
                for k in range(first[g], first[g + 1]):
                    way[k] = weights[k] / own
            else:
                way[_cheapest(slope, first[g], first[g + 1])] = 1
    fall, bend = 0.0, 0.0
    for i in range(len(way)):
        if way[i] != 0:
            for k in range(len(way)):
                change[k] += way[i] * hessian[i, k]
    for k in range(len(way)):
        fall, bend = fall - way[k] * slope[k], bend + way[k] * change[k]
    moved = min(max(fall / max(bend, 1e-300), weights[j] - 1), weights[j])
    for k in range(len(way)):
        weights[k], slope[k] = max(weights[k] + moved * way[k], 0.0), slope[k] + moved * change[k]
    return float(moved * fall)
