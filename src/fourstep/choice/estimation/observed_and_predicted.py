"""Diagnostics that come from predicting: observed against predicted, elasticities, and the comparison over delta."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.choice.estimation.frames import frame_of
from fourstep.choice.estimation.maximum_likelihood import estimate
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.multinomial import Multinomial
from fourstep.table import Table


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
