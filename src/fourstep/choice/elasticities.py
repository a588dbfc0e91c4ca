"""Aggregate elasticities of a model's predictions, by central differences."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import BoolArray, FloatArray
from fourstep.choice.estimation.frames import frame_of
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.model import ChoiceModel
from fourstep.expressions import name
from fourstep.table import Table

_LOG_STEP = 1e-3
_FACTOR = "(nudge)"  # the column that multiplies the variable


def elasticities(model: Model, table: Table | None, values: Mapping[str, float]) -> pd.DataFrame:
    """Return the elasticity of each predicted total to a variable that changes in the same proportion for everyone.

    The variables are those of `diagnostics.elasticities`. In long data a variable changes in one alternative's rows at
    a time, which the column `of` names.
    """
    rows = []
    if table is not None and model.diagnostics.elasticities:
        table = model.kept(table)
        changed_rows = _rows_to_change(model, table)
        for variable in model.diagnostics.elasticities:
            scaled_model = model.with_scaled_variable(variable, name(_FACTOR))
            for of, is_changed in changed_rows.items():
                low = _totals(scaled_model, table, values, log_factors=-_LOG_STEP * is_changed)
                high = _totals(scaled_model, table, values, log_factors=_LOG_STEP * is_changed)
                for label in low:
                    if min(low[label], high[label]) > 0:
                        rows.append((variable, of, label, np.log(high[label] / low[label]) / (2 * _LOG_STEP)))
    return frame_of(rows, variable=str, of=str, alternative=str, elasticity=float)


def _rows_to_change(model: Model, table: Table) -> dict[str | None, BoolArray]:
    """Return each alternative's rows in long data, or else all rows, under None."""
    if not isinstance(model, ChoiceModel) or model.data.alternative is None:
        return {None: np.ones(len(table), bool)}
    alternative = table.positions(model.expand(model.data.alternative), model.codes)
    return {label: alternative == j for j, label in enumerate(model.alternatives)}


def _totals(model: Model, table: Table, values: Mapping[str, float], log_factors: FloatArray) -> dict[str, float]:
    return model.outcomes(table.with_columns({_FACTOR: np.exp(log_factors)}), values).totals()
