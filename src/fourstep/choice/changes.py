"""What `predict` adds to each case's outcome: shares by each aggregation method, and the benefit of a change."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray
from fourstep.choice.aggregation import binary_corrections, change_by_slope, shares_at_means
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.model import ChoiceModel, ChoiceOutcomes
from fourstep.choice.models.counts.roys_identity import Roy
from fourstep.choice.models.outcomes import Outcomes
from fourstep.choice.pivot_point import pivot_shares
from fourstep.errors import InputError
from fourstep.expressions import fix, name


def aggregated(
    model: Model, values: Mapping[str, float], found: Outcomes, segments: str | None
) -> dict[str, FloatArray]:
    """Return the population's shares by each aggregation method that suits the model.

    `found` has its predictions. `segments` is an expression that groups the cases.
    """
    methods = {"enumeration": found.weighted_mean(found.shares)}
    if not isinstance(found, ChoiceOutcomes):
        if segments is not None:
            raise InputError(f"{model.source}: `segments` is for a choice among alternatives")
        return methods
    has_weight = found.weights > 0
    bound = found.bound.take(has_weight)
    weights = found.weights if has_weight.all() else found.weights[has_weight]
    if segments is not None:
        cases = bound.cases.table
        segment = cases.groups(model.expand(cases.expression(segments)))
        methods["segments"] = shares_at_means(bound, values, weights, group=segment)
    methods["naive"] = shares_at_means(bound, values, weights, group=np.zeros(len(weights), int))
    if not bound.model.is_mixture():
        methods |= binary_corrections(bound, values, weights)
    return methods


def require_same_cases(model: Model, before: Outcomes, after: Outcomes) -> None:
    """Raise unless the two predictions are of the same cases, in the same order."""

    def ids(outcomes: Outcomes) -> Array:
        return outcomes.table.ids(model.expand(outcomes.key)) if outcomes.key else np.arange(len(outcomes.table))

    if not np.array_equal(ids(before), ids(after)):
        raise InputError(
            f"{before.table.source}: the base must have the cases of {after.table.source}, in the same order"
        )


def incremental(
    values: Mapping[str, float],
    outcomes: tuple[Outcomes, Outcomes],
    pivot: Mapping[str, str | float] | None,
) -> dict[str, tuple[FloatArray, FloatArray]]:
    """Return the shares before and after a change, by the methods that start from the base: slope and pivot point.

    `outcomes` are (before, after). `values` are the parameters'. `pivot` gives each alternative's
    observed share in the base, as a number or an expression of the base table.
    """
    before, after = outcomes
    methods = {}
    if isinstance(before, ChoiceOutcomes) and isinstance(after, ChoiceOutcomes) and not before.bound.model.is_mixture():
        old = before.bound
        new = after.bound
        if np.array_equal(old.available, new.available):  # a slope cannot follow an alternative that opens or closes
            base_shares = before.weighted_mean(before.shares)
            methods["slope"] = (base_shares, base_shares + change_by_slope(old, new, values, before.weights))
    if pivot is not None:
        observed = _observed_shares(before, pivot)
        pivoted = pivot_shares(observed, before.shares, after.shares)
        methods["pivot"] = (before.weighted_mean(observed), after.weighted_mean(pivoted))
    return methods


def _observed_shares(base: Outcomes, pivot: Mapping[str, str | float]) -> FloatArray:
    if set(pivot) != set(base.labels):
        raise InputError(f"pivot: give an observed share for each of {', '.join(base.labels)}")
    shares = np.array([base.table.finite(str(pivot[label]), at_least=0) for label in base.labels])
    base.table.refuse(np.abs(shares.sum(axis=0) - 1) > 0.005, "the observed shares do not sum to 1")
    return np.asarray(shares / shares.sum(axis=0))


def worth(model: Model, values: Mapping[str, float], before: Outcomes, after: Outcomes) -> dict[str, FloatArray]:
    """Return each case's benefit from the change, in money. The result is empty if the model cannot measure it.

    Roy's identity gives the equivalent variation. A choice model gives the change in its logsum, over the marginal
    utility of money.
    """
    if isinstance(model, Roy):
        exprs = [model.expand(model.budget), *model.prices()]
        new_columns = {f"(new {i})": after.table.finite(fix(expr, values)) for i, expr in enumerate(exprs)}
        new_budget, *new_prices = map(name, new_columns)
        variation = fix(model.equivalent_variation(new_prices, new_budget, values), values)
        return {"equivalent_variation": before.table.with_columns(new_columns).finite(variation)}
    if not isinstance(model, ChoiceModel) or not model.has_logsum or model.sensitivity is None:
        return {}
    cost_coefficient = fix(model.expand(model.sensitivity.cost), values)
    if not all(map(before.table.find, cost_coefficient.names)):
        return {}
    utility_of_money = -before.table.evaluate(cost_coefficient)
    if not (utility_of_money > 0).all():
        return {}
    logsum_change = after.extras["logsum"] - before.extras["logsum"]
    return {"benefit": logsum_change / (utility_of_money * model.deflator)}


def share_table(labels: list[str], methods: Mapping[str, FloatArray], base: Mapping[str, FloatArray]) -> pd.DataFrame:
    """Return a row for each method and alternative, with its share, and its share in the `base` if there is one."""
    frames = [
        pd.DataFrame({"method": method, "alternative": labels, "base_share": base.get(method, np.nan), "share": shares})
        for method, shares in methods.items()
    ]
    return pd.concat(frames, ignore_index=True)
