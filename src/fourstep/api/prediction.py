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
from fourstep.choice.estimation.warnings import code_doubts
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
    model, doubts, codes = model_of(spec), list[Note](), codes_of(missing)
    table = table_of(data, sheet, decimal, doubts)
    check_model(model, table.columns, with_outcomes=False)
    values, fitted_with, remarks = _values(model, coefficients)

    def declared_for(table: Table) -> MissingCodes:
        own = set(map(table.find, codes))
        return {k: known for k, known in fitted_with.items() if table.find(k) not in (None, *own)} | dict(codes)

    table = blanked(table, declared_for(table), doubts)
    notes = [*map(str, (*doubts, *code_doubts(model, table, declared_for(table)))), *remarks]
    outcomes = model.outcomes(table.with_columns({_POSITION: np.arange(len(table))}), values)
    totals = outcomes.shares @ outcomes.weights
    shares = pd.DataFrame({"alternative": outcomes.labels, "share": totals / totals.sum(), "total": totals})
    keys = (
        {"row": outcomes.table.rows}
        if outcomes.key is None
        else {"case": outcomes.table.ids(model.expand(outcomes.key))}
    )
    columns = {**keys, "weight": outcomes.weights, **outcomes.extras}
    methods, earlier = changes.aggregated(model, values, table, outcomes, segments), {}
    if base is not None:
        start = table_of(base, sheet, decimal, doubts := [])
        start = blanked(start, declared_for(start), doubts)
        notes += map(str, doubts)
        check_model(model, start.columns, with_outcomes=False)
        before = model.outcomes(start, values)
        changes.require_same_cases(model, before, outcomes)
        earlier = changes.aggregated(model, values, start, before, segments)
        for method, pair in changes.incremental(
            model, values, (start, table), (before, outcomes), plain(pivot)
        ).items():
            earlier[method], methods[method] = pair
        columns |= changes.worth(model, values, before, outcomes)
    elif pivot is not None:
        raise InputError("a pivot needs the `base` table, in which the shares were observed")
    columns |= {f"p_{label}": share for label, share in zip(outcomes.labels, outcomes.shares, strict=True)}
    notes += [f"{model.source}: {note}" for note in model.review(values)]
    aggregation = changes.share_table(outcomes.labels, methods, earlier)
    cases = pd.DataFrame(columns)
    if isinstance(data, pd.DataFrame) and outcomes.key is None:
        cases.index = data.index.take(outcomes.table.columns[_POSITION])
    return Prediction(shares, cases, aggregation, elasticities(model, table, values), notes)


def _values(model: Model, coefficients: CoefficientSource) -> tuple[dict[str, float], MissingCodes, list[str]]:
    """Return every parameter's value, the codes for "missing" that they were fitted with, and any notes."""
    if coefficients is None:
        given = {label: p.start for label, p in model.declared().items() if p.start is not None}
        note = f"{model.source}: no coefficients were given, so the start values of {', '.join(given)} are used."
        return model.complete(given, "the model file"), {}, [note] * bool(given)
    if isinstance(coefficients, Fit):
        doubts = [] if coefficients.converged else ["the fit did not converge, so these are not predictions to use."]
        for doubt in doubts:
            warnings.warn(doubt, ConvergenceWarning, stacklevel=3)
        return model.complete(coefficients.values, "coefficients"), coefficients._about.get("missing", {}), doubts
    if isinstance(coefficients, Mapping):
        return model.complete(plain(coefficients), "coefficients"), {}, []
    if isinstance(coefficients, pd.DataFrame):
        is_summary = coefficients.index.name == "parameter" and "parameter" not in coefficients
        rows = Table.from_frame(coefficients.reset_index() if is_summary else coefficients, "coefficients")
        return model.complete(values_of(rows), "coefficients"), {}, []
    path = path_of(coefficients, "coefficients", "a Fit, a path, a DataFrame or a mapping")
    values = model.complete(read_values(path), str(coefficients))
    return values, read_about(coefficients_file(path)).get("missing", {}), []
