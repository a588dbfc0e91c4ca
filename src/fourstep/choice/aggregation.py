"""Aggregation methods: a population's shares by short cuts that stand in for enumerating it.

They are those of NCHRP Report 253, appendices A to C. `weights` has one entry a case.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fourstep.arrays import Array, FloatArray, IntArray
from fourstep.choice.models.choices.bound import BoundModel, availability_column
from fourstep.choice.numerics.kernels.integration import grid
from fourstep.choice.numerics.kernels.sheffi_sequential import logistic
from fourstep.expressions import Expr, Scope, hoist, name

_DIFFERENCE = 1e-4


def shares_at_means(bound: BoundModel, values: Mapping[str, float], weights: FloatArray, group: IntArray) -> FloatArray:
    """Return the population's shares from the model applied to each group's mean variables.

    `group` has each case's group number. With one group, this is the naive method. An alternative is available to a
    group if it is to at least half of the group's weight. If none is, the most widely available ones are.
    """
    scope = Scope(bound.data)
    available = bound.available
    is_one_group = not group.any()

    def group_sums(amounts: FloatArray, case_weights: FloatArray) -> FloatArray:
        if is_one_group:
            return np.array([np.einsum("n,n", amounts, case_weights)])
        return np.bincount(group, amounts * case_weights)

    # The weights of the cases to which each alternative is available, and last those of all cases.
    case_weights = [*(weights if mask.all() else weights * mask for mask in available), weights]
    totals = [each.sum(keepdims=True) if is_one_group else np.bincount(group, each) for each in case_weights]
    group_weights = totals[-1]
    share_available = np.array(totals[:-1]) / group_weights
    threshold = np.minimum(0.5, share_available.max(axis=0))
    means: dict[str, Array] = {
        availability_column(j): 1.0 * (share >= threshold) for j, share in enumerate(share_available)
    }
    columns = bound.data.keys() - means.keys()

    def in_terms_of_means(expr: Expr, j: int) -> Expr:
        """Replace the variables of input j by group means. A utility averages only where it is available."""
        mean_of = min(j, len(available))

        def store_mean(variable: Expr, as_condition: bool) -> Expr:
            amounts = scope(variable)
            with np.errstate(invalid="ignore"):
                sums = group_sums(amounts, case_weights[mean_of])
            if not np.isfinite(sums).all():  # it may be blank where the alternative is unavailable
                sums = group_sums(np.where(case_weights[mean_of] > 0, amounts, 0), case_weights[mean_of])
            mean = sums / np.maximum(totals[mean_of], 1e-300)
            key = f"mean({variable}, {j})"
            means[key] = 1.0 * (mean >= 0.5) if as_condition else mean
            return name(key)

        return hoist(expr, columns, store_mean)

    classes = []
    for choice in bound.classes:
        over_all_cases = choice.map(lambda expr, _: in_terms_of_means(expr, len(available)))
        inputs = tuple(in_terms_of_means(expr, j) for j, expr in enumerate(choice.inputs))
        classes.append(replace(over_all_cases, inputs=inputs))
    first_cases = np.zeros(1, np.intp)
    if not is_one_group:
        first_cases = np.full(len(group_weights), len(group))
        np.minimum.at(first_cases, group, np.arange(len(group)))
    groups = replace(bound, cases=bound.cases.take(first_cases), classes=classes, data=means)
    return groups.mean_shares(values, group_weights)


def binary_corrections(bound: BoundModel, values: Mapping[str, float], weights: FloatArray) -> dict[str, FloatArray]:
    """Return a binary choice's shares from the mean and variance of the difference in utility, by method.

    The methods are Talvitie's expansion, Westin's integral and the probit form. Cases with only one alternative
    available are added to that one. The result is empty unless the model is a binary probit, or a binary logit with no
    nest.
    """
    choice = bound.classes[0]
    is_probit = choice.nesting is None
    has_nests = choice.nesting is not None and len(choice.nesting.members) > 1
    if len(choice.alternatives) != 2 or has_nests:
        return {}
    has_both = bound.available.all(axis=0)
    if not has_both.any():
        return {}
    from scipy.special import ndtr

    first, second = _utilities(bound, values)[:, has_both]
    difference = first - second
    if is_probit:
        difference = difference / Scope(values)(choice.inputs[2])  # the standard deviation of the errors' difference
    mean = np.average(difference, weights=weights[has_both])
    variance = np.average((difference - mean) ** 2, weights=weights[has_both])

    first_share = {}
    if not is_probit:
        naive = logistic(mean)
        first_share["talvitie"] = naive + variance * naive * (1 - naive) * (0.5 - naive)
    normal = grid(dimensions=1, points=2001)
    probability = ndtr if is_probit else logistic
    first_share["westin"] = probability(mean + np.sqrt(variance) * normal.points[0]) @ normal.weights
    scale = 1 if is_probit else np.sqrt(np.pi / 8)  # gives the normal curve the logistic's slope at 0
    first_share["probit"] = ndtr(scale * mean / np.sqrt(1 + scale**2 * variance))

    choosers = weights[has_both].sum()
    captives = bound.available[:, ~has_both] @ weights[~has_both]
    return {
        method: (np.array([share, 1 - share]) * choosers + captives) / weights.sum()
        for method, share in first_share.items()
    }


def change_by_slope(
    before: BoundModel, after: BoundModel, values: Mapping[str, float], weights: FloatArray
) -> FloatArray:
    """Return the change in the shares, to first order: their slopes times the mean changes in utility."""
    in_both = before.available & after.available
    change = np.where(in_both, _utilities(after, values) - _utilities(before, values), 0)
    mean_change = change @ weights / np.maximum(in_both @ weights, 1e-300)

    def shares(fraction: float) -> FloatArray:
        choice = before.classes[0].plus(fraction * mean_change)
        return replace(before, classes=[choice]).mean_shares(values, weights)

    return np.asarray((shares(_DIFFERENCE) - shares(-_DIFFERENCE)) / (2 * _DIFFERENCE))


def _utilities(bound: BoundModel, values: Mapping[str, float]) -> FloatArray:
    scope = Scope({**bound.data, **values})
    return np.array([np.broadcast_to(scope(utility), len(bound.cases)) for utility in bound.classes[0].utilities])
