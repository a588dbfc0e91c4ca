"""Compare a model's predictions with what was observed: by outcome and group, and by estimator of frequencies."""

from collections.abc import Iterator, Mapping
from typing import cast

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.choice.estimation.frames import frame_of
from fourstep.choice.estimation.maximum_likelihood import estimate
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.multinomial import Multinomial
from fourstep.choice.models.outcomes import Outcomes
from fourstep.table import Table

_ESTIMATOR_MEASURES = (
    "mean_share_error",
    "relative_total_error",
    "r_squared",
    "mean_absolute_error",
    "mean_squared_error",
)


def compare_totals(model: Model, table: Table | None, values: Mapping[str, float]) -> pd.DataFrame:
    """Return each outcome's observed and predicted total, over all the data and by each of `diagnostics.compare_by`."""
    rows = [] if table is None else list(_total_rows(model, model.outcomes(table, values, observed=True)))
    return frame_of(rows, by=str, group=str, alternative=str, observed=float, predicted=float)


def _total_rows(model: Model, outcomes: Outcomes) -> Iterator[tuple[object, ...]]:
    assert outcomes.observed is not None
    observed = outcomes.observed * outcomes.weights
    predicted = outcomes.shares * outcomes.weights
    for row in zip(outcomes.labels, observed.sum(axis=1), predicted.sum(axis=1), strict=True):
        yield None, None, *row
    for formula in dict.fromkeys(model.diagnostics.compare_by):
        labels, places = outcomes.table.coded(model.expand(formula))
        groups, case_group = np.unique(labels[places], return_inverse=True)
        for j, alternative in enumerate(outcomes.labels):
            observed_totals = np.bincount(case_group, observed[j])
            predicted_totals = np.bincount(case_group, predicted[j])
            for group, *totals in zip(groups, observed_totals, predicted_totals, strict=True):
                yield str(formula), group, alternative, *totals


def compare_estimators(model: Model, table: Table | None) -> pd.DataFrame:
    """Compare maximum likelihood, Berkson and Haldane at each delta, on the first alternative's share and count."""
    rows = []
    if isinstance(model, Multinomial) and table is not None and model.diagnostics.deltas:
        estimators: list[tuple[str, float | None]] = [("likelihood", None), ("berkson", None)]
        estimators += [("haldane", delta) for delta in model.diagnostics.deltas]
        for method, delta in estimators:
            variant = model.model_copy(update={"method": method, "delta": delta or model.delta})
            rows.append((method, delta, *_estimator_measures(variant, table)))
    return frame_of(rows, method=str, delta=float, **dict.fromkeys(_ESTIMATOR_MEASURES, float))


def _estimator_measures(model: Multinomial, table: Table) -> tuple[float, ...]:
    """Fit the model, and return its `_ESTIMATOR_MEASURES`."""
    values = estimate(model, model.sample(table)).values
    outcomes = model.outcomes(table, values, observed=True)
    assert outcomes.observed is not None
    row_weights = model.raw_weights(outcomes.table)

    def mean(per_row: FloatArray) -> float:
        return cast(float, np.average(per_row, weights=row_weights))

    observed = outcomes.observed[0]
    errors = outcomes.shares[0] - observed
    relative_total_error = errors @ outcomes.weights / (observed @ outcomes.weights)
    r_squared = 1 - mean(errors**2) / mean((observed - mean(observed)) ** 2)
    return mean(errors), relative_total_error, r_squared, mean(np.abs(errors)), mean(errors**2)
