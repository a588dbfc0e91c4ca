"""Newton's method within bounds.

Far from the optimum the curvature is approximate (BHHH, then BFGS) unless the family has a formula
for it. Convergence is declared only with the true Hessian, by a test that does not depend on units.
"""

from dataclasses import dataclass, replace

import numpy as np

from fourstep.arrays import BoolArray, FloatArray
from fourstep.choice.numerics.objective import FreeParameters, Objective, ObjectivePoint

MAX_ITERATIONS = 500
# The gain g'H^-1 g is the squared distance from the optimum, in standard errors.
_CONVERGED_GAIN = 1e-9
_ROUNDING_GAIN = 1e-6  # a gain below this may be lost in rounding, so that no step improves the value
_FAR_GAIN = 10.0
_EARLY_ITERATIONS = 10
_LONGEST_STEP = 10.0  # in natural units: see `Likelihood.spread`


@dataclass(frozen=True)
class Optimum:
    """Where the optimiser stopped, with the information (minus the Hessian) and the parameters' spreads there."""

    point: ObjectivePoint
    information: FloatArray
    spread: FloatArray
    at_bound: BoolArray
    iterations: int
    converged: bool


def multistart(objective: Objective, start: ObjectivePoint, starts: int, max_iterations: int) -> tuple[Optimum, int]:
    """Maximise from `start` and from seeded points around it. Return the best optimum, and how many reached it."""
    if objective.sample.rough is not None:
        rough_sample = replace(objective.sample, likelihood=objective.sample.rough(), rough=None)
        rough = Objective(rough_sample, objective.free)
        rough_optimum, agreeing = multistart(rough, rough(start.x), starts, max_iterations)
        if rough_optimum.converged:
            point = objective(rough_optimum.point.x)
            if point.value > start.value:
                return maximise(objective, point, max_iterations, curvature=rough_optimum.information), agreeing
    if starts == 1:
        return maximise(objective, start, max_iterations), 1

    rng = np.random.default_rng(0)
    spread = objective.spread(start.x)
    ends = [maximise(objective, start, max_iterations, polish=False).point]
    for _ in range(starts - 1):
        other_start = _moved_start(objective, start, move=rng.normal(size=len(spread)) / spread)
        ends.append(maximise(objective, other_start, max_iterations, polish=False).point)
    best = maximise(objective, max(ends, key=lambda end: end.value), max_iterations)
    agreeing = sum(end.value > best.point.value - 0.01 for end in ends)
    return best, max(1, agreeing)


def _moved_start(objective: Objective, start: ObjectivePoint, move: FloatArray) -> ObjectivePoint:
    """Move the start at most half way to any bound, and halve the move until the model is defined there."""
    lowest = (start.x + objective.free.lower) / 2
    highest = (start.x + objective.free.upper) / 2
    for length in 0.5 ** np.arange(8):
        trial = objective(np.clip(start.x + length * move, lowest, highest))
        if np.isfinite(trial.value):
            return trial
    return start


def maximise(
    objective: Objective,
    point: ObjectivePoint,
    max_iterations: int = MAX_ITERATIONS,
    polish: bool = True,
    curvature: FloatArray | None = None,
) -> Optimum:
    """Find the local maximum from `point`.

    Without `polish`, stop where the approximate curvature sees no more gain. `curvature` is a first guess at the
    information.
    """
    free = objective.free
    spread = objective.spread(point.x)
    exact = objective.exact_information(point) if objective.sample.likelihood.starts_with_newton else None
    has_true_hessian = exact is not None
    if exact is not None:
        curvature = exact
    elif curvature is None:
        curvature = objective.bhhh_information(point)

    converged = not free.names
    iterations = 0
    while not converged and iterations < max_iterations:
        iterations += 1
        step = _newton_step(curvature, point.gradient, spread, lower=free.lower - point.x, upper=free.upper - point.x)
        gain = float(step @ point.gradient)
        is_far = gain > _FAR_GAIN and iterations < _EARLY_ITERATIONS
        if is_far and _reaches_bound(point.x, step, free):
            step *= 0.7  # a step that lands on a bound from afar may be trapped there

        better = _line_search(objective, point, step, spread) if gain > _CONVERGED_GAIN else None
        if better is None and polish and not has_true_hessian:
            has_true_hessian = True
            curvature = objective.information(point)
            continue
        if better is None and has_true_hessian:
            better = _step_off_saddle(objective, point, curvature, spread)
        if better is None:
            converged = has_true_hessian and gain < _ROUNDING_GAIN
            break

        if has_true_hessian:
            curvature = objective.information(better)
        elif is_far:
            curvature = objective.bhhh_information(better)
        else:
            curvature = _bfgs_update(curvature, step=better.x - point.x, change=point.gradient - better.gradient)
        point = better

    if polish and not has_true_hessian:
        curvature = objective.information(point)
    return Optimum(
        point=point,
        information=curvature,
        spread=np.maximum(spread, objective.spread(point.x)),
        at_bound=(point.x <= free.lower) | (point.x >= free.upper),
        iterations=iterations,
        converged=converged,
    )


