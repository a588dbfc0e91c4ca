"""Estimate a model by maximum likelihood, and tabulate its coefficients, covariance and fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.choice.estimation.frames import frame_of_columns
from fourstep.choice.models.base import MONEY_UNIT, Model
from fourstep.choice.models.parameters import Parameter, free_parameters
from fourstep.choice.numerics.covariance import Covariance, covariance
from fourstep.choice.numerics.identification import require_identified
from fourstep.choice.numerics.likelihood import Sample
from fourstep.choice.numerics.objective import Objective
from fourstep.choice.numerics.optimiser import MAX_ITERATIONS, Optimum, maximise, multistart
from fourstep.errors import InputError, located
from fourstep.expressions import Expr, derivative, fix, name, number
from fourstep.notes import Note, Severity


@dataclass(frozen=True)
class Estimates:
    """The result of estimating a model.

    `point` has the free parameters' values, and `errors` their covariance. `objective` is the function that was
    maximised, and `optimum` is where the optimiser stopped. Both are None if the values were not estimated.
    """

    model: Model
    point: dict[str, float]
    errors: Covariance
    converged: bool
    notes: list[Note]
    objective: Objective | None = None
    optimum: Optimum | None = None

    @property
    def observed(self) -> dict[str, float]:
        """Values that forecasts take straight from the data, such as the mean count in the class "top or more"."""
        return self.objective.sample.observed if self.objective else {}

    @property
    def values(self) -> dict[str, float]:
        """Every parameter's value, with the `observed` values."""
        return self.model.all_values(self.point) | self.observed

    def delta_method(self, exprs: list[Expr]) -> tuple[FloatArray, Covariance]:
        """Return the values of some expressions of the parameters, and their covariance by the delta method."""
        exprs = [self.model.in_free_terms(expr) for expr in exprs]
        values = np.zeros(len(exprs))
        jacobian = np.zeros((len(exprs), len(self.point)))
        places = {label: k for k, label in enumerate(self.point)}
        for i, expr in enumerate(exprs):
            if expr.op == "name" and expr.label in places:
                values[i] = self.point[expr.label]
                jacobian[i, places[expr.label]] = 1
                continue
            values[i] = fix(expr, self.point).value
            for label in expr.names & places.keys():
                jacobian[i, places[label]] = fix(derivative(expr, label), self.point).value
        return values, self.errors.transformed(jacobian)

    def quantities(self, key: str, exprs: dict[str, Expr], **remarks: list[str | None]) -> pd.DataFrame:
        """Return a table of each expression's value and standard errors.

        `key` is the heading of the column of names. Each of `remarks` is a further column of text.
        """
        values, errors = self.delta_method(list(exprs.values()))
        return frame_of_columns(
            {
                key: list(exprs),
                "value": values,
                "std_err": _standard_errors(errors.classical),
                "robust_std_err": _standard_errors(errors.robust),
                "unclustered_std_err": _standard_errors(errors.unclustered),
                **remarks,
            }
        )

    @property
    def coefficients(self) -> pd.DataFrame:
        """Each parameter's value, standard errors and constraint."""
        parameters = dict(self.model.declared())
        exprs = {label: name(label) for label in parameters}
        if MONEY_UNIT in self.observed and MONEY_UNIT not in parameters:
            # A unit of money that the fit has chosen is listed too, since the others mean nothing without it.
            parameters[MONEY_UNIT] = Parameter(fixed=self.observed[MONEY_UNIT])
            exprs[MONEY_UNIT] = number(self.observed[MONEY_UNIT])
        constraints = [_constraint(parameter, self.point.get(label)) for label, parameter in parameters.items()]
        return self.quantities("parameter", exprs, constraint=constraints)

    @property
    def covariance(self) -> pd.DataFrame:
        """A row for each pair of parameters."""
        labels = list(self.model.declared())
        _, errors = self.delta_method([name(label) for label in labels])
        return frame_of_columns(
            {
                "parameter": [label for label in labels for _ in labels],
                "other": labels * len(labels),
                "covariance": errors.classical.ravel(),
                "robust_covariance": errors.robust.ravel(),
            }
        )

    @property
    def fit(self) -> pd.DataFrame:
        """One row of statistics of the fit."""
        sample = self.objective.sample if self.objective else None
        n = sample.n if sample else 0
        loglik_zero = sample.loglik_zero if sample else np.nan
        loglik_constants = sample.loglik_constants if sample else np.nan
        loglik = self._loglik(sample) if sample else np.nan
        parameters = len(self.point)
        row = {
            "n": n,
            "parameters": parameters,
            "loglik": loglik,
            "loglik_zero": loglik_zero,
            "loglik_constants": loglik_constants,
            "rho_squared": 1 - loglik / (loglik_zero or np.nan),
            "rho_squared_constants": 1 - loglik / (loglik_constants or np.nan),
            "aic": 2 * parameters - 2 * loglik,
            "bic": parameters * np.log(max(n, 1)) - 2 * loglik,
            "converged": self.converged,
            "iterations": self.optimum.iterations if self.optimum else 0,
        }
        return frame_of_columns({label: np.array([value]) for label, value in (row | self.observed).items()})

    def _loglik(self, sample: Sample) -> float:
        x = np.array(list(self.point.values()))
        if self.optimum is not None and sample.reported is None and np.array_equal(x, self.optimum.point.x):
            return self.optimum.point.loglik
        return float(sample.reported_logliks(x) @ sample.weights)


