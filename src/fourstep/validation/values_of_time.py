"""The mode models' values of time, with their standard errors, and whether each was estimated or imposed."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.demand.mode.choice import ModeChoice, UnpricedError
from fourstep.expressions import Expr, derivative

_COLUMN_TYPES: dict[str, Any] = {
    "purpose": "str",
    "segment": "str",
    "value": float,
    "robust_std_err": float,
    "imposed": bool,
}
_LEAST_RELATIVE_ERROR = 1e-6  # a ratio of tied parameters has no error, but rounding leaves one below this


@dataclass(frozen=True)
class ModeEstimates:
    """A purpose's mode model, with the tables that its estimation wrote.

    `coefficients` has each `parameter` and any `constraint` that held it. `covariance` has the `robust_covariance` of
    each `parameter` and `other`. For a part of a joint model, `stored_as` has each parameter's name in those tables.
    """

    choice: ModeChoice
    coefficients: pd.DataFrame
    covariance: pd.DataFrame
    stored_as: Mapping[str, str] | None = None

    def parameters_in(self, expr: Expr) -> dict[str, str]:
        """Return the parameters that an expression uses, each with its name in the tables."""
        names = self.stored_as or {parameter: parameter for parameter in self.choice.fitted.model.declared()}
        return {parameter: stored for parameter, stored in names.items() if parameter in expr.names}

    def is_imposed(self, expr: Expr) -> bool:
        """Say whether an expression's value was imposed: it uses no parameter, or one that has a constraint."""
        constrained = set(self.coefficients.dropna(subset="constraint")["parameter"])
        used = set(self.parameters_in(expr).values())
        return not used or bool(used & constrained)

    def robust_variance(self, expr: Expr) -> FloatArray:
        """Return the variance of an expression of the parameters for each segment, by the delta method."""
        parameters = self.parameters_in(expr)
        count = len(parameters)
        by_pair = self.covariance.set_index(["parameter", "other"])["robust_covariance"]
        cells = [by_pair[row, column] for row in parameters.values() for column in parameters.values()]
        covariance = np.reshape(cells, (count, count))
        slopes = [segment_values(self.choice, derivative(expr, parameter)) for parameter in parameters]
        gradient = np.reshape(slopes, (count, len(self.choice.segments.names)))
        return np.asarray(np.einsum("ps,pq,qs->s", gradient, covariance, gradient))


def segment_values(choice: ModeChoice, expr: Expr) -> FloatArray:
    """Return the value of an expression of the mode model for each segment, or NaN where it varies by zone."""
    return np.array([value.value if value.is_number else np.nan for value in choice.by_segment(expr)])


def values_of_time(models: Iterable[ModeEstimates]) -> pd.DataFrame:
    """Return the dollars an hour of each purpose and segment, with their robust standard errors.

    A model that does not put a price on time has no rows.
    """
    tables = [pd.DataFrame(columns=list(_COLUMN_TYPES)).astype(_COLUMN_TYPES)]
    for estimates in models:
        if estimates.choice.fitted.model.sensitivity:
            with suppress(UnpricedError):  # the benefits' note says why
                tables.append(_of_purpose(estimates))
    return pd.concat(tables)


def _of_purpose(estimates: ModeEstimates) -> pd.DataFrame:
    choice = estimates.choice
    time = choice.sensitivity("time")
    cost = choice.sensitivity("cost")
    variance = estimates.robust_variance(time * 60 / (cost * choice.fitted.model.deflator))
    value = choice.value_of_time()
    has_error = variance > (_LEAST_RELATIVE_ERROR * value) ** 2
    return pd.DataFrame(
        {
            "purpose": choice.purpose,
            "segment": choice.segments.names,
            "value": value,
            "robust_std_err": np.sqrt(np.where(has_error, variance, np.nan)),
            "imposed": estimates.is_imposed(time + cost),
        }
    )