def _reaches_bound(x: FloatArray, step: FloatArray, free: FreeParameters) -> bool:
    just_beyond = x + step * 1.000001
    is_outside = (just_beyond < free.lower) | (just_beyond > free.upper)
    return bool((is_outside & (step != 0)).any())


def _newton_step(
    curvature: FloatArray, gradient: FloatArray, spread: FloatArray, lower: FloatArray, upper: FloatArray
) -> FloatArray:
    """Return the step, between `lower` and `upper`, that maximises the quadratic model of the objective."""
    eigenvalues, vectors = np.linalg.eigh(curvature / np.outer(spread, spread))
    # Where the surface is flat or curves the wrong way, this still points uphill.
    eigenvalues = np.maximum(np.abs(eigenvalues), 1e-14 * max(1.0, np.abs(eigenvalues).max()))
    slope = gradient / spread
    if np.isinf(lower).all() and np.isinf(upper).all():
        return np.asarray(vectors @ (slope @ vectors / eigenvalues) / spread)
    positive_curvature = (vectors * eigenvalues) @ vectors.T
    return _maximise_in_box(positive_curvature, slope, low=lower * spread, high=upper * spread) / spread


def _maximise_in_box(curvature: FloatArray, slope: FloatArray, low: FloatArray, high: FloatArray) -> FloatArray:
    """Return the step s within `low` and `high` that maximises slope @ s - s @ curvature @ s / 2, by an active set."""
    step = np.zeros(len(slope))
    is_held = ((low >= 0) & (slope < 0)) | ((high <= 0) & (slope > 0))
    for _ in range(4 * len(step) + 4):
        move = np.zeros(len(step))
        move[~is_held] = np.linalg.solve(curvature[np.ix_(~is_held, ~is_held)], (slope - curvature @ step)[~is_held])
        bound_ahead = np.where(move > 0, high, low)
        with np.errstate(all="ignore"):
            room = np.where(move == 0, np.inf, (bound_ahead - step) / move)
        blocking = int(room.argmin())
        if room[blocking] < 1:
            step += room[blocking] * move
            step[blocking] = bound_ahead[blocking]
            is_held[blocking] = True
            continue
        step += move
        inward = np.where(step <= low, 1, -1)
        inward_slope = np.where(is_held & (low < high), (slope - curvature @ step) * inward, 0)
        if inward_slope.max() <= 0:
            break
        is_held[inward_slope.argmax()] = False
    return step


def _line_search(
    objective: Objective, point: ObjectivePoint, step: FloatArray, spread: FloatArray
) -> ObjectivePoint | None:
    """Shorten the step until it gains a fair part of what it promised (Armijo's rule).

    SciPy's `line_search` knows no bounds, so most of this function would stay. It also demands Wolfe's curvature
    condition, which takes about a tenth more evaluations of the likelihood, and now and then rejects a step that gains.
    """
    free = objective.free
    # Far from the optimum, a step may be as long as the way back to zero.
    longest = max(_LONGEST_STEP, float(np.abs(point.x * spread).max()))
    length = min(1.0, longest / float(np.abs(step * spread).max()))
    slope = float(step @ point.gradient)
    for _ in range(40):
        x = point.x + length * step
        for bound in (free.lower, free.upper):
            x = np.where(np.abs(x - bound) * spread < 1e-12, bound, x)
        trial = objective(np.clip(x, free.lower, free.upper))
        if trial.value - point.value > 1e-4 * length * slope:
            return trial
        length *= 0.4
    return None


def _step_off_saddle(
    objective: Objective, point: ObjectivePoint, information: FloatArray, spread: FloatArray
) -> ObjectivePoint | None:
    """Return a better point near a saddle, or None. Two equal classes, or a standard deviation of 0, make one."""
    free = objective.free
    interior = (point.x > free.lower) & (point.x < free.upper)
    rises_from_bound = ~interior & (free.lower < free.upper) & (np.diag(information) < 0)
    inward = np.where(point.x <= free.lower, 1, -1)
    steps = list(np.diag(inward / spread)[rises_from_bound])

    eigenvalues, vectors = np.linalg.eigh((information / np.outer(spread, spread))[np.ix_(interior, interior)])
    if len(eigenvalues) and eigenvalues[0] < -1e-7 * np.abs(eigenvalues).max():
        step = np.zeros(len(spread))
        step[interior] = vectors[:, 0] / spread[interior]
        steps += [step, -step]

    for length in (1, 0.3, 0.1, 0.01):
        for step in steps:
            trial = objective(np.clip(point.x + length * step, free.lower, free.upper))
            if trial.value > point.value + 1e-9:
                return trial
    return None


def _bfgs_update(curvature: FloatArray, step: FloatArray, change: FloatArray) -> FloatArray:
    """Return the BFGS update of the curvature, with Powell's damping so that it stays positive definite.

    `change` is the fall in the gradient over the `step`.
    """
    predicted_change = curvature @ step
    predicted = float(step @ predicted_change)
    actual = float(step @ change)
    if predicted <= 0:
        return curvature
    if actual < 0.2 * predicted:
        damping = 0.8 * predicted / (predicted - actual)
        change = damping * change + (1 - damping) * predicted_change
    added = np.outer(change, change) / (step @ change)
    removed = np.outer(predicted_change, predicted_change) / predicted
    return np.asarray(curvature + added - removed)
