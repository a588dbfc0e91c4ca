"""Apply one model to one table."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fourstep.api.arguments import (
    DataArgument,
    Location,
    MissingCodes,
    Spec,
    blanked,
    codes_of,
    model_of,
    path_of,
    plain,
    table_of,
)
from fourstep.api.fits import Fit
from fourstep.choice import changes
from fourstep.choice.elasticities import elasticities
from fourstep.choice.estimation.warnings import missing_code_warnings
from fourstep.choice.models.base import Model
from fourstep.choice.models.checks import check_model
from fourstep.errors import ConvergenceWarning, InputError
from fourstep.notes import Note
from fourstep.sources.coefficients import coefficients_file, read_values, values_of
from fourstep.sources.results import read_about
from fourstep.table import Table

CoefficientSource = Fit | Location | pd.DataFrame | Mapping[str, float] | None
_POSITION = "(position)"  # of a row in the caller's DataFrame, whose index may repeat a label


@dataclass(frozen=True)
class Prediction:
    """What `predict` returns. `shares` has a row for each outcome, and `cases` a row for each case."""

    shares: pd.DataFrame
    cases: pd.DataFrame
    aggregation: pd.DataFrame
    elasticities: pd.DataFrame
    notes: list[str]


def predict(
    spec: Spec,
    data: DataArgument,
    coefficients: CoefficientSource = None,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    segments: str | None = None,
    base: DataArgument | None = None,
    pivot: Mapping[str, str | float] | None = None,
    missing: Mapping[str, object] | None = None,
) -> Prediction:
    """Apply a model. Without `coefficients`, every parameter needs a value in the specification.

    `segments` groups the cases, to aggregate by their means. `base` has the same cases before a change, and `pivot`
    each alternative's observed share there, as a number or a column. `missing` is as in `fit`, and adds to the codes
    that the coefficients were fitted with. `cases` keeps the index of a DataFrame that has a row a case.
    """
    model = model_of(spec)
    codes = codes_of(missing)
    data_notes: list[Note] = []
    table = table_of(data, sheet=sheet, decimal=decimal, notes=data_notes, deferred=True)
    check_model(model, table.columns, with_outcomes=False)
    values, fitted_codes, coefficient_notes = _values(model, coefficients)
    table_codes = _codes_for(table, codes, fitted_codes)
    table = blanked(table, table_codes, data_notes)
    data_notes += missing_code_warnings(model, table, table_codes)
    notes = [*map(str, data_notes), *coefficient_notes]

    outcomes = model.outcomes(table.with_columns({_POSITION: np.arange(len(table))}), values)
    totals = outcomes.weighted_sum(outcomes.shares)
    shares = pd.DataFrame({"alternative": outcomes.labels, "share": totals / totals.sum(), "total": totals})
    if outcomes.key is None:
        case_columns = {"row": outcomes.table.rows}
    else:
        case_columns = {"case": outcomes.table.ids(model.expand(outcomes.key))}
    case_columns |= {"weight": outcomes.weights, **outcomes.extras}
    shares_by_method = changes.aggregated(model, values, outcomes, segments)

    base_shares_by_method = {}
    if base is not None:
        base_notes: list[Note] = []
        base_table = table_of(base, sheet=sheet, decimal=decimal, notes=base_notes, deferred=True)
        base_table = blanked(base_table, _codes_for(base_table, codes, fitted_codes), base_notes)
        notes += map(str, base_notes)
        check_model(model, base_table.columns, with_outcomes=False)
        base_outcomes = model.outcomes(base_table, values)
        changes.require_same_cases(model, base_outcomes, outcomes)
        base_shares_by_method = changes.aggregated(model, values, base_outcomes, segments)
        incremental = changes.incremental(values, (base_outcomes, outcomes), plain(pivot))
        for method, (before, after) in incremental.items():
            base_shares_by_method[method] = before
            shares_by_method[method] = after
        case_columns |= changes.worth(model, values, base_outcomes, outcomes)
    elif pivot is not None:
        raise InputError("a pivot needs the `base` table, in which the shares were observed")

    # The shares are the caller's to keep. The other columns may be views of the caller's own data.
    case_columns = {label: np.array(column) for label, column in case_columns.items()}
    case_columns |= {f"p_{label}": share for label, share in zip(outcomes.labels, outcomes.shares, strict=True)}
    cases = pd.DataFrame(case_columns, copy=False)
    if isinstance(data, pd.DataFrame) and outcomes.key is None:
        has_all_rows = len(cases) == len(data)
        cases.index = data.index if has_all_rows else data.index.take(outcomes.table.columns[_POSITION])
    notes += [f"{model.source}: {note}" for note in model.review(values)]
    return Prediction(
        shares=shares,
        cases=cases,
        aggregation=changes.share_table(outcomes.labels, shares_by_method, base_shares_by_method),
        elasticities=elasticities(model, table, values),
        notes=notes,
    )


def _codes_for(table: Table, given: MissingCodes, fitted: MissingCodes) -> MissingCodes:
    """Return a table's codes for "missing": those `given`, and for its other columns those of the fit."""
    given_columns = {table.find(column) for column in given}
    inherited = {column: codes for column, codes in fitted.items() if table.find(column) not in (None, *given_columns)}
    return inherited | dict(given)


def _values(model: Model, coefficients: CoefficientSource) -> tuple[dict[str, float], MissingCodes, list[str]]:
    """Return every parameter's value, the codes for "missing" that they were fitted with, and any notes."""
    notes = []
    if coefficients is None:
        declared = model.declared()
        starts = {label: parameter.start for label, parameter in declared.items() if parameter.start is not None}
        if starts:
            names = ", ".join(starts)
            notes.append(f"{model.source}: no coefficients were given, so the start values of {names} are used.")
        return model.complete(starts, "the model file"), {}, notes
    if isinstance(coefficients, Fit):
        if not coefficients.converged:
            warning = "the fit did not converge, so these are not predictions to use."
            warnings.warn(warning, ConvergenceWarning, stacklevel=3)
            notes.append(warning)
        return model.complete(coefficients.values, "coefficients"), coefficients._about.get("missing", {}), notes
    if isinstance(coefficients, Mapping):
        return model.complete(plain(coefficients), "coefficients"), {}, notes
    if isinstance(coefficients, pd.DataFrame):
        is_summary = coefficients.index.name == "parameter" and "parameter" not in coefficients
        rows = Table.from_frame(coefficients.reset_index() if is_summary else coefficients, "coefficients")
        return model.complete(values_of(rows), "coefficients"), {}, notes
    path = path_of(coefficients, "coefficients", "a Fit, a path, a DataFrame or a mapping")
    values = model.complete(read_values(path), str(coefficients))
    return values, read_about(coefficients_file(path)).get("missing", {}), notes
