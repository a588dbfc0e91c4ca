"""The commands that need no study: do the work, write its tables, and show the main one."""

from pathlib import Path
from typing import Any

import pandas as pd

from fourstep.api.fits import ESSENTIAL, about_fit, fit_with_notes
from fourstep.api.prediction import predict as apply_model
from fourstep.choice.estimation.fit import TABLES
from fourstep.errors import InputError
from fourstep.machine import thread_limit
from fourstep.notes import Note, Severity
from fourstep.sources.coefficients import coefficients_file
from fourstep.sources.documents import read_document
from fourstep.sources.hashes import hash_file
from fourstep.sources.results import About, about_notes, write_frame

_WRITTEN_EVEN_IF_EMPTY = (*ESSENTIAL, "shares", "cases")


def fit(
    spec: Path, data: Path, sheet: str | None, decimal: str | None, missing: dict[str, list[str]], out: Path
) -> None:
    """Run `fourstep fit`: estimate one model on one table."""
    fitted, notes = fit_with_notes(spec, data, sheet=sheet, decimal=decimal, missing=missing)
    tables = {label: getattr(fitted, label) for label in TABLES}
    _write(out, tables, about_fit(fitted))
    row = fitted.fit.iloc[0]
    _show(fitted.coefficients.drop(columns="unclustered_std_err"))
    if row["n"]:
        print(f"n = {row['n']:,}, log-likelihood = {row['loglik']:.3f}, rho-squared = {row['rho_squared']:.4f}\n")
    for label in ("derived", "tests", "elasticities", "estimators"):
        _show(tables[label])
    _finish(notes, out)


def predict(spec: Path, data: Path, coefficients: Path | None, base: Path | None, out: Path, **options: Any) -> None:
    """Run `fourstep predict`: apply one model to one table."""
    prediction = apply_model(spec, data, coefficients, base=base, **options)
    tables = {label: table for label, table in vars(prediction).items() if isinstance(table, pd.DataFrame)}
    notes = [Note("", text) for text in prediction.notes]
    inputs = [spec, data]
    if coefficients is not None:
        inputs.append(coefficients_file(coefficients))
    if base is not None:
        inputs.append(base)
    hashes = {path.name: hash_file(path) for path in inputs}
    about = {"step": "predict", "settings": hashes[spec.name], "inputs": hashes, "units": {}}
    _write(out, tables, {**about_notes(notes), **about})
    for label, table in tables.items():
        if label != "cases":
            _show(table)
    _finish(notes, out)


def assign(
    network: Path,
    trips: Path,
    out: Path,
    settings: Path | None,
    flags: dict[str, Any],
    start: Path | None,
    threads: int | None,
) -> None:
    """Run `fourstep assign`: load vehicle trips on a road network. `flags` override the file of `settings`."""
    from fourstep.sources.documents import merged
    from fourstep.supply.road import standalone

    document = merged(read_document(settings) if settings else {}, flags)
    earlier = None if start is None else standalone.EarlierAssignment.stored(start)
    source = str(settings or "assign")
    outputs = standalone.assign(network, trips, document, source, earlier, max(1, threads or thread_limit()))
    outputs.write(out)
    totals = outputs.tables["summary"]
    print(totals.set_index("class").rename_axis(None).T.to_string(float_format="{:.8g}".format), end="\n\n")
    _finish(outputs.notes, out, f" Go on with --start {out}, or raise --max-iterations.")


def transit(
    feeds: list[Path],
    zones: Path,
    date: str | None,
    period: str,
    trips: Path | None,
    settings: Path | None,
    out: Path,
    threads: int | None,
) -> None:
    """Run `fourstep transit`: find one period's skims, and load any trips on the lines."""
    from fourstep.supply.transit import standalone

    document = read_document(settings) if settings else {}
    source = str(settings or "transit")
    outputs = standalone.transit(feeds, zones, date, period, trips, document, source, max(1, threads or thread_limit()))
    outputs.write(out)
    print(outputs.tables["summary"].iloc[0].to_string(float_format="{:.8g}".format), end="\n\n")
    _finish(outputs.notes, out, " Raise crowding.max_iterations.")


def _write(out: Path, tables: dict[str, pd.DataFrame], about: About) -> None:
    for label, table in tables.items():
        # An empty table is written only over an earlier one, which would now be stale.
        if label in _WRITTEN_EVEN_IF_EMPTY or len(table) or (out / f"{label}.parquet").exists():
            write_frame(out / f"{label}.parquet", table, about)


def _show(table: pd.DataFrame) -> None:
    if len(table):
        shown = table.dropna(axis=1, how="all")
        print(shown.to_string(index=False, na_rep="", float_format="{:.6g}".format), end="\n\n")


def _finish(notes: list[Note], out: Path, remedy: str = "") -> None:
    """Print the notes, and then raise the failures among them, each with the `remedy`."""
    failures = [note for note in notes if note.severity is Severity.FAILURE]
    for note in notes:
        if note not in failures:
            print(f"note: {note}")
    print(f"Results are in {out}")
    if failures:
        raise InputError(*(f"{note}{remedy}" for note in failures))
