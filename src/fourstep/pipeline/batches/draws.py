"""One draw of a model's parameters."""

from contextlib import suppress

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.choice.models.base import Model
from fourstep.errors import InputError, listing

_TRIES = 20_000
_JITTER = 1e-11  # added to the correlations' diagonal, so that a singular matrix still has a Cholesky factor


def drawn_point(
    model: Model, coefficients: pd.DataFrame, covariance: pd.DataFrame, rng: np.random.Generator
) -> dict[str, float]:
    """Draw the free parameters from a normal with the robust covariance, truncated at their bounds.

    `coefficients` and `covariance` are the tables of the model's fit. A parameter with no variance keeps its estimate.
    """
    estimates = dict(zip(coefficients["parameter"], coefficients["value"], strict=True))
    pairs = zip(covariance["parameter"], covariance["other"], strict=True)
    covariance_of = dict(zip(pairs, covariance["robust_covariance"], strict=True))
    point = {parameter: float(estimates[parameter]) for parameter in model.free}
    varied = [parameter for parameter in model.free if covariance_of[parameter, parameter] > 0]
    if not varied:
        return point
    varied = _with_constants_last(model, varied)

    mean = np.array([point[parameter] for parameter in varied])
    factor = _cholesky_factor(np.array([[covariance_of[row, column] for column in varied] for row in varied]))
    candidates = mean + rng.normal(size=(_TRIES, len(varied))) @ factor.T

    declared = model.declared()
    low, high = np.array([declared[parameter].bounds for parameter in varied]).T
    is_within = (low < candidates) & (candidates < high)
    is_accepted = is_within.all(axis=1)
    if not is_accepted.any():
        tight = listing(np.array(varied)[is_within.mean(axis=0) < 0.9])
        raise InputError(f"{model.source}: almost no draw lies within the bounds of {tight}. Widen them, or fix those.")
    first_accepted = candidates[is_accepted.argmax()]
    return point | dict(zip(varied, first_accepted.tolist(), strict=True))


def _with_constants_last(model: Model, parameters: list[str]) -> list[str]:
    """Put the constants last.

    A change of units moves a constant by a multiple of a slope. In this order, it changes no draw.
    """
    constants: set[str] = set()
    with suppress(InputError):
        constants = model.linear_parameters()[0]
    return sorted(parameters, key=lambda parameter: parameter in constants)


def _cholesky_factor(covariance: FloatArray) -> FloatArray:
    """Return the lower factor of a covariance matrix, found from the correlations so that scales do not matter."""
    std_err = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(std_err, std_err)
    return np.asarray(std_err[:, None] * np.linalg.cholesky(correlation + _JITTER * np.eye(len(covariance))))
