"""What `predict` adds to each case's outcome: shares by other methods, and the worth of a change."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.choice import aggregation as shortcuts
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.model import ChoiceModel
from fourstep.choice.models.counts.roys_identity import Roy
from fourstep.choice.models.outcomes import Outcomes
from fourstep.demand.forecast.pivot_point import pivot_shares
from fourstep.errors import InputError
from fourstep.expressions import fix, name
from fourstep.table import Table


def aggregated(
    model: Model, values: Mapping[str, float], table: Table, found: Outcomes, segments: str | None
) -> dict[str, FloatArray]:
    """Return the shares by each method that suits the model."""
    methods = {"enumeration": found.shares @ found.weights / found.weights.sum()}
    if not isinstance(model, ChoiceModel):
        if segments is not None:
            raise InputError(f"{model.source}: `segments` is for a choice among alternatives")
        return methods
    bound = model.bind(table)
    used = found.weights > 0
    bound, weights = bound.take(used), found.weights[used]
    if segments is not None:
        group = bound.cases.table.groups(model.expand(bound.cases.table.expression(segments)))
        methods["segments"] = shortcuts.at_means(bound, values, weights, group)
    methods["naive"] = shortcuts.at_means(bound, values, weights, np.zeros(len(weights), int))
    return methods | ({} if model.is_mixture() else shortcuts.binary_corrections(bound, values, weights))


def require_same_cases(model: Model, before: Outcomes, after: Outcomes) -> None:
    ids = [o.table.ids(model.expand(o.key)) if o.key else np.arange(len(o.table)) for o in (before, after)]
    if not np.array_equal(ids[0], ids[1]):
        raise InputError(
            f"{before.table.source}: the base must have the cases of {after.table.source}, in the same order"
        )


def incremental(
    model: Model,
    values: Mapping[str, float],
    tables: tuple[Table, Table],
    outcomes: tuple[Outcomes, Outcomes],
    pivot: Mapping[str, str | float] | None,
) -> dict[str, tuple[FloatArray, FloatArray]]:
    """Return the shares before and after, by the methods that start from the base."""
    (before, after), methods = outcomes, {}
    if isinstance(model, ChoiceModel) and not model.is_mixture():
        old, new = map(model.bind, tables)
        if np.array_equal(old.available, new.available):  # a slope cannot follow an alternative that opens or closes
            start = before.shares @ before.weights / before.weights.sum()
            methods["slope"] = start, shortcuts.by_slope(old, new, values, before.weights)
    if pivot is not None:
        if set(pivot) != set(before.labels):
            raise InputError(f"pivot: give an observed share for each of {', '.join(before.labels)}")
        seen = np.array([before.table.finite(str(pivot[label]), at_least=0) for label in before.labels])
        before.table.refuse(np.abs(seen.sum(axis=0) - 1) > 0.005, "the observed shares do not sum to 1")
        seen = seen / seen.sum(axis=0)
        moved = pivot_shares(seen, before.shares, after.shares)
        methods["pivot"] = seen @ before.weights / before.weights.sum(), moved @ after.weights / after.weights.sum()
    return methods


def worth(model: Model, values: Mapping[str, float], before: Outcomes, after: Outcomes) -> dict[str, FloatArray]:
    """Return what the change is worth to each case, where the model can tell."""
    if isinstance(model, Roy):
        exprs = [model.expand(model.budget), *model.prices()]
        new = {f"(new {i})": after.table.finite(fix(expr, values)) for i, expr in enumerate(exprs)}
        budget, *prices = map(name, new)
        variation = fix(model.equivalent_variation(prices, budget, values), values)
        return {"equivalent_variation": before.table.with_columns(new).finite(variation)}
    if isinstance(model, ChoiceModel) and model.has_logsum and model.sensitivity is not None:
        cost = fix(model.expand(model.sensitivity.cost), values)
        if all(map(before.table.find, cost.names)) and ((dollar := -before.table.evaluate(cost)) > 0).all():
            return {"benefit": (after.extras["logsum"] - before.extras["logsum"]) / (dollar * model.deflator)}
    return {}


def share_table(labels: list[str], methods: Mapping[str, FloatArray], base: Mapping[str, FloatArray]) -> pd.DataFrame:
    frames = [
        pd.DataFrame({"method": key, "alternative": labels, "base_share": base.get(key, np.nan), "share": shares})
        for key, shares in methods.items()
    ]
    return pd.concat(frames, ignore_index=True)
