"""Each model's coefficients, errors and fit, and the values of time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from fourstep.choice.models.joint import JOINT
from fourstep.choice.models.names import model_name
from fourstep.demand.generation.settings import METHODS
from fourstep.report.page.blocks import Flag, ReportBlock, ReportTable, Text, cells, convergence_flag, with_headings
from fourstep.report.page.results import ReportResults
from fourstep.report.page.styles import TENTHS, THOUSANDTHS, WHOLE

_ROLES = {
    "mode": "mode choice",
    "destination": "destination choice",
    "sheffi": "trip generation, sequential",
    "counts": "trip generation, counts",
    "roy": "trip generation, Roy's identity",
    "period": "time of day",
    "ownership": "a control",
}
_CONSTRAINTS = {"fixed": "fixed", "tied": "tied to others", "bound": "at its bound", "prior": "has a prior"}
_FIT_HEADINGS = {
    "Model": "Model",
    "n": "Cases",
    "parameters": "Parameters",
    "loglik": "Log-likelihood",
    "loglik_zero": "At zero",
    "rho_squared": "Rho-squared",
}
_FIT_STYLES = {
    **dict.fromkeys(["Cases", "Parameters", "Constrained"], WHOLE),
    **dict.fromkeys(["Log-likelihood", "At zero"], TENTHS),
    "Rho-squared": THOUSANDTHS,
}
_ESTIMATE_STYLES = {"t": TENTHS}
_MOST_UNFOLDED_ROWS = 30


def blocks(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield the table of fits, and then each model's own tables."""
    roles = _roles(results)
    models = [model for model in (JOINT, *roles) if results.files.path(f"models/{model}/fit")]
    if results.config.survey is None:
        yield from _given_values(results, models)
        return
    yield Text(
        "Errors are robust, and clustered by household. Those of destination choice and generation leave out the "
        "uncertainty of the logsums under them, unless estimated jointly. A marked parameter was not left to the "
        "data alone."
    )
    yield _fit_table(results, models)
    if len(results["values_of_time"]):
        yield _values_of_time_table(results)
    coefficients = {model: _estimates(results[f"models/{model}/coefficients"], "parameter") for model in models}
    for model, table in coefficients.items():
        if len(table):
            role = roles.get(model, "mode and destination choice, jointly")
            yield ReportTable(f"{model}: {role}", table, _ESTIMATE_STYLES)
        yield from _derived_and_tests(results, model)
    of_all_models = pd.concat(coefficients, names=["Model"]).reset_index("Model")
    yield ReportTable("Coefficients", of_all_models, _ESTIMATE_STYLES, sheet="Coefficients", hidden=True)


def _given_values(results: ReportResults, models: list[str]) -> Iterator[ReportBlock]:
    yield Text("The study has no survey, so nothing was estimated. These values were given or borrowed.")
    if len(results["values_of_time"]):
        table = _values_of_time_table(results)
        yield replace(table, frame=table.frame.drop(columns=["Error", "Constraint"]))
    values = {model: results[f"models/{model}/coefficients"][["parameter", "value"]] for model in models}
    rows = pd.concat(values, names=["model"]).reset_index("model").rename(columns=str.capitalize)
    yield ReportTable("Coefficients", rows, sheet="Coefficients", folded=len(rows) > _MOST_UNFOLDED_ROWS)


def _roles(results: ReportResults) -> dict[str, str]:
    """Return what each model is for, by its name."""
    roles = {}
    for role, files in results.config.model_files().items():
        is_unused = role in METHODS and role != results.config.generation.method
        remark = " (estimated, but not used in the forecasts)" if is_unused else ""
        for file, purposes in files.items():
            roles[model_name(file)] = f"{_ROLES[role]}, for {', '.join(purposes)}{remark}"
    return roles


def _fit_table(results: ReportResults, models: list[str]) -> ReportTable:
    fits = pd.concat({model: results[f"models/{model}/fit"] for model in models}, names=["Model"]).reset_index("Model")
    constrained = [int(results[f"models/{model}/coefficients"]["constraint"].notna().sum()) for model in models]
    verdicts = cells(map(_fit_verdict, fits["n"], fits["parameters"], fits["converged"]))
    table = with_headings(fits, _FIT_HEADINGS).assign(Constrained=constrained, Verdict=verdicts)
    return ReportTable("Fit", table, _FIT_STYLES, sheet="Fit")


def _fit_verdict(cases: int, parameters: int, has_converged: bool) -> Flag:
    if not has_converged:
        return Flag("bad", "failed")
    return convergence_flag(True) if cases and parameters else Flag("neutral", "not estimated")


def _values_of_time_table(results: ReportResults) -> ReportTable:
    """Return the values of time. A purpose whose segments all have the same gets one row."""
    rows = results["values_of_time"]
    is_uniform = rows.groupby("purpose")["value"].transform(lambda values: np.allclose(values, values.iloc[0]))
    rows = rows.assign(segment=rows["segment"].mask(is_uniform.astype(bool), "all"))
    rows = rows.drop_duplicates(["purpose", "segment"])
    unit = results.worded("Dollars an hour")
    table = with_headings(rows, {"purpose": "Purpose", "segment": "Segment", "value": unit, "robust_std_err": "Error"})
    table["Constraint"] = cells(Flag("neutral", "imposed") if is_imposed else "" for is_imposed in rows["imposed"])
    styles = dict.fromkeys([unit, "Error"], results.small_money)
    is_long = len(table) > _MOST_UNFOLDED_ROWS
    return ReportTable("Value of time in the vehicle", table, styles, sheet="Values of time", folded=is_long)


def _derived_and_tests(results: ReportResults, model: str) -> Iterator[ReportTable]:
    derived = results[f"models/{model}/derived"]
    if len(derived):
        yield ReportTable(f"{model}: derived quantities", _estimates(derived, "quantity"), _ESTIMATE_STYLES)
    tests = results[f"models/{model}/tests"]
    if len(tests):
        table = tests.rename(columns=str.capitalize).rename(columns={"Df": "Degrees of freedom", "P_value": "p"})
        yield ReportTable(f"{model}: tests", table, {"Degrees of freedom": WHOLE, "p": THOUSANDTHS}, folded=True)


def _estimates(rows: pd.DataFrame, name_column: str) -> pd.DataFrame:
    """Return estimates with their robust errors, their t statistics and any constraints."""
    table = with_headings(rows, {name_column: name_column.capitalize(), "value": "Value", "robust_std_err": "Error"})
    table["t"] = table["Value"] / table["Error"]
    if "constraint" in rows:
        table["Constraint"] = cells(
            Flag("neutral", _CONSTRAINTS[kind]) if kind in _CONSTRAINTS else "" for kind in rows["constraint"]
        )
    return table
