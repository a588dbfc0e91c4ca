"""Detect separation and collinearity at an optimum, and name the parameters at fault."""

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.numerics.objective import Objective
from fourstep.choice.numerics.optimiser import Optimum
from fourstep.errors import InputError

# Limits on the log-likelihood's curvature per observation, with each parameter in its natural unit (see
# `Likelihood.spread`). Well-identified models have 1e-4 to 1.
_WEAK_CURVATURE = 1e-7
_FLAT_CURVATURE = 1e-10
_NAMED_SHARE = 0.05  # a parameter is named if it drifts by this share of the largest drift


def require_identified(objective: Objective, optimum: Optimum) -> bool:
    """Refuse separation and collinearity. Return whether the point is a maximum, and not a saddle."""
    interior = ~optimum.at_bound
    names = np.array(objective.free.names)[interior]
    spread = optimum.spread[interior]
    information = optimum.information[np.ix_(interior, interior)] / np.outer(spread, spread)
    curvatures, directions = np.linalg.eigh(information / len(objective.sample.weights))

    weak_directions = directions[:, np.abs(curvatures) < _WEAK_CURVATURE]
    if weak_directions.size:
        travelled = (optimum.point.x - objective.free.start)[interior] * spread
        drift = weak_directions @ (weak_directions.T @ travelled)
        step = np.zeros(len(interior))
        step[interior] = drift / spread
        if _is_unbounded(objective, optimum, step):
            drifting = ", ".join(names[np.abs(drift) > _NAMED_SHARE * np.abs(drift).max()])
            raise InputError(
                f"separation: the fit improves without limit as {drifting} "
                "grow in size, so there is no finite estimate. Some outcomes are predicted perfectly, or a "
                "size term adds nothing. Remove the term, or fix it, or give it a bound or a prior."
            )

    flat_directions = directions[:, np.abs(curvatures) < _FLAT_CURVATURE]
    if flat_directions.size:
        raise InputError(*_collinearity_messages(names, flat_directions, objective.sample.likelihood.constants()))
    return bool((curvatures > 0).all())


def _is_unbounded(objective: Objective, optimum: Optimum, step: FloatArray) -> bool:
    """Say whether a further `step` costs no likelihood, while a step back does."""
    point = optimum.point
    further = objective(point.x + step)
    back = objective(point.x - step)
    return further.value > point.value - 1e-4 and back.value < point.value - 1e-2


def _collinearity_messages(names: np.ndarray, flat_directions: FloatArray, constants: set[str]) -> list[str]:
    """Return a message for each group of parameters that can move together without changing the likelihood."""
    is_linked = np.abs(flat_directions @ flat_directions.T) > 1e-6
    is_connected = np.linalg.matrix_power(is_linked, len(names))
    groups = dict.fromkeys(tuple(names[row]) for row in is_connected if row.any())
    problems = []
    for group in groups:
        listed = ", ".join(group)
        if len(group) == 1:
            problems.append(
                f"{listed} is not identified: it has no effect on the likelihood. Its variable is always zero "
                "or the same for every alternative, or its nest never offers a choice."
            )
        elif set(group) <= constants:
            problems.append(
                f"{listed} are not identified: there is a constant on every alternative. Remove or fix one."
            )
        else:
            problems.append(f"{listed} are not identified: their terms are collinear. Remove or fix one.")
    return problems
