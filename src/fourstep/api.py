"""One model on one table, with no study around it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fourstep.demand import changes
from fourstep.errors import InputError
from fourstep.estimation import Fit, fit_model
from fourstep.estimation.predictions import elasticities
from fourstep.io.coefficients import read_model_document, read_values, values_of, with_borrowed
from fourstep.io.tables import read_table
from fourstep.models.base import Model
from fourstep.models.checks import check_model
from fourstep.models.families import model_from
from fourstep.notes import Note
from fourstep.table import Table

__all__ = ["Fit", "Prediction", "fit", "predict"]

Location = str | os.PathLike[str]
Spec = Location | Mapping[str, Any]
Data = Location | pd.DataFrame


@dataclass(frozen=True)
class Prediction:
    """`shares` has a row an outcome, and `cases` a row a case."""

    shares: pd.DataFrame
    cases: pd.DataFrame
    aggregation: pd.DataFrame
    elasticities: pd.DataFrame
    notes: list[str]


def fit(spec: Spec, data: Data, *, sheet: str | None = None) -> Fit:
    """Estimate a model. `spec` is a model file or its content as a mapping; `data` is a table file or a DataFrame.

    A mistake raises `InputError`. A fit that did not converge is returned, with `converged` false.
    """
    return fit_with_notes(spec, data, sheet)[0]


def fit_with_notes(spec: Spec, data: Data, sheet: str | None) -> tuple[Fit, list[Note]]:
    """Return what `fit` does, and its notes as records."""
    model, table = _model(spec), _table(data, sheet)
    needs_outcomes = bool(model.free) and not (model.transfer and model.transfer.method == "shares")
    check_model(model, table.columns, with_outcomes=needs_outcomes)
    return fit_model(model, table)


def predict(
    spec: Spec,
    data: Data,
    coefficients: Fit | Location | pd.DataFrame | Mapping[str, float] | None = None,
    *,
    sheet: str | None = None,
    segments: str | None = None,
    base: Data | None = None,
    pivot: Mapping[str, str | float] | None = None,
) -> Prediction:
    """Apply a model. Without `coefficients`, every parameter needs a value in the specification.

    `segments` groups the cases, to aggregate by their means. `base` has the same cases before a change, and `pivot`
    each alternative's observed share there, as a number or a column.
    """
    model, table, notes = _model(spec), _table(data, sheet), []
    check_model(model, table.columns, with_outcomes=False)
    if coefficients is None:
        given = {label: p.start for label, p in model.declared().items() if p.start is not None}
        if given:
            notes.append(
                f"{model.source}: no coefficients were given, so the start values of {', '.join(given)} are used."
            )
        values = model.complete(given, "the model file")
    elif isinstance(coefficients, Fit | Mapping):
        values = model.complete(coefficients.values if isinstance(coefficients, Fit) else coefficients, "coefficients")
    elif isinstance(coefficients, pd.DataFrame):
        values = model.complete(values_of(Table.from_frame(coefficients, "coefficients")), "coefficients")
    else:
        values = model.complete(read_values(Path(coefficients)), str(coefficients))
    outcomes = model.outcomes(table, values)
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
        start = _table(base, sheet)
        check_model(model, start.columns, with_outcomes=False)
        before = model.outcomes(start, values)
        changes.require_same_cases(model, before, outcomes)
        earlier = changes.aggregated(model, values, start, before, segments)
        for method, pair in changes.incremental(model, values, (start, table), (before, outcomes), pivot).items():
            earlier[method], methods[method] = pair
        columns |= changes.worth(model, values, before, outcomes)
    elif pivot is not None:
        raise InputError("a pivot needs the `base` table, in which the shares were observed")
    columns |= {f"p_{label}": share for label, share in zip(outcomes.labels, outcomes.shares, strict=True)}
    notes += [f"{model.source}: {note}" for note in model.review(values)]
    aggregation = changes.share_table(outcomes.labels, methods, earlier)
    return Prediction(shares, pd.DataFrame(columns), aggregation, elasticities(model, table, values), notes)


def _model(spec: Spec) -> Model:
    if isinstance(spec, Mapping):
        return model_from(with_borrowed(spec, Path()), "the model")
    return model_from(read_model_document(Path(spec)), str(spec))


def _table(data: Data, sheet: str | None) -> Table:
    if not isinstance(data, pd.DataFrame):
        return read_table(Path(data), sheet)
    if data.empty:
        raise InputError("the data has no rows")
    return Table.from_frame(data, "the data", np.asarray(data.index))
