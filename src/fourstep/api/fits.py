"""Estimate one model on one table, show the fit, and keep it."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from fourstep.api.arguments import DataArgument, Location, Spec, blanked, codes_of, model_of, path_of, table_of
from fourstep.api.display import DisplayPart, as_cells, as_html, as_text
from fourstep.choice.estimation.fit import TABLES, FitTables, blank_fit, fit_model
from fourstep.choice.estimation.warnings import missing_code_warnings
from fourstep.choice.models.base import Model
from fourstep.choice.models.checks import check_model
from fourstep.errors import ConvergenceWarning, InputError, explained_by
from fourstep.expressions import names_in
from fourstep.notes import Note, Severity
from fourstep.sources.hashes import digest, hash_file
from fourstep.sources.results import about_notes, notes_in, read_about, read_frame, write_frame
from fourstep.table import Table
from fourstep.table.warnings import without_duplicates

ESSENTIAL = ("coefficients", "fit", "covariance")  # a fit's folder may lack the other tables, where they are empty


class EstimationData(NamedTuple):
    """A model, and the columns that it was estimated on."""

    model: Model
    table: Table


@dataclass(frozen=True, repr=False)
class Fit(FitTables):
    """A fitted model. Each frame is the table of that name in the manual's page on results."""

    _about: Mapping[str, Any] = field(default_factory=dict, compare=False, kw_only=True)
    _basis: EstimationData | None = field(default=None, compare=False, kw_only=True)

    def summary(self) -> pd.DataFrame:
        """Return, by parameter, `value, std_err, t, p`, the last three again as `robust_`, and `constraint`.

        `p` is two-sided, against 0, from the normal distribution. With weights or clusters only the robust ones hold.
        """
        from scipy.special import ndtr

        table = self.coefficients.set_index("parameter")
        columns: dict[str, Any] = {"value": table["value"]}
        for prefix in ("", "robust_"):
            std_err = table[f"{prefix}std_err"]
            t = table["value"] / std_err
            columns[f"{prefix}std_err"] = std_err
            columns[f"{prefix}t"] = t
            columns[f"{prefix}p"] = 2 * ndtr(-t.abs())
        return pd.DataFrame(columns | {"constraint": table["constraint"]})

    def save(self, folder: Location) -> None:
        """Write the tables to a folder, as `fourstep fit` does. No row of the data is among them."""
        out = path_of(folder, "folder", "a path")
        for label in TABLES:
            write_frame(out / f"{label}.parquet", getattr(self, label), about_fit(self))

    @classmethod
    def load(cls, folder: Location) -> Self:
        """Read a folder from `save` or `fourstep fit`, or a study's `results/models/<name>`."""
        source = path_of(folder, "folder", "a path")
        files = {label: source / f"{label}.parquet" for label in TABLES}
        about = read_about(files["coefficients"])
        if not about:
            raise InputError(f"{source}: this is not the folder of a fit: coefficients.parquet is absent or damaged")
        blank = blank_fit()
        tables: dict[str, Any] = {}
        notes = [str(note) for note in notes_in(about)]
        for label, file in files.items():
            file_about = read_about(file)
            if file_about == about:
                tables[label] = read_frame(file)
            elif label in ESSENTIAL or (file.exists() and file_about.get("step") != "predict"):
                raise InputError(f"{file}: it is absent, damaged, or of another fit than the coefficients. Fit again.")
            else:
                tables[label] = getattr(blank, label)
                if file_about:
                    notes.append(f"{file}: `fourstep predict` wrote this, so it is left out.")
        coefficients = tables["coefficients"]
        values = dict(zip(coefficients["parameter"], coefficients["value"].tolist(), strict=True))
        values |= about.get("observed", {})
        provenance = {key: value for key, value in about.items() if key not in ("format_version", "fingerprint")}
        loaded = cls(**tables, values=values, notes=notes, _about=provenance)
        _warn_unless_converged(loaded)
        return loaded

    def _parts(self) -> Iterator[DisplayPart]:
        row = self.fit.iloc[0]
        summary = self.summary()
        if not self.converged:
            yield "NOT CONVERGED: these are not estimates."
        if row["n"]:
            yield f"Fit of {row['parameters']} free parameters to {row['n']:,} cases"
            figures = {
                "log-likelihood": f"{row['loglik']:.3f}",
                "rho-squared": f"{row['rho_squared']:.4f}",
                "AIC": f"{row['aic']:.1f}",
                "BIC": f"{row['bic']:.1f}",
            }
            yield ", ".join(f"{label} {text}" for label, text in figures.items() if text != "nan")
        elif self.converged:
            yield "Values that were given or borrowed, and not estimated"
        yield as_cells(summary.rename_axis(None))
        if summary["t"].notna().any():
            yield "t and p are against 0. With weights or clusters, read the robust ones."
        yield as_cells(self.derived.drop(columns="unclustered_std_err").set_index("quantity").rename_axis(None))
        yield as_cells(self.tests.set_index("test").rename_axis(None))
        yield from (f"note: {note}" for note in self.notes)

    def __repr__(self) -> str:
        return as_text(self._parts())

    def _repr_html_(self) -> str:
        return as_html(self._parts())


