"""Each model's coefficients, errors and fit, and the values of time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from fourstep.choice.models.joint import JOINT
from fourstep.demand.generation.settings import METHODS
from fourstep.report.page.blocks import (
    TENTHS,
    WHOLE,
    Flag,
    ReportBlock,
    ReportTable,
    Style,
    Text,
    cells,
    convergence,
)
from fourstep.report.page.results import ReportResults
from fourstep.study.study import model_name

_ROLES = {
    "mode": "mode choice",
    "destination": "destination choice",
    "sheffi": "trip generation, sequential",
    "counts": "trip generation, counts",
    "roy": "trip generation, Roy's identity",
    "period": "time of day",
    "ownership": "a control",
}
_HELD = {"fixed": "fixed", "tied": "tied to others", "bound": "at its bound", "prior": "has a prior"}


def blocks(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield the table of fits, and then each model's own."""
    roles = _roles(results)
    labels = [label for label in (JOINT, *roles) if results.path(f"models/{label}/fit")]
    if results.config.survey is None:
        yield from _given(results, labels)
        return
    yield Text(
        "Errors are robust, and clustered by household. Those of destination choice and generation leave out the "
        "uncertainty of the logsums under them, unless estimated jointly. A marked parameter was not left to the "
        "data alone."
    )
    yield _fits(results, labels)
    if len(times := results["values_of_time"]):
        yield _values_of_time(results, times)
    tables = {label: _coefficients(results[f"models/{label}/coefficients"], "parameter") for label in labels}
    styles = {"t": TENTHS}
    for label, table in tables.items():
        if len(table):
            yield ReportTable(f"{label}: {roles.get(label, 'mode and destination choice, jointly')}", table, styles)
        if len(derived := results[f"models/{label}/derived"]):
            yield ReportTable(f"{label}: derived quantities", _coefficients(derived, "quantity"), styles)
        if len(tests := results[f"models/{label}/tests"]):
            shown = tests.rename(columns=str.capitalize).rename(columns={"Df": "Degrees of freedom", "P_value": "p"})
            yield ReportTable(f"{label}: tests", shown, {"Degrees of freedom": WHOLE, "p": Style(3)}, folded=True)
    everything = pd.concat(tables, names=["Model"]).reset_index("Model")
    yield ReportTable("Coefficients", everything, styles, sheet="Coefficients", hidden=True)


def _given(results: ReportResults, labels: list[str]) -> Iterator[ReportBlock]:
    yield Text("The study has no survey, so nothing was estimated. These values were given or borrowed.")
    if len(times := results["values_of_time"]):
        table = _values_of_time(results, times)
        yield replace(table, frame=table.frame.drop(columns=["Error", "Constraint"]))
    values = {label: results[f"models/{label}/coefficients"][["parameter", "value"]] for label in labels}
    rows = pd.concat(values, names=["model"]).reset_index("model").rename(columns=str.capitalize)
    yield ReportTable("Coefficients", rows, sheet="Coefficients", folded=len(rows) > 30)


def _roles(results: ReportResults) -> dict[str, str]:
    roles = {}
    for role, files in results.config.model_files().items():
        is_idle = role in METHODS and role != results.config.generation.method
        for file, served in files.items():
            remark = " (estimated, but not used in the forecasts)" * is_idle
            roles[model_name(file)] = f"{_ROLES[role]}, for {', '.join(served)}{remark}"
    return roles


def _fits(results: ReportResults, labels: list[str]) -> ReportTable:
    rows = pd.concat({label: results[f"models/{label}/fit"] for label in labels}, names=["Model"]).reset_index("Model")
    names = {"n": "Cases", "parameters": "Parameters", "loglik": "Log-likelihood", "loglik_zero": "At zero"}
    names |= {"rho_squared": "Rho-squared"}
    held = [int(results[f"models/{label}/coefficients"]["constraint"].notna().sum()) for label in labels]
    table = rows[["Model", *names]].rename(columns=names).assign(Constrained=held)
    table["Verdict"] = cells(
        Flag("bad", "failed") if not done else convergence(done) if n and free else Flag("neutral", "not estimated")
        for n, free, done in zip(rows["n"], rows["parameters"], rows["converged"], strict=True)
    )
    styles = dict.fromkeys(["Cases", "Parameters", "Constrained"], WHOLE) | {"Rho-squared": Style(3)}
    return ReportTable("Fit", table, styles | dict.fromkeys(["Log-likelihood", "At zero"], TENTHS), sheet="Fit")


def _values_of_time(results: ReportResults, rows: pd.DataFrame) -> ReportTable:
    is_one = rows.groupby("purpose")["value"].transform(lambda values: np.allclose(values, values.iloc[0])).astype(bool)
    rows = rows.assign(segment=rows["segment"].mask(is_one, "all")).drop_duplicates(["purpose", "segment"])
    names = {
        "purpose": "Purpose",
        "segment": "Segment",
        "value": results.worded("Dollars an hour"),
        "robust_std_err": "Error",
    }
    table = rows[list(names)].rename(columns=names)
    table["Constraint"] = cells(Flag("neutral", "imposed") if imposed else "" for imposed in rows["imposed"])
    styles = dict.fromkeys([results.worded("Dollars an hour"), "Error"], results.small_money)
    return ReportTable("Value of time in the vehicle", table, styles, sheet="Values of time", folded=len(table) > 30)


def _coefficients(rows: pd.DataFrame, key: str) -> pd.DataFrame:
    error = rows["robust_std_err"]
    table = pd.DataFrame(
        {key.capitalize(): rows[key], "Value": rows["value"], "Error": error, "t": rows["value"] / error}
    )
    if "constraint" in rows:
        table["Constraint"] = cells(Flag("neutral", _HELD[key]) if key in _HELD else "" for key in rows["constraint"])
    return table
