"""The compiled nested and cross-nested logit, over a block of zone pairs.

Arrays of pairs are contiguous float32, as (origins, zones). Each loop runs along one origin's row, so no result
depends on how the origins are divided. Importing this loads numba, which planning must not do.
"""

import numpy as np

from fourstep.arrays import FloatArray, aligned
from fourstep.compiled import compiled, compiled_in_place
from fourstep.demand.kernels.nests import NestTree
from fourstep.demand.kernels.vector_math import exp, log

RowRun = tuple[int, int, int]  # part of a row: its origin, its first destination and its length
_RUN_LENGTH = 512  # cells of a row to take at a time, so that the working arrays fit the CPU's fastest cache
_LOWEST = np.finfo(np.float32).min
_ZERO = np.float32(0)
_ONE = np.float32(1)


def nest_scratch(members: int, nests: int) -> FloatArray:
    """Return the working memory that `nested_logit` needs for a tree of this size."""
    return aligned((members + 3 * nests + 1, _RUN_LENGTH))


@compiled_in_place
def nested_logit(
    tree: NestTree, utilities: FloatArray, scratch: FloatArray, logsum: FloatArray, probabilities: FloatArray
) -> None:
    """Fill in `logsum` (origins, zones) and `probabilities` (modes, origins, zones), from `utilities` by slot.

    Give `probabilities` no modes to get only the logsum. Going up the tree, a member's weight is the `exp` of its
    utility less the nest's highest. Going down, each nest's probability is divided by those weights.
    """
    nests = len(tree.scale)
    root = nests - 1
    wants_probabilities = len(probabilities) > 0
    nest_logsums = scratch[:nests]
    total_weights = scratch[nests : 2 * nests]
    nest_probabilities = scratch[2 * nests : 3 * nests]
    spare = scratch[3 * nests]
    weights = scratch[3 * nests + 1 :]

    if wants_probabilities:
        for nest in range(root):  # a nest that is no other's member keeps this probability of 0
            nest_probability = nest_probabilities[nest]
            for j in range(_RUN_LENGTH):
                nest_probability[j] = 0

    for o in range(len(logsum)):
        for start in range(0, logsum.shape[1], _RUN_LENGTH):
            n = min(_RUN_LENGTH, logsum.shape[1] - start)
            run = (o, start, n)
            for nest in range(nests):
                out = logsum[o, start : start + n] if nest == root else nest_logsums[nest, 0:n]
                total = total_weights[nest]
                if tree.first[nest + 1] - tree.first[nest] == 2:
                    _logsum_of_two(tree, nest, run, utilities, nest_logsums, weights, total, out)
                else:
                    _logsum_of_many(tree, nest, run, utilities, nest_logsums, weights, total, out, spare)
            if wants_probabilities:
                _divide_probabilities(tree, run, weights, total_weights, nest_probabilities, probabilities, spare)


@compiled
def _member_utility(
    tree: NestTree, link: int, run: RowRun, utilities: FloatArray, nest_logsums: FloatArray
) -> FloatArray:
    """Return the utility of a nest's member, which is a mode or a lower nest."""
    o, start, n = run
    member = tree.member[link]
    utility: FloatArray = (
        utilities[tree.slot[member], o, start : start + n] if member >= 0 else nest_logsums[-1 - member, 0:n]
    )
    return utility


@compiled
def _logsum_of_two(
    tree: NestTree,
    nest: int,
    run: RowRun,
    utilities: FloatArray,
    nest_logsums: FloatArray,
    weights: FloatArray,
    total: FloatArray,
    out: FloatArray,
) -> None:
    """Fill in the weights and logsum of a nest of two. This is the commonest nest, and needs one pass and one `exp`."""
    scale = tree.scale[nest]
    inverse_scale = tree.inverse_scale[nest]
    constant = tree.constant if nest == len(tree.scale) - 1 else _ZERO
    link = tree.first[nest]
    left = _member_utility(tree, link, run, utilities, nest_logsums)
    right = _member_utility(tree, link + 1, run, utilities, nest_logsums)
    left_shift, right_shift = tree.shift[link], tree.shift[link + 1]
    left_weight, right_weight = weights[link], weights[link + 1]
    for j in range(run[2]):
        a = left[j] + left_shift
        b = right[j] + right_shift
        highest = max(a, b)
        lesser_weight = exp(min(a, b) - max(highest, _LOWEST), inverse_scale)
        greater_weight = _ONE if highest > _LOWEST else _ZERO
        left_weight[j] = lesser_weight if a < b else greater_weight
        right_weight[j] = greater_weight if a < b else lesser_weight
        total[j] = greater_weight + lesser_weight
        out[j] = highest + scale * log(_ONE + lesser_weight) + constant


@compiled
def _logsum_of_many(
    tree: NestTree,
    nest: int,
    run: RowRun,
    utilities: FloatArray,
    nest_logsums: FloatArray,
    weights: FloatArray,
    total: FloatArray,
    out: FloatArray,
    highest: FloatArray,
) -> None:
    """Fill in the weights and logsum of a nest of any size. `highest` is working memory."""
    n = run[2]
    scale = tree.scale[nest]
    inverse_scale = tree.inverse_scale[nest]
    constant = tree.constant if nest == len(tree.scale) - 1 else _ZERO
    for j in range(n):
        highest[j] = _LOWEST
        total[j] = 0

    for link in range(tree.first[nest], tree.first[nest + 1]):
        utility = _member_utility(tree, link, run, utilities, nest_logsums)
        shift = tree.shift[link]
        is_ever_available = np.int32(0)
        for j in range(n):
            highest[j] = max(highest[j], utility[j] + shift)
            is_ever_available = np.int32(is_ever_available | np.int32(utility[j] > _LOWEST))
        weights[link, 0] = is_ever_available  # kept here until the next pass

    for link in range(tree.first[nest], tree.first[nest + 1]):
        utility = _member_utility(tree, link, run, utilities, nest_logsums)
        shift = tree.shift[link]
        weight = weights[link]
        if weight[0] == 0:  # never available, as walking is in most runs of a large region's zones
            for j in range(n):
                weight[j] = 0
            continue
        for j in range(n):
            power = exp(min(utility[j] + shift, highest[j]) - highest[j], inverse_scale)
            weight[j] = power
            total[j] += power

    for j in range(n):
        value = highest[j] + scale * log(total[j]) + constant
        out[j] = value if total[j] > 0 else np.float32(-np.inf)


@compiled
def _divide_probabilities(
    tree: NestTree,
    run: RowRun,
    weights: FloatArray,
    total_weights: FloatArray,
    nest_probabilities: FloatArray,
    probabilities: FloatArray,
    per_weight: FloatArray,
) -> None:
    """Divide each nest's probability among its members, from the root down. `per_weight` is working memory."""
    o, start, n = run
    root = len(tree.scale) - 1
    for nest in range(root, -1, -1):
        total = total_weights[nest]
        nest_probability = nest_probabilities[nest]
        for j in range(n):
            per_weight[j] = (_ONE if nest == root else nest_probability[j]) / max(total[j], _ONE)
        for link in range(tree.first[nest], tree.first[nest + 1]):
            member = tree.member[link]
            weight = weights[link]
            out = probabilities[member, o, start : start + n] if member >= 0 else nest_probabilities[-1 - member, 0:n]
            if tree.is_in_higher_nest[link]:
                for j in range(n):
                    out[j] += per_weight[j] * weight[j]
            else:
                for j in range(n):
                    out[j] = per_weight[j] * weight[j]
