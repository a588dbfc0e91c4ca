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

_ALWAYS = (*ESSENTIAL, "shares", "cases")


def fit(
    spec: Path, data: Path, sheet: str | None, decimal: str | None, missing: dict[str, list[str]], out: Path
) -> None:
    answer, notes = fit_with_notes(spec, data, sheet, decimal, missing)
    tables = {label: getattr(answer, label) for label in TABLES}
    _write(out, tables, about_fit(answer))
    row = answer.fit.iloc[0]
    _show(answer.coefficients.drop(columns="unclustered_std_err"))
    if row["n"]:
        print(f"n = {row['n']:,}, log-likelihood = {row['loglik']:.3f}, rho-squared = {row['rho_squared']:.4f}\n")
    for label in ("derived", "tests", "elasticities", "estimators"):
        _show(tables[label])
    _finish(notes, out)


def predict(spec: Path, data: Path, coefficients: Path | None, base: Path | None, out: Path, **options: Any) -> None:
    answer = apply_model(spec, data, coefficients, base=base, **options)
    given = [] if coefficients is None else [coefficients_file(coefficients)]
    tables = {label: table for label, table in vars(answer).items() if isinstance(table, pd.DataFrame)}
    notes = [Note("", text) for text in answer.notes]
    hashes = {path.name: hash_file(path) for path in (spec, data, *given, *filter(None, [base]))}
    about = {"step": "predict", "settings": hashes[spec.name], "inputs": hashes, "units": {}}
    _write(out, tables, {**about_notes(notes), **about})
    for label in (label for label in tables if label != "cases"):
        _show(tables[label])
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
    from fourstep.study.study import merged
    from fourstep.supply.road import standalone as alone

    document = merged(read_document(settings) if settings else {}, flags)
    earlier = None if start is None else alone.Earlier.stored(start)
    made = alone.assign(network, trips, document, str(settings or "assign"), earlier, max(1, threads or thread_limit()))
    made.write(out)
    totals = made.tables["summary"]
    print(totals.set_index("class").rename_axis(None).T.to_string(float_format="{:.8g}".format), end="\n\n")
    _finish(made.notes, out, f" Go on with --start {out}, or raise --max-iterations.")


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
    from fourstep.supply.transit import standalone as alone

    document, source = read_document(settings) if settings else {}, str(settings or "transit")
    made = alone.transit(feeds, zones, date, period, trips, document, source, max(1, threads or thread_limit()))
    made.write(out)
    print(made.tables["summary"].iloc[0].to_string(float_format="{:.8g}".format), end="\n\n")
    _finish(made.notes, out, " Raise crowding.max_iterations.")


def _write(out: Path, tables: dict[str, pd.DataFrame], about: About) -> None:
    for label, table in tables.items():
        # An empty table is written only over an earlier one, which would now be stale.
        if label in _ALWAYS or len(table) or (out / f"{label}.parquet").exists():
            write_frame(out / f"{label}.parquet", table, about)


def _show(table: pd.DataFrame) -> None:
    if len(table):
        print(
            table.dropna(axis=1, how="all").to_string(index=False, na_rep="", float_format="{:.6g}".format), end="\n\n"
        )


def _finish(notes: list[Note], out: Path, remedy: str = "") -> None:
    failures = [note for note in notes if note.severity is Severity.FAILURE]
    print(*(f"note: {note}" for note in notes if note not in failures), f"Results are in {out}", sep="\n")
    if failures:
        raise InputError(*(f"{note}{remedy}" for note in failures))
