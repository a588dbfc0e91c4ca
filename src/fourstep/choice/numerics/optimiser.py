"""Newton's method within bounds.

Far from the optimum the curvature is approximate (BHHH, then BFGS) unless the family has a formula
for it. Convergence is declared only with the true Hessian, by a test that does not depend on units.
"""

from dataclasses import dataclass, replace

import numpy as np

from fourstep.arrays import BoolArray, FloatArray
from fourstep.choice.numerics.objective import Objective, ObjectivePoint

MAX_ITERATIONS = 500
# The gain g'H^-1 g is the squared distance from the optimum, in standard errors.
_CONVERGED = 1e-9
_ROUNDING = 1e-6
_FAR = 10.0
_LONGEST_STEP = 10.0


@dataclass(frozen=True)
class Optimum:
    point: ObjectivePoint
    information: FloatArray
    spread: FloatArray
    at_bound: BoolArray
    iterations: int
    converged: bool


def best_of(objective: Objective, start: ObjectivePoint, tries: int, max_iterations: int) -> tuple[Optimum, int]:
    """Climb from the start and from seeded points around it. Return the best, and how many got there."""
    if objective.sample.rough is not None:
        rough = Objective(replace(objective.sample, likelihood=objective.sample.rough(), rough=None), objective.free)
        near, agreeing = best_of(rough, rough(start.x), tries, max_iterations)
        if near.converged and (point := objective(near.point.x)).value > start.value:
            return maximise(objective, point, max_iterations, curvature=near.information), agreeing
    if tries == 1:
        return maximise(objective, start, max_iterations), 1
    free, rng, spread = objective.free, np.random.default_rng(0), objective.spread(start.x)
    ends = [maximise(objective, start, max_iterations, polish=False).point]
    for _ in range(tries - 1):
        move, point = rng.normal(size=len(spread)) / spread, start
        for length in 0.5 ** np.arange(8):
            x = np.clip(start.x + length * move, (start.x + free.lower) / 2, (start.x + free.upper) / 2)
            if np.isfinite((trial := objective(x)).value):
                point = trial
                break
        ends.append(maximise(objective, point, max_iterations, polish=False).point)
    best = maximise(objective, max(ends, key=lambda end: end.value), max_iterations)
    return best, max(1, sum(end.value > best.point.value - 0.01 for end in ends))


def maximise(
    objective: Objective,
    point: ObjectivePoint,
    max_iterations: int = MAX_ITERATIONS,
    polish: bool = True,
    curvature: FloatArray | None = None,
) -> Optimum:
    """Without `polish`, stop where the approximate curvature sees no more gain. `curvature` is a first guess."""
    free = objective.free
    spread = objective.spread(point.x)
    exact = objective.exact_information(point) if objective.sample.likelihood.climbs_by_hessian else None
    polishing = exact is not None
    if curvature is None or exact is not None:
        curvature = objective.outer_product(point) if exact is None else exact
    converged, iterations = not free.names, 0
    while not converged and iterations < max_iterations:
        iterations += 1
        step = _bounded_step(curvature, point.gradient, spread, free.lower - point.x, free.upper - point.x)
        gain = float(step @ point.gradient)
        # A step that lands on a bound from afar may be trapped there, so early ones go only most of the way.
        hits = (step != 0) & ((point.x + step * 1.000001 < free.lower) | (point.x + step * 1.000001 > free.upper))
        step *= 0.7 if gain > _FAR and hits.any() and iterations < 10 else 1
        better = _search(objective, point, step, spread) if gain > _CONVERGED else None
        if better is None:
            if polish and not polishing:
                polishing, curvature = True, objective.information(point)
                continue
            better = _off_saddle(objective, point, curvature, spread) if polishing else None
        if better is None:
            converged = polishing and gain < _ROUNDING
            break
        if polishing:
            curvature = objective.information(better)
        elif gain > _FAR and iterations < 10:
            curvature = objective.outer_product(better)
        else:
            curvature = _bfgs(curvature, better.x - point.x, point.gradient - better.gradient)
        point = better
    if polish and not polishing:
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
    slope, low, high = gradient / spread, lower * spread, upper * spread
    if np.isinf(low).all() and np.isinf(high).all():
        return np.asarray(vectors @ (slope @ vectors / values) / spread)
    model = (vectors * values) @ vectors.T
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


def _search(objective: Objective, point: ObjectivePoint, step: FloatArray, spread: FloatArray) -> ObjectivePoint | None:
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


def _off_saddle(
    objective: Objective, point: ObjectivePoint, information: FloatArray, spread: FloatArray
) -> ObjectivePoint | None:
    """Step off a level place that curves upward: between two equal classes, or at a standard deviation of 0."""
    free = objective.free
    inside = (point.x > free.lower) & (point.x < free.upper)
    rising = ~inside & (free.lower < free.upper) & (np.diag(information) < 0)
    steps = list(np.diag(np.where(point.x <= free.lower, 1, -1) / spread)[rising])
    values, vectors = np.linalg.eigh((information / np.outer(spread, spread))[np.ix_(inside, inside)])
    if len(values) and values[0] < -1e-7 * np.abs(values).max():
        step = np.zeros(len(spread))
        step[inside] = vectors[:, 0] / spread[inside]
        steps += [step, -step]
    moves = (length * step for length in (1, 0.3, 0.1, 0.01) for step in steps)
    trials = (objective(np.clip(point.x + move, free.lower, free.upper)) for move in moves)
    return next((trial for trial in trials if trial.value > point.value + 1e-9), None)


def _bfgs(curvature: FloatArray, step: FloatArray, change: FloatArray) -> FloatArray:
    """Update the curvature, damped as Powell proposed so that it stays positive."""
    pushed = curvature @ step
    expected, seen = float(step @ pushed), float(step @ change)
    if expected <= 0:
        return curvature
    if seen < 0.2 * expected:
        mix = 0.8 * expected / (expected - seen)
        change = mix * change + (1 - mix) * pushed
    return np.asarray(curvature + np.outer(change, change) / (step @ change) - np.outer(pushed, pushed) / expected)
