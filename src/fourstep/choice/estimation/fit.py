"""A whole fit: estimation or transfer, and then the diagnostics that the model file asks for."""

from dataclasses import dataclass, replace

import pandas as pd

from fourstep.choice.elasticities import elasticities
from fourstep.choice.estimation.holdout import holdout_fit
from fourstep.choice.estimation.hypothesis_tests import hypothesis_tests
from fourstep.choice.estimation.maximum_likelihood import Estimates, estimate, given_estimates
from fourstep.choice.estimation.observed_and_predicted import compare_estimators, compare_totals
from fourstep.choice.estimation.transfer import combine_with_borrowed, fit_constants_to_shares
from fourstep.choice.models.base import MONEY_UNIT, Model
from fourstep.choice.numerics.blas_threads import small_matrices
from fourstep.choice.numerics.likelihood import Sample
from fourstep.errors import InputError
from fourstep.notes import Note
from fourstep.table import Table

TABLES = ("coefficients", "fit", "covariance", "derived", "tests", "comparison", "elasticities", "estimators")


@dataclass(frozen=True)
class FitTables:
    """A fitted model. Each frame is the table of that name in the manual's page on results."""

    coefficients: pd.DataFrame
    fit: pd.DataFrame
    covariance: pd.DataFrame
    derived: pd.DataFrame
    tests: pd.DataFrame
    comparison: pd.DataFrame
    elasticities: pd.DataFrame
    estimators: pd.DataFrame
    values: dict[str, float]
    notes: list[str]

    @property
    def observed(self) -> dict[str, float]:
        """The `values` taken straight from the data, such as the mean count in the class "top or more"."""
        parameters = set(self.coefficients["parameter"]) - {MONEY_UNIT}
        return {label: value for label, value in self.values.items() if label not in parameters}

    @property
    def converged(self) -> bool:
        return bool(self.fit["converged"].item())


@small_matrices()
def fit_model(model: Model, table: Table | None, sample: Sample | None = None) -> tuple[FitTables, list[Note]]:
    """Fit a model, and return its tables and its notes.

    The data is `table`, or a `sample` that a study has built. With neither, nothing is estimated: the model keeps its
    fixed or borrowed values.
    """
    method = model.transfer.method if model.transfer else None
    if table is not None and method == "shares":
        return _with_diagnostics(fit_constants_to_shares(model, table), table)
    if sample is None and table is not None and (model.free or model.has_outcomes(table)):
        sample = model.sample(table)
    estimates = given_estimates(model, {}) if sample is None else estimate(model, sample)
    if method == "combine" and estimates.converged:
        estimates = combine_with_borrowed(estimates)
    return _with_diagnostics(estimates, table if estimates.converged else None)


def blank_fit() -> FitTables:
    """Return an empty fit, marked as not converged. Each table has its columns, but no estimates."""
    nothing = replace(given_estimates(Model(family=""), {}), converged=False)
    fit, _ = _with_diagnostics(nothing, None)
    return fit


def _with_diagnostics(estimates: Estimates, table: Table | None) -> tuple[FitTables, list[Note]]:
    model = estimates.model
    notes = list(estimates.notes)
    with_outcomes = table if table is not None and model.has_outcomes(table) else None
    derived = {label: formula.expr for label, formula in model.diagnostics.derived.items()}
    try:
        comparison = compare_totals(model, with_outcomes, estimates.values)
    except InputError as error:  # a model may be estimated, and yet not forecast
        comparison = compare_totals(model, None, {})
        notes.append(Note("", str(error)))
    statistics = estimates.fit
    if held_out := holdout_fit(estimates):
        statistics = statistics.assign(**held_out)
    tests = hypothesis_tests(estimates, with_outcomes, notes)
    fit = FitTables(
        coefficients=estimates.coefficients,
        fit=statistics,
        covariance=estimates.covariance,
        derived=estimates.quantities("quantity", derived),
        tests=tests,
        comparison=comparison,
        elasticities=elasticities(model, table, estimates.values),
        estimators=compare_estimators(model, with_outcomes),
        values=estimates.values,
        notes=list(map(str, notes)),
    )
    return fit, notes
