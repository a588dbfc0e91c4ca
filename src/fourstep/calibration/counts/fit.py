"""Fit regional factors to counts. Each round solves the base, and then moves the factors with trips' pattern held."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.calibration.counts.misfit import Misfit
from fourstep.calibration.counts.probe import Probe
from fourstep.calibration.factors import applied_factors
from fourstep.calibration.settings import CountFit
from fourstep.count_factors import CountFactors
from fourstep.equilibrium.solve import Solution
from fourstep.equilibrium.supply import traffic_of
from fourstep.progress import Ticker
from fourstep.supply.road.assignment.road_assignment import RoadAssignment
from fourstep.supply.road.counts import TrafficCounts
from fourstep.supply.road.roads import Traffic

# A step is a change in the factors' logarithms, and its length is the largest.
_SHORTEST_STEP = 0.01
_SHORTEST_EARLY_STEP = 0.05  # in a round before the last, since demand's response will move the factors further
_STEP_BY_GAP = 5  # an assignment barely answers a step that is shorter than this times the root of its gap
_FULL_STEPS = 8  # later ones are shortened more and more, which ends any swinging to and fro
BaseSolver = Callable[[CountFactors, Traffic], Solution]  # solves the base at some factors, from some flows


@dataclass(frozen=True)
class FittedFactors:
    """The factors that were fitted to counts, with the road assignments at the start and at the end."""

    values: dict[str, float]  # by the factors' names
    unfitted: Mapping[str, RoadAssignment]  # each period's traffic with every factor at 1
    last: Mapping[str, RoadAssignment]  # that of the last step, which is a good start for the base
    counts_used: dict[str, int]  # how many counts were fitted to, by column of counts
    is_settled: bool


def fit_factors(settings: CountFit, counts: TrafficCounts, solve_base: BaseSolver) -> FittedFactors:
    """Return the factors with which the base comes closest to the counts."""

    def values_at(logs: FloatArray) -> dict[str, float]:
        return dict(zip(settings.factors, np.exp(logs).tolist(), strict=True))

    def factors_at(logs: FloatArray) -> CountFactors:
        return applied_factors(settings.factors, values_at(logs))

    misfit = Misfit(settings, counts)
    logs = np.zeros(len(settings.factors))
    unfitted: dict[str, RoadAssignment] = {}
    last: dict[str, RoadAssignment] = {}
    for number in range(1, settings.rounds + 1):
        start = {period: traffic._replace(trips=None) for period, traffic in traffic_of(last).items()}
        probe = Probe(solve_base(factors_at(logs), start), logs, factors_at)
        unfitted = unfitted or _without_trips(probe.assignments)
        logs, is_settled = _settle(probe, misfit, _SHORTEST_STEP if number == settings.rounds else _SHORTEST_EARLY_STEP)
        last = _without_trips(probe.assignments)
        del probe
    counts_used = {label: int(is_fitted.sum()) for label, is_fitted in misfit.is_fitted.items()}
    return FittedFactors(values_at(logs), unfitted, last, counts_used, is_settled)


def _settle(probe: Probe, misfit: Misfit, shortest: float) -> tuple[FloatArray, bool]:
    """Take Gauss-Newton steps until they are short. Return the factors' logarithms, and whether they settled.

    The end comes by degrees: after a step that is only just long enough, only a small share of the next is taken. So it
    matters little on which side of the limit a step falls.
    """
    progress = Ticker("fit to counts")
    shortest = max(shortest, _STEP_BY_GAP * np.sqrt(probe.loose_gap))
    share = 1.0
    number = 0
    while True:
        number += 1
        errors = misfit.errors(probe.roads, probe.flows)
        full_step = misfit.step(probe.logs, errors, misfit.at_sites(probe.roads, probe.slopes()))
        full_length = float(np.abs(full_step).max())
        progress(number, full_length)
        logs = probe.logs + share * full_step
        if share * full_length <= shortest:
            return logs, full_length <= 5 * shortest
        share *= min(share * full_length / shortest - 1, 1 if number < _FULL_STEPS else 0.5)
        probe.move_to(logs)


def _without_trips(assignments: Mapping[str, RoadAssignment]) -> dict[str, RoadAssignment]:
    """Return only the links of some assignments, since a large region's trips take much room."""
    return {period: replace(assignment, trips=[]) for period, assignment in assignments.items()}
