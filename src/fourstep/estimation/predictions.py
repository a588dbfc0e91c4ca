"""Diagnostics that come from predicting: observed against predicted, elasticities, and the comparison over delta."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fourstep.arrays import Array
from fourstep.expressions import name
from fourstep.models.base import Model
from fourstep.models.choices.frequency import Multinomial
from fourstep.models.choices.model import ChoiceModel
from fourstep.models.estimate import estimate
from fourstep.table import Table

_NUDGE = 1e-3


def _frame(rows: list[tuple[object, ...]], texts: list[str], numbers: list[str]) -> pd.DataFrame:
    cells: dict[str, list[Any]] = {label: [row[i] for row in rows] for i, label in enumerate(texts + numbers)}
    return pd.DataFrame({k: pd.array(v, "str") if k in texts else np.array(v, float) for k, v in cells.items()})


def comparison(model: Model, table: Table | None, values: Mapping[str, float]) -> pd.DataFrame:
    """Return weighted totals of each outcome, over all the data and by each grouping asked for."""
    rows: list[tuple[object, ...]] = []
    if table is not None:
        predicted = model.outcomes(table, values, observed=True)
        assert predicted.observed is not None
        groupings: dict[str | None, Array] = {None: np.zeros(len(predicted.table), np.int8)}
        for formula in model.diagnostics.compare_by:
            labels, place = predicted.table.coded(model.expand(formula))
            groupings[str(formula)] = labels[place]
        for by, labels in groupings.items():
            groups, group = np.unique(labels, return_inverse=True)
            for label, seen, share in zip(predicted.labels, predicted.observed, predicted.shares, strict=True):
                totals = (np.bincount(group, predicted.weights * x) for x in (seen, share))
                rows += [(by, by and g, label, o, p) for g, o, p in zip(groups, *totals, strict=True)]
    return _frame(rows, ["by", "group", "alternative"], ["observed", "predicted"])


def elasticities(model: Model, table: Table | None, values: Mapping[str, float]) -> pd.DataFrame:
    """Return the proportional change in each total when a variable changes in proportion for everyone.

    In long data the variable changes in one alternative's rows at a time, which `of` names.
    """
    rows: list[tuple[object, ...]] = []
    if table is not None and model.diagnostics.elasticities:
        table = model.kept(table)
        scopes: dict[str | None, Array | float] = {None: 1.0}
        if isinstance(model, ChoiceModel) and model.data.alternative is not None:
            row_of = table.positions(model.expand(model.data.alternative), model.codes)
            scopes = {label: row_of == j for j, label in enumerate(model.alternatives)}
        for variable in model.diagnostics.elasticities:
            nudged = model.scaling(variable, name("(nudge)"))
            for of, where in scopes.items():
                low, high = (
                    nudged.outcomes(
                        table.with_columns({"(nudge)": np.exp(step * where * np.ones(len(table)))}), values
                    ).totals()
                    for step in (-_NUDGE, _NUDGE)
                )
                rows += [
                    (variable, of, k, np.log(high[k] / low[k]) / (2 * _NUDGE)) for k in low if min(low[k], high[k]) > 0
                ]
    return _frame(rows, ["variable", "of", "alternative"], ["elasticity"])


def delta_comparison(model: Model, table: Table | None) -> pd.DataFrame:
    """Compare maximum likelihood, Berkson and Haldane at each delta, on the first alternative's share and count."""
    rows: list[tuple[object, ...]] = []
    if isinstance(model, Multinomial) and table is not None and model.diagnostics.deltas:
        for method, delta in [
            ("likelihood", None),
            ("berkson", None),
            *(("haldane", d) for d in model.diagnostics.deltas),
        ]:
            variant = model.model_copy(update={"method": method, "delta": delta or model.delta})
            predicted = variant.outcomes(table, estimate(variant, variant.sample(table)).values, observed=True)
            assert predicted.observed is not None
            weights, seen, miss = (
                variant.raw_weights(predicted.table),
                predicted.observed[0],
                predicted.shares[0] - predicted.observed[0],
            )
            mean, absolute, squared = (np.average(x, weights=weights) for x in (miss, np.abs(miss), miss**2))
            explained = 1 - squared / np.average((seen - np.average(seen, weights=weights)) ** 2, weights=weights)
            rows.append(
                (
                    method,
                    delta,
                    mean,
                    miss @ predicted.weights / (seen @ predicted.weights),
                    explained,
                    absolute,
                    squared,
                )
            )
    numbers = [
        "delta",
        "mean_share_error",
        "relative_total_error",
        "r_squared",
        "mean_absolute_error",
        "mean_squared_error",
    ]
    return _frame(rows, ["method"], numbers)