def given_estimates(model: Model, point: dict[str, float]) -> Estimates:
    """Return `Estimates` for values that were not estimated by likelihood, and so have no standard errors."""
    zeros = np.zeros((len(point), len(point)))
    notes = [Note(model.source, text) for text in model.review(model.all_values(point))]
    return Estimates(model, point, errors=Covariance(zeros, zeros, zeros), converged=True, notes=notes)


def estimate(model: Model, sample: Sample, max_iterations: int = MAX_ITERATIONS) -> Estimates:
    """Maximise the sample's likelihood. Raise if a parameter is not identified; only note a failure to converge."""
    objective = Objective(sample, free_parameters(model.declared(), sample.starts))
    starts = model.starts or model.default_start_count()
    with located(model.source):
        start = objective(objective.free.start)
        if not np.isfinite(start.value):
            raise InputError("the likelihood or its gradient is not defined at the start values. Give others.")
        optimum, agreeing = multistart(objective, start, starts, max_iterations)
        point = objective.free.by_name(optimum.point.x)
        try:
            converged = require_identified(objective, optimum) and optimum.converged
        except InputError as error:
            raise InputError(*(sample.causes(point) or error.problems)) from None
    errors = covariance(objective, optimum)

    warnings = [
        f"{label} is at its bound, {value:g}; the other errors take it as fixed."
        for (label, value), at_bound in zip(point.items(), optimum.at_bound, strict=True)
        if at_bound
    ]
    if agreeing < starts:
        advice = " Try more `starts`." if agreeing == 1 else ""
        warnings.append(f"{agreeing} of {starts} starts reached the best fit.{advice}")
    values = model.all_values(point) | sample.observed
    warnings += model.review(values) + sample.review(values)
    notes = [*sample.notes, *(Note(model.source, text) for text in warnings)]
    if not converged:
        notes.append(Note(model.source, _no_convergence_message(objective, optimum), Severity.FAILURE))
    return Estimates(model, point, errors, converged=converged, notes=notes, objective=objective, optimum=optimum)


def refit(objective: Objective, place: str) -> Optimum:
    """Maximise a variant of a fitted model's objective, for the diagnostic at `place`. Raise if that fails."""
    with located(place):
        start = objective(objective.free.start)
        optimum = maximise(objective, start) if np.isfinite(start.value) else None
        if optimum is None or not optimum.converged:
            raise InputError("the model that this needs could not be fitted")
    return optimum


def _standard_errors(covariances: FloatArray) -> FloatArray:
    variances = np.diag(covariances)
    return np.sqrt(np.where(variances > 0, variances, np.nan))


def _constraint(parameter: Parameter, value: float | None) -> str | None:
    if not parameter.is_free:
        return "fixed" if parameter.tied is None else "tied"
    if value in parameter.bounds:
        return "bound"
    return "prior" if parameter.prior else None


def _no_convergence_message(objective: Objective, optimum: Optimum) -> str:
    slope = np.abs(optimum.point.gradient) / optimum.spread * ~optimum.at_bound
    steepest = ", ".join(objective.free.names[k] for k in np.argsort(-slope)[:3])
    return (
        f"no convergence after {optimum.iterations} iterations; the likelihood is steepest in {steepest}. "
        "Try other start values, bounds, or a simpler model."
    )
