"""Minimise a quadratic over simplices: weights that are 0 or more, and sum to 1 in each group."""

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.compiled import compiled, compiled_in_place

_MOST_SWEEPS = 300
_SETTLED = 1e-3  # a sweep that gains no more than this share of the gain so far is the last


def minimise_over_simplices(
    hessian: FloatArray, gradient: FloatArray, weights: FloatArray, first: IntArray, shared: IntArray
) -> FloatArray:
    """Return the weights that minimise a quadratic, given its `hessian`, and its `gradient` at the present `weights`.

    Group g has the weights from `first[g]` up to `first[g + 1]`. Unless `shared[g]` is -1, it also has the weight at
    that index, which several groups may have in common. Shared weights come last. Each move shifts weight from one
    member of a group to the member with the least gradient (Gauss-Seidel).
    """
    best = weights.copy()
    scratch = np.empty((2, len(weights)))
    _descend(hessian, gradient.copy(), best, first, shared, scratch)
    return best


@compiled_in_place
def _descend(
    hessian: FloatArray,
    gradient: FloatArray,
    weights: FloatArray,
    first: IntArray,
    shared: IntArray,
    scratch: FloatArray,
) -> None:
    """Sweep over the groups until little is gained, updating `weights` and `gradient` in place."""
    direction = scratch[0]
    gradient_change = scratch[1]
    total_gain = 0.0
    for _ in range(_MOST_SWEEPS):
        gain = 0.0
        for group in range(len(shared)):
            best = _cheapest(gradient, first[group], first[group + 1])
            for j in range(first[group], first[group + 1]):
                saving = gradient[j] - gradient[best]
                if weights[j] > 0 and saving > 0:
                    curvature = hessian[j, j] + hessian[best, best] - 2 * hessian[j, best]
                    moved = saving / curvature if saving < curvature * weights[j] else weights[j]
                    weights[j] -= moved
                    weights[best] += moved
                    gain += moved * saving
                    for k in range(len(gradient)):
                        gradient[k] += moved * (hessian[best, k] - hessian[j, k])
        for j in range(first[-1], len(weights)):
            gain += _move_shared(hessian, gradient, weights, first, shared, j, direction, gradient_change)
        total_gain += gain
        if gain <= _SETTLED * total_gain:
            break


@compiled
def _cheapest(gradient: FloatArray, start: int, stop: int) -> int:
    best = start
    for j in range(start, stop):
        best = j if gradient[j] < gradient[best] else best
    return best


@compiled
def _move_shared(
    hessian: FloatArray,
    gradient: FloatArray,
    weights: FloatArray,
    first: IntArray,
    shared: IntArray,
    index: int,
    direction: FloatArray,
    gradient_change: FloatArray,
) -> float:
    """Trade the shared weight at `index` for its groups' own weights, in their present proportions. Return the gain."""
    for k in range(len(direction)):
        direction[k] = 0
        gradient_change[k] = 0
    direction[index] = -1
    for group in range(len(shared)):
        if shared[group] == index:
            group_total = 0.0
            for k in range(first[group], first[group + 1]):
                group_total += weights[k]
            if group_total > 0:
                for k in range(first[group], first[group + 1]):
                    direction[k] = weights[k] / group_total
            else:
                direction[_cheapest(gradient, first[group], first[group + 1])] = 1

    for i in range(len(direction)):
        if direction[i] != 0:
            for k in range(len(direction)):
                gradient_change[k] += direction[i] * hessian[i, k]
    saving = 0.0
    curvature = 0.0
    for k in range(len(direction)):
        saving -= direction[k] * gradient[k]
        curvature += direction[k] * gradient_change[k]

    newton_step = saving / max(curvature, 1e-300)
    moved = min(max(newton_step, weights[index] - 1), weights[index])
    for k in range(len(direction)):
        weights[k] = max(weights[k] + moved * direction[k], 0.0)
        gradient[k] += moved * gradient_change[k]
    return float(moved * saving)