def about_fit(fitted: Fit) -> dict[str, Any]:
    """Return the metadata of each of a fit's files. Its hash `estimates` tells them from those of any other fit."""
    notes = about_notes(Note("", text) for text in fitted.notes)
    about = {"step": "fit", "units": {}, **notes, **fitted._about}
    estimates = digest([fitted.coefficients.to_json(double_precision=15), fitted.fit.to_json(double_precision=15)])
    return about | {"observed": fitted.observed, "converged": fitted.converged, "estimates": estimates}


def fit(
    spec: Spec,
    data: DataArgument,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    missing: Mapping[str, object] | None = None,
) -> Fit:
    """Estimate a model. `spec` is a model file or its content as a mapping; `data` is a table file or a DataFrame.

    `decimal` is the file's decimal mark, where its cells leave that open. `missing` has each column's codes for "not
    known", and an empty list says that no value is one.
    A mistake raises `InputError`. A fit that did not converge is returned, with a `ConvergenceWarning`.
    """
    fitted, _ = fit_with_notes(spec, data, sheet=sheet, decimal=decimal, missing=missing)
    _warn_unless_converged(fitted)
    return fitted


def fit_with_notes(
    spec: Spec, data: DataArgument, sheet: str | None, decimal: str | None, missing: Mapping[str, object] | None
) -> tuple[Fit, list[Note]]:
    """Return what `fit` does, and its notes as records."""
    model = model_of(spec)
    codes = codes_of(missing)
    data_notes: list[Note] = []
    table = table_of(data, sheet=sheet, decimal=decimal, notes=data_notes, deferred=True)
    table = without_duplicates(table, model.data.duplicates, "the model's `data`", data_notes, unless_alike=True)
    table = blanked(table, codes, data_notes)
    transfers_to_shares = model.transfer is not None and model.transfer.method == "shares"
    check_model(model, table.columns, with_outcomes=bool(model.free) and not transfers_to_shares)
    data_notes += missing_code_warnings(model, table, codes)
    with explained_by(data_notes):
        estimated, fit_notes = fit_model(model, table)
    notes = data_notes + fit_notes

    inputs = {Path(file).name: hash_file(Path(file)) for file in (spec, data) if isinstance(file, str | Path)}
    settings = hash_file(Path(spec)) if isinstance(spec, str | Path) else digest(repr(spec))
    about = {"settings": settings, "inputs": inputs, "missing": codes, **about_notes(notes)}
    fields: dict[str, Any] = vars(estimated) | {"notes": [*map(str, data_notes), *estimated.notes]}
    return Fit(**fields, _about=about, _basis=EstimationData(model, _used_columns(model, table))), notes


def _used_columns(model: Model, table: Table) -> Table:
    """Return the columns that a model reads. NumPy arrays are copied, since the caller may change them."""
    columns = {}
    for name in sorted(names_in(model.trees())):
        if key := table.find(name):
            cells = table.columns[key]
            columns[key] = cells.copy() if isinstance(cells, np.ndarray) else cells
    return Table(columns, table.source, table.rows, table.decimal)


def _warn_unless_converged(fitted: Fit) -> None:
    if not fitted.converged:
        causes = [str(note) for note in notes_in(fitted._about) if note.severity is Severity.FAILURE]
        warnings.warn("\n".join(causes) or "the fit did not converge", ConvergenceWarning, stacklevel=3)
