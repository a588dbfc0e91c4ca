"""Why an optimum is not a proper one, by parameter name."""

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.numerics.objective import Objective
from fourstep.choice.numerics.optimiser import Optimum
from fourstep.errors import InputError

# Curvature for one unit of the sample, with each parameter in its natural unit. Sound models have 1e-4 to 1.
_WEAK = 1e-7
_FLAT = 1e-10


def require_identified(objective: Objective, optimum: Optimum) -> bool:
    """Refuse separation and collinearity. Return whether the point is a maximum, and not a saddle."""
    inside = ~optimum.at_bound
    names = np.array(objective.free.names)[inside]
    spread = optimum.spread[inside]
    information = optimum.information[np.ix_(inside, inside)] / np.outer(spread, spread)
    values, vectors = np.linalg.eigh(information / len(objective.sample.weights))
    weak = vectors[:, np.abs(values) < _WEAK]
    if weak.size:
        travelled = (optimum.point.x - objective.free.start)[inside] * spread
        drift = weak @ (weak.T @ travelled)
        step = np.zeros(len(inside))
        step[inside] = drift / spread
        if _runs_away(objective, optimum, step):
            raise InputError(
                f"separation: the fit improves without limit as {_involved(names, drift[:, None], 0.05)} "
                "grow in size, so there is no finite estimate. Some outcomes are predicted perfectly, or a "
                "size term adds nothing. Remove the term, or fix it, or give it a bound or a prior."
            )
    flat = vectors[:, np.abs(values) < _FLAT]
    if flat.size:
        raise InputError(*_explain(names, flat, objective.sample.likelihood.constants()))
    return bool((values > 0).all())


def _runs_away(objective: Objective, optimum: Optimum, step: FloatArray) -> bool:
    """Going as far again costs nothing, while going back does."""
    point = optimum.point
    further, back = objective(point.x + step), objective(point.x - step)
    return further.value > point.value - 1e-4 and back.value < point.value - 1e-2


def _explain(names: np.ndarray, flat: FloatArray, constants: set[str]) -> list[str]:
    """Give one message for each separate group of parameters that can move together at no cost."""
    linked = np.abs(flat @ flat.T) > 1e-6
    groups = np.linalg.matrix_power(linked, len(names))
    problems = []
    for group in dict.fromkeys(tuple(names[row]) for row in groups if row.any()):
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


def _involved(names: np.ndarray, directions: FloatArray, share: float) -> str:
    size = np.linalg.norm(directions, axis=1)
    return ", ".join(names[size > share * size.max()])
