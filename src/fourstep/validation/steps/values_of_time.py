"""The mode models' values of time, and whether the data or the modeller chose them."""

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.demand.mode.steps.choice import ModeChoiceInputs
from fourstep.engine import Work
from fourstep.expressions import Expr, derivative


def numbers(work: Work, choice: ModeChoiceInputs, expr: Expr) -> FloatArray:
    """Return an expression of the mode model for each segment: NaN where it varies by zone."""
    return np.array([value.value if value.is_number else np.nan for value in choice.load(work).by_segment(expr)])


def _stored_names(choice: ModeChoiceInputs, expr: Expr) -> dict[str, str]:
    names = choice.fitted.stored_as or {p: p for p in choice.fitted.model.declared()}
    return {parameter: stored for parameter, stored in names.items() if parameter in expr.names}


def is_imposed(work: Work, choice: ModeChoiceInputs, expr: Expr) -> bool:
    """Say whether the value is the modeller's and not the data's alone: it is a number, or a parameter is held."""
    held = set(work.frame(choice.fitted.coefficients.table).dropna(subset="constraint")["parameter"])
    used = set(_stored_names(choice, expr).values())
    return not used or bool(used & held)


def values_of_time(work: Work, choice: ModeChoiceInputs) -> pd.DataFrame:
    """Return each segment's dollars an hour, with the robust error by the delta method."""
    time, cost, segments = (
        choice.load(work).sensitivity("time"),
        choice.load(work).sensitivity("cost"),
        choice.segments.load(work).names,
    )
    ratio = time * 60 / (cost * choice.fitted.model.deflator)
    known = work.frame(choice.fitted.covariance).set_index(["parameter", "other"])["robust_covariance"]
    used = _stored_names(choice, ratio)
    covariance = np.reshape([known[a, b] for a in used.values() for b in used.values()], (len(used), len(used)))
    slopes = np.reshape([numbers(work, choice, derivative(ratio, p)) for p in used], (len(used), len(segments)))
    value, variance = choice.load(work).value_of_time(), np.einsum("ps,pq,qs->s", slopes, covariance, slopes)
    error = np.sqrt(np.where(variance > (1e-6 * value) ** 2, variance, np.nan))  # of a tied ratio, rounding is left
    columns = {"segment": segments, "value": value, "robust_std_err": error}
    return pd.DataFrame({"purpose": choice.purpose, **columns, "imposed": is_imposed(work, choice, time + cost)})
