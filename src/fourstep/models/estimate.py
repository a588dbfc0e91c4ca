"""Estimate a model, and lay out the results."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.errors import InputError, located
from fourstep.estimation.covariance import Covariance, covariance
from fourstep.estimation.identification import require_identified
from fourstep.estimation.likelihood import Sample
from fourstep.estimation.objective import Objective
from fourstep.estimation.optimiser import MAX_ITERATIONS, Optimum, maximise
from fourstep.expressions import Expr, derivative, fix, name
from fourstep.models.base import Model
from fourstep.models.parameters import Parameter, free_parameters


@dataclass(frozen=True)
class Estimates:
    """`observed` holds what forecasts take straight from the data, such as the mean of a top class."""

    coefficients: pd.DataFrame
    fit: pd.DataFrame
    covariance: pd.DataFrame
    observed: dict[str, float]
    notes: list[str]

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self.coefficients["parameter"], self.coefficients["value"], strict=True)) | self.observed

    @property
    def converged(self) -> bool:
        return bool(self.fit["converged"].iloc[0])


def estimate(model: Model, sample: Sample, max_iterations: int = MAX_ITERATIONS) -> Estimates:
    objective = Objective(sample, free_parameters(model.declared(), sample.starts))
    with located(model.source):
        start = objective(objective.free.start)
        if not np.isfinite(start.value):
            raise InputError("the likelihood or its gradient is not defined at the start values. Give others.")
        optimum = maximise(objective, start, max_iterations)
        converged = require_identified(objective, optimum) and optimum.converged

    labels = list(model.declared())
    point = dict(zip(model.free, optimum.point.x.tolist(), strict=True))
    values, errors = _delta_method(
        [model.in_free_terms(name(p)) for p in labels], point, covariance(objective, optimum)
    )
    held = {p for p, at_bound in zip(model.free, optimum.at_bound, strict=True) if at_bound}
    coefficients = pd.DataFrame(
        {
            "parameter": pd.array(labels, "str"),
            "value": values,
            "std_err": _root(errors.classical),
            "robust_std_err": _root(errors.robust),
            "unclustered_std_err": _root(errors.unclustered),
            "constraint": pd.array([_constraint(p, label in held) for label, p in model.declared().items()], "str"),
        }
    )
    pairs = pd.DataFrame(
        {
            "parameter": pd.array(np.repeat(labels, len(labels)), "str"),
            "other": pd.array(np.tile(labels, len(labels)), "str"),
            "covariance": errors.classical.ravel(),
            "robust_covariance": errors.robust.ravel(),
        }
    )
    notes = [f"{p} is at its bound, {point[p]:g}; the other errors take it as fixed." for p in model.free if p in held]
    found = dict(zip(labels, values.tolist(), strict=True))
    notes += model.review(found) + sample.review(found)
    if not converged:
        notes.append(_no_convergence(objective, optimum))
    notes = [*sample.notes, *(f"{model.source}: {note}" for note in notes)]
    return Estimates(coefficients, _fit(sample, optimum, converged), pairs, sample.observed, notes)


def _delta_method(exprs: list[Expr], point: dict[str, float], errors: Covariance) -> tuple[FloatArray, Covariance]:
    jacobian = np.array([[fix(derivative(e, p), point).value for p in point] for e in exprs])
    values = np.array([fix(e, point).value for e in exprs], float)
    return values, errors.through(jacobian.reshape(len(exprs), len(point)))


def _root(matrix: FloatArray) -> FloatArray:
    variance = np.diag(matrix)
    return np.sqrt(np.where(variance > 0, variance, np.nan))


def _constraint(parameter: Parameter, at_bound: bool) -> str | None:
    if not parameter.is_free:
        return "fixed" if parameter.tied is None else "tied"
    return "bound" if at_bound else "prior" if parameter.prior else None


def _no_convergence(objective: Objective, optimum: Optimum) -> str:
    slope = np.abs(optimum.point.gradient) / optimum.spread * ~optimum.at_bound
    steepest = ", ".join(objective.free.names[k] for k in np.argsort(-slope)[:3])
    return (
        f"no convergence after {optimum.iterations} iterations; the likelihood is steepest in {steepest}. "
        "Try other start values, bounds, or a simpler model."
    )


def _fit(sample: Sample, optimum: Optimum, converged: bool) -> pd.DataFrame:
    loglik = optimum.point.loglik
    row = {
        "n": sample.n,
        "parameters": len(optimum.point.x),
        "loglik": loglik,
        "loglik_zero": sample.loglik_zero,
        "rho_squared": 1 - loglik / sample.loglik_zero if sample.loglik_zero else np.nan,
        "converged": converged,
        "iterations": optimum.iterations,
    }
    return pd.DataFrame([row | sample.observed])
