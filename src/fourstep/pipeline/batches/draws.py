"""One draw of a model's parameters."""

from contextlib import suppress

import numpy as np
import pandas as pd

from fourstep.choice.models.base import Model
from fourstep.errors import InputError, listing

_TRIES = 20_000


def drawn_point(
    model: Model, coefficients: pd.DataFrame, covariance: pd.DataFrame, rng: np.random.Generator
) -> dict[str, float]:
    """Return the free parameters, normal with the robust covariance and truncated at their bounds."""
    values, declared, constants = (
        dict(zip(coefficients["parameter"], coefficients["value"], strict=True)),
        model.declared(),
        set[str](),
    )
    known = dict(
        zip(
            zip(covariance["parameter"], covariance["other"], strict=True), covariance["robust_covariance"], strict=True
        )
    )
    with suppress(InputError):
        constants = model.linear_parameters()[0]
    # A change of units moves a constant by a multiple of a slope. With constants last, it changes no draw.
    varied = sorted((p for p in model.free if known[p, p] > 0), key=constants.__contains__)
    point = {p: float(values[p]) for p in model.free}
    if not varied:
        return point
    matrix = np.array([[known[a, b] for b in varied] for a in varied])
    spread, (low, high) = np.sqrt(np.diag(matrix)), np.array([declared[p].bounds for p in varied]).T
    factor = spread[:, None] * np.linalg.cholesky(matrix / np.outer(spread, spread) + 1e-11 * np.eye(len(varied)))
    tried = np.array([point[p] for p in varied]) + rng.normal(size=(_TRIES, len(varied))) @ factor.T
    if not (inside := (low < tried) & (tried < high)).all(axis=1).any():
        tight = listing(np.array(varied)[inside.mean(axis=0) < 0.9])
        raise InputError(f"{model.source}: almost no draw lies within the bounds of {tight}. Widen them, or fix those.")
    return point | dict(zip(varied, tried[inside.all(axis=1).argmax()].tolist(), strict=True))
