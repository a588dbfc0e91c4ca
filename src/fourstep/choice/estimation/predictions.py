"""Diagnostics that come from predicting: observed against predicted, elasticities, and the comparison over delta."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import Array
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.frequency import Multinomial
from fourstep.choice.models.choices.model import ChoiceModel
from fourstep.choice.models.estimate import estimate
from fourstep.choice.models.frames import frame_of
from fourstep.expressions import name
from fourstep.table import Table

_NUDGE = 1e-3


def comparison(model: Model, table: Table | None, values: Mapping[str, float]) -> pd.DataFrame:
    """Return weighted totals of each outcome, over all the data and by each grouping asked for."""
    rows: list[tuple[object, ...]] = []
    if table is not None:
        predicted = model.outcomes(table, values, observed=True)
        assert predicted.observed is not None
        counted = [predicted.observed, predicted.shares]
        totals = ((x * predicted.weights).sum(axis=1) for x in counted)
        rows += [(None, None, *row) for row in zip(predicted.labels, *totals, strict=True)]
        for by, formula in {str(formula): formula for formula in model.diagnostics.compare_by}.items():
            labels, place = predicted.table.coded(model.expand(formula))
            groups, group = np.unique(labels[place], return_inverse=True)
            for label, *both in zip(predicted.labels, *counted, strict=True):
                totals = (np.bincount(group, predicted.weights * x) for x in both)
                rows += [(by, g, label, o, p) for g, o, p in zip(groups, *totals, strict=True)]
    return frame_of(rows, by=str, group=str, alternative=str, observed=float, predicted=float)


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
    return frame_of(rows, variable=str, of=str, alternative=str, elasticity=float)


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
    return frame_of(rows, method=str, **dict.fromkeys(numbers, float))
