"""Shares for a whole population, by the short cuts that stand in for enumerating it (NCHRP 253, appendices A to C)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fourstep.arrays import Array, FloatArray, IntArray
from fourstep.choice.models.choices.bound import Bound, open_name
from fourstep.choice.numerics.kernels.integration import grid
from fourstep.choice.numerics.kernels.sheffi_sequential import logistic
from fourstep.expressions import Expr, Scope, hoist, name

_NUDGE = 1e-4


def at_means(bound: Bound, values: Mapping[str, float], weights: FloatArray, group: IntArray) -> FloatArray:
    """Apply the model to each group's mean variables. A group has the alternatives that half or more of it has."""
    scope, available, size = Scope(bound.data), bound.available, np.bincount(group, weights)
    have = np.array([np.bincount(group, weights * open_) / size for open_ in available])
    data: dict[str, Array] = {open_name(j): 1.0 * (h >= np.minimum(0.5, have.max(axis=0))) for j, h in enumerate(have)}
    columns = bound.data.keys() - data.keys()

    def averaged(expr: Expr, j: int) -> Expr:
        counted = weights * available[j] if j < len(available) else weights

        def mean(variable: Expr, as_condition: bool) -> Expr:
            total = np.bincount(group, counted * np.where(counted > 0, scope(variable), 0))
            found = total / np.maximum(np.bincount(group, counted), 1e-300)
            data[key := f"mean({variable}, {j})"] = 1.0 * (found >= 0.5) if as_condition else found
            return name(key)

        return hoist(expr, columns, mean)

    classes = [
        replace(
            choice.map(lambda expr, _: averaged(expr, len(available))),
            inputs=tuple(averaged(expr, j) for j, expr in enumerate(choice.inputs)),
        )
        for choice in bound.classes
    ]
    cases = bound.cases.take(np.unique(group, return_index=True)[1])
    return np.asarray(
        replace(bound, cases=cases, classes=classes, data=data).probabilities(values)[0] @ size / size.sum()
    )


def _utilities(bound: Bound, values: Mapping[str, float]) -> FloatArray:
    scope, choice = Scope({**bound.data, **values}), bound.classes[0]
    return np.array([np.broadcast_to(scope(v), len(bound.cases)) for v in choice.inputs[: len(choice.alternatives)]])


def binary_corrections(bound: Bound, values: Mapping[str, float], weights: FloatArray) -> dict[str, FloatArray]:
    """Return the two shares from the mean and variance of the difference in utility. Captives are counted apart."""
    from scipy.special import ndtr

    choice, available, is_probit = bound.classes[0], bound.available, bound.classes[0].nesting is None
    free = available.all(axis=0)
    if len(available) != 2 or not free.any() or not (is_probit or len(choice.inputs) == 5):
        return {}
    first, second = _utilities(bound, values)[:, free]
    difference = (first - second) / (Scope(values)(choice.inputs[2]) if is_probit else 1)
    mean = np.average(difference, weights=weights[free])
    variance, normal = np.average((difference - mean) ** 2, weights=weights[free]), grid(1, 2001)
    scale = 1 if is_probit else np.sqrt(np.pi / 8)  # gives the normal curve the logistic's slope at 0
    found = {
        "westin": (ndtr if is_probit else logistic)(mean + np.sqrt(variance) * normal.points[0]) @ normal.weights,
        "probit": ndtr(scale * mean / np.sqrt(1 + scale**2 * variance)),
    }
    if not is_probit:
        naive = logistic(mean)
        found = {"talvitie": naive + variance * naive * (1 - naive) * (0.5 - naive)} | found
    captive = available[:, ~free] @ weights[~free]
    return {k: (np.array([p, 1 - p]) * weights[free].sum() + captive) / weights.sum() for k, p in found.items()}


def by_slope(before: Bound, after: Bound, values: Mapping[str, float], weights: FloatArray) -> FloatArray:
    """Return the base shares, plus the weighted mean slope times the mean change of each utility."""
    both = before.available & after.available
    change = np.where(both, _utilities(after, values) - _utilities(before, values), 0)
    mean = change @ weights / np.maximum(both @ weights, 1e-300)
    low, level, high = (
        replace(before, classes=[before.classes[0].plus(step * mean)]).probabilities(values)[0]
        @ weights
        / weights.sum()
        for step in (-_NUDGE, 0, _NUDGE)
    )
    return np.asarray(level + (high - low) / (2 * _NUDGE))
