"""Fit regional factors to counts. Each round solves the base, and then adjusts the factors on quick assignments."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.calibration.counts.misfit import CountErrors, Misfit
from fourstep.calibration.counts.probe import Probe
from fourstep.calibration.factors import applied_factors
from fourstep.calibration.settings import CountFit
from fourstep.count_factors import CountFactors
from fourstep.equilibrium.solve import Solution
from fourstep.supply.road.counts import TrafficCounts
from fourstep.supply.road.roads import PeriodTraffic, Traffic

if TYPE_CHECKING:
    from fourstep.supply.road.assignment.methods import RoadAssignment

_NOISY_STEP = 0.02  # in the factors' logarithms: a shorter one says little about slopes
BaseSolver = Callable[[CountFactors, Traffic], Solution]  # solves the base at some factors, from some flows


class _Round(NamedTuple):
    logs: FloatArray  # of the factors
    errors: CountErrors


@dataclass(frozen=True)
class FittedFactors:
    """The factors that were fitted to counts, with the road assignments of the first and the last round."""

    values: dict[str, float]  # by the factors' names
    unfitted: Mapping[str, "RoadAssignment"]  # each period's traffic with every factor at 1
    last: Mapping[str, "RoadAssignment"]  # that of the last round, which is a good start for the base
    counts_used: dict[str, int]  # how many counts were fitted to, by column of counts


def fit_factors(settings: CountFit, counts: TrafficCounts, solve_base: BaseSolver) -> FittedFactors:
    """Return the factors with which the base comes closest to the counts."""
    misfit = Misfit(settings, counts)
    logs = best_logs = np.zeros(len(settings.factors))
    least_deviance = np.inf
    unfitted: dict[str, RoadAssignment] = {}
    assignments: dict[str, RoadAssignment] = {}
    previous: _Round | None = None
    for _ in range(settings.rounds):
        start = {period: PeriodTraffic(assignment.flows) for period, assignment in assignments.items()}
        solution = solve_base(_factors(settings, logs), start)
        probe = Probe(solution)
        # A large region's trips take much room, and only the links are wanted from here on.
        assignments = {
            period: replace(assignment, trips=[]) for period, assignment in solution.state.assignments.items()
        }
        del solution
        unfitted = unfitted or assignments
        current = _Round(logs, misfit.errors(probe.roads, probe.flows))
        deviance = misfit.reweigh(*current)
        if deviance < least_deviance:
            least_deviance = deviance
            best_logs = logs
            logs = _improved(settings, probe, misfit, current, previous)
        else:  # demand's response undid the last step's gain, so go halfway back
            logs = (logs + best_logs) / 2
        previous = current
        del probe
    counts_used = {label: int(is_fitted.sum()) for label, is_fitted in misfit.is_fitted.items()}
    return FittedFactors(_values(settings, logs), unfitted, assignments, counts_used)


def _values(settings: CountFit, logs: FloatArray) -> dict[str, float]:
    return dict(zip(settings.factors, np.exp(logs).tolist(), strict=True))


def _factors(settings: CountFit, logs: FloatArray) -> CountFactors:
    return applied_factors(settings.factors, _values(settings, logs))


def _improved(settings: CountFit, probe: Probe, misfit: Misfit, current: _Round, previous: _Round | None) -> FloatArray:
    """Return the logarithms of better factors, by Gauss-Newton on the probe's flows.

    The probe's assignments are rough, so only their change from the current factors is used. A probe that samples
    origins also has biased slopes. Broyden's update corrects them to reproduce the previous round.
    """
    from fourstep.choice.numerics.least_squares import gauss_newton

    def rough(logs: FloatArray) -> FloatArray:
        return misfit.residuals(logs, misfit.errors(probe.roads, probe.flows_at(_factors(settings, logs))))

    residuals = misfit.residuals(*current)
    offset = residuals - rough(current.logs)
    bend = np.zeros((len(residuals), len(current.logs)))
    if previous and probe.is_sampled:
        step_back = previous.logs - current.logs
        unexplained = misfit.residuals(*previous) - rough(previous.logs) - offset
        bend += np.outer(unexplained, step_back) / (step_back @ step_back + _NOISY_STEP**2)

    def corrected(logs: FloatArray) -> FloatArray:
        return np.asarray(rough(logs) + offset + bend @ (logs - current.logs))

    return gauss_newton(corrected, current.logs, residuals, misfit.lowest, misfit.highest)
