"""Estimate a model, and lay out the results."""

from dataclasses import dataclass, replace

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
from fourstep.choice.numerics.optimiser import MAX_ITERATIONS, Optimum, best_of
from fourstep.errors import InputError, located
from fourstep.expressions import Expr, derivative, fix, name, number
from fourstep.notes import Note, Severity


@dataclass(frozen=True)
class Estimates:
    """The free parameters' values and covariance. A model that is only borrowed has no `objective` or `optimum`.

    `observed` holds what forecasts take straight from the data, such as the mean of a top class.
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
        return self.objective.sample.observed if self.objective else {}

    @property
    def values(self) -> dict[str, float]:
        return self.model.all_values(self.point) | self.observed

    def delta_method(self, exprs: list[Expr]) -> tuple[FloatArray, Covariance]:
        """Return functions of the parameters, and their covariance."""
        exprs = [self.model.in_free_terms(expr) for expr in exprs]
        values, jacobian = np.zeros(len(exprs)), np.zeros((len(exprs), len(self.point)))
        places = {p: k for k, p in enumerate(self.point)}
        for i, expr in enumerate(exprs):
            if expr.op == "name" and expr.label in places:
                values[i], jacobian[i, places[expr.label]] = self.point[expr.label], 1
                continue
            values[i] = fix(expr, self.point).value
            for p in expr.names & places.keys():
                jacobian[i, places[p]] = fix(derivative(expr, p), self.point).value
        return values, self.errors.through(jacobian)

    def quantities(self, key: str, exprs: dict[str, Expr], **remarks: list[str | None]) -> pd.DataFrame:
        """Return each expression's value and standard errors, and then any columns of text."""
        values, errors = self.delta_method(list(exprs.values()))
        return frame_of_columns(
            {
                key: list(exprs),
                "value": values,
                "std_err": _root(errors.classical),
                "robust_std_err": _root(errors.robust),
                "unclustered_std_err": _root(errors.unclustered),
                **remarks,
            }
        )

    @property
    def coefficients(self) -> pd.DataFrame:
        """A unit of money that the fit has chosen is listed too, since the others mean nothing without it."""
        declared = self.model.declared()
        chosen = {k: Parameter(fixed=x) for k, x in self.observed.items() if k == MONEY_UNIT and k not in declared}
        constraints = [_constraint(p, self.point.get(label)) for label, p in (declared | chosen).items()]
        exprs = {p: name(p) for p in declared} | {label: number(self.observed[label]) for label in chosen}
        return self.quantities("parameter", exprs, constraint=constraints)

    @property
    def covariance(self) -> pd.DataFrame:
        labels = list(self.model.declared())
        errors = self.delta_method([name(p) for p in labels])[1]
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
        n, loglik, zero, constants, size = 0, np.nan, np.nan, np.nan, len(self.point)
        if self.objective is not None:
            sample, x = self.objective.sample, np.array(list(self.point.values()))
            n, zero, constants = sample.n, sample.loglik_zero, sample.loglik_constants
            if self.optimum is not None and sample.reported is None and np.array_equal(x, self.optimum.point.x):
                loglik = self.optimum.point.loglik
            else:
                loglik = float((sample.reported or sample.likelihood).contributions(x)[0] @ sample.weights)
        row = {
            "n": n,
            "parameters": size,
            "loglik": loglik,
            "loglik_zero": zero,
            "loglik_constants": constants,
            "rho_squared": 1 - loglik / (zero or np.nan),
            "rho_squared_constants": 1 - loglik / (constants or np.nan),
            "aic": 2 * size - 2 * loglik,
            "bic": size * np.log(max(n, 1)) - 2 * loglik,
            "converged": self.converged,
            "iterations": self.optimum.iterations if self.optimum else 0,
        }
        return frame_of_columns({label: np.array([x]) for label, x in (row | self.observed).items()})


def given(model: Model, point: dict[str, float]) -> Estimates:
    """Return values that were not estimated, and so have no errors."""
    none = np.zeros((len(point), len(point)))
    found = Estimates(model, point, Covariance(none, none, none), True, [])
    return replace(found, notes=[Note(model.source, text) for text in model.review(found.values)])


def estimate(model: Model, sample: Sample, max_iterations: int = MAX_ITERATIONS) -> Estimates:
    objective = Objective(sample, free_parameters(model.declared(), sample.starts))
    tries = model.starts or model.default_tries()
    with located(model.source):
        start = objective(objective.free.start)
        if not np.isfinite(start.value):
            raise InputError("the likelihood or its gradient is not defined at the start values. Give others.")
        optimum, agreeing = best_of(objective, start, tries, max_iterations)
        point = dict(zip(model.free, optimum.point.x.tolist(), strict=True))
        try:
            converged = require_identified(objective, optimum) and optimum.converged
        except InputError as error:
            raise InputError(*(sample.causes(point) or error.problems)) from None
    found = Estimates(model, point, covariance(objective, optimum), converged, [], objective, optimum)
    held = [p for p, at_bound in zip(model.free, optimum.at_bound, strict=True) if at_bound]
    notes = [f"{p} is at its bound, {point[p]:g}; the other errors take it as fixed." for p in held]
    if agreeing < tries:
        notes.append(f"{agreeing} of {tries} starts reached the best fit." + " Try more `starts`." * (agreeing == 1))
    notes += model.review(values := found.values) + sample.review(values)
    failure = [] if converged else [Note(model.source, _no_convergence(objective, optimum), Severity.FAILURE)]
    return replace(found, notes=[*sample.notes, *(Note(model.source, text) for text in notes), *failure])


def _root(matrix: FloatArray) -> FloatArray:
    variance = np.diag(matrix)
    return np.sqrt(np.where(variance > 0, variance, np.nan))


def _constraint(parameter: Parameter, value: float | None) -> str | None:
    if not parameter.is_free:
        return "fixed" if parameter.tied is None else "tied"
    return "bound" if value in parameter.bounds else "prior" if parameter.prior else None


def _no_convergence(objective: Objective, optimum: Optimum) -> str:
    slope = np.abs(optimum.point.gradient) / optimum.spread * ~optimum.at_bound
    steepest = ", ".join(objective.free.names[k] for k in np.argsort(-slope)[:3])
    return (
        f"no convergence after {optimum.iterations} iterations; the likelihood is steepest in {steepest}. "
        "Try other start values, bounds, or a simpler model."
    )
