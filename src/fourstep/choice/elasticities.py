"""Aggregate elasticities."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import Array
from fourstep.choice.estimation.frames import frame_of
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.model import ChoiceModel
from fourstep.expressions import name
from fourstep.table import Table

_NUDGE = 1e-3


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
