"""Newton's method within bounds.

Far from the optimum the curvature is approximate (BHHH, then BFGS) unless the family has a formula
for it. Convergence is declared only with the true Hessian, by a test that does not depend on units.
"""

from dataclasses import dataclass

import numpy as np

from fourstep.arrays import BoolArray, FloatArray
from fourstep.estimation.objective import Objective, Point

MAX_ITERATIONS = 500
# The gain g'H^-1 g is the squared distance from the optimum, in standard errors.
_CONVERGED = 1e-9
_ROUNDING = 1e-6
_SWITCH_TO_BFGS = 10.0
_LONGEST_STEP = 10.0


@dataclass(frozen=True)
class Optimum:
    point: Point
    information: FloatArray
    spread: FloatArray
    at_bound: BoolArray
    iterations: int
    converged: bool


def maximise(objective: Objective, point: Point, max_iterations: int = MAX_ITERATIONS) -> Optimum:
    free = objective.free
    spread = objective.spread(point.x)
    exact = objective.exact_information(point)
    has_formula = polishing = exact is not None
    curvature = objective.outer_product(point) if exact is None else exact
    converged, iterations = not free.names, 0
    while not converged and iterations < max_iterations:
        iterations += 1
        step = _bounded_step(curvature, point.gradient, spread, free.lower - point.x, free.upper - point.x)
        gain = float(step @ point.gradient)
        better = _search(objective, point, step, spread) if gain > _CONVERGED else None
        if better is None:
            if polishing:
                converged = gain < _ROUNDING
                break
            polishing, curvature = True, objective.information(point)
            continue
        if polishing:
            curvature = objective.information(better)
        elif gain > _SWITCH_TO_BFGS and iterations < 10:
            curvature = objective.outer_product(better)
        else:
            curvature = _bfgs(curvature, better.x - point.x, point.gradient - better.gradient)
        point = better
    if not (polishing or has_formula):
        curvature = objective.information(point)
    at_bound = (point.x <= free.lower) | (point.x >= free.upper)
    spread = np.maximum(spread, objective.spread(point.x))
    return Optimum(point, curvature, spread, at_bound, iterations, converged)


def _bounded_step(
    curvature: FloatArray, gradient: FloatArray, spread: FloatArray, lower: FloatArray, upper: FloatArray
) -> FloatArray:
    """Maximise the quadratic model inside the box, by an active set."""
    values, vectors = np.linalg.eigh(curvature / np.outer(spread, spread))
    # Where the surface is flat or curves the wrong way, this still points uphill.
    values = np.maximum(np.abs(values), 1e-14 * max(1.0, np.abs(values).max()))
    model = (vectors * values) @ vectors.T
    slope, low, high = gradient / spread, lower * spread, upper * spread
    step = np.zeros(len(slope))
    held = ((low >= 0) & (slope < 0)) | ((high <= 0) & (slope > 0))
    for _ in range(4 * len(step) + 4):
        move = np.zeros(len(step))
        move[~held] = np.linalg.solve(model[np.ix_(~held, ~held)], (slope - model @ step)[~held])
        with np.errstate(all="ignore"):
            room = np.where(move == 0, np.inf, (np.where(move > 0, high, low) - step) / move)
        first = int(room.argmin())
        if room[first] < 1:
            step += room[first] * move
            step[first], held[first] = (high if move[first] > 0 else low)[first], True
            continue
        step += move
        inward = np.where(held & (low < high), (slope - model @ step) * np.where(step <= low, 1, -1), 0)
        if inward.max() <= 0:
            break
        held[inward.argmax()] = False
    return np.asarray(step / spread)


def _search(objective: Objective, point: Point, step: FloatArray, spread: FloatArray) -> Point | None:
    """Shorten the step until it gains a fair part of what it promised."""
    free = objective.free
    # Far from the optimum, a step may be as long as the way back to zero.
    longest = max(_LONGEST_STEP, float(np.abs(point.x * spread).max()))
    length = min(1.0, longest / float(np.abs(step * spread).max()))
    for _ in range(40):
        x = point.x + length * step
        for bound in (free.lower, free.upper):
            x = np.where(np.abs(x - bound) * spread < 1e-12, bound, x)
        trial = objective(np.clip(x, free.lower, free.upper))
        if trial.value - point.value > 1e-4 * length * float(step @ point.gradient):
            return trial
        length *= 0.4
    return None


def _bfgs(curvature: FloatArray, step: FloatArray, change: FloatArray) -> FloatArray:
    """Update the curvature, damped as Powell proposed so that it stays positive."""
    pushed = curvature @ step
    expected, found = float(step @ pushed), float(step @ change)
    if expected <= 0:
        return curvature
    if found < 0.2 * expected:
        mix = 0.8 * expected / (expected - found)
        change = mix * change + (1 - mix) * pushed
    return np.asarray(curvature + np.outer(change, change) / (step @ change) - np.outer(pushed, pushed) / expected)
