"""Calibration: constants that make the base meet its targets. The estimates are left as they are."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.calibration.adjustments import constant_steps, distance_step, full_shares
from fourstep.calibration.settings import CalibrationSettings, PurposeTargets
from fourstep.choice.numerics.anderson import Anderson
from fourstep.choice.numerics.roots import solve
from fourstep.demand.forecast.steps.demand import Demand, Sent, held_by, uncharged
from fourstep.demand.forecast.steps.trials import Trials
from fourstep.demand.forecast.steps.trips import Outcome
from fourstep.demand.generation.steps.rates import TripRates
from fourstep.demand.population.settings import EVERYONE
from fourstep.engine import Cost, Executor, Record, Result, Step, StudySize, Work, planned, rewired
from fourstep.errors import InputError, unknown
from fourstep.locations import CONFIG_FILE
from fourstep.notes import Note
from fourstep.progress import Ticker
from fourstep.steps.estimates import ConstantKey
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.study.scenarios import BASE
from fourstep.supply.steps.pairs import ZonePairs, zone_pairs
from fourstep.survey.steps.observations import Observations, observations, with_households

TRIED_CONSTANTS = Result.pending("calibration")
_COLUMNS = ["purpose", "measure", "mode", "group", "adjustment"]
_WIDEST = 15.0  # units of utility: a constant that needs more is chasing what cannot be had


@dataclass(frozen=True)
class Reading:
    """Where one target stands. `step` is the change of its constant that should meet it, in utility a trip."""

    target: float
    model: float
    miss: float
    step: float = 0.0
    unit: float = 1.0


Readings = dict["_Purpose", dict[ConstantKey, Reading]]


class Aims(Record):
    """The targets, with the `survey` and the `distance` that some are measured from."""

    settings: CalibrationSettings
    survey: Observations | None
    distance: ZonePairs


class Calibrator:
    """Moves the constants of a demand that has TRIED_CONSTANTS. It goes on from where it last stood."""

    def __init__(self, work: Work, aims: Aims, demand: Demand) -> None:
        self.work, self.settings, self.passes = work, aims.settings, 0
        self.purposes = [_Purpose(aims, demand, work, *item) for item in aims.settings.purposes.items()]
        self._owed: tuple[Readings, TripRates] | None = None
        self.constants, self.first, self.readings = (
            dict[ConstantKey, float](),
            dict[ConstantKey, Reading](),
            dict[ConstantKey, Reading](),
        )

    @property
    def miss(self) -> float:
        """How far the last forecast was from the target that it missed most."""
        return max(abs(reading.miss) for reading in self.readings.values())

    def settle(self, trial: Executor, forecast: Callable[[Result, bool], Outcome], slack: float = 0) -> None:
        """Call `forecast` with constants, and with whether to renew accessibility, until the targets are met.

        Accessibility is costly and matters little, so it is renewed only when all else has settled, and not even then
        if some `slack` above the tolerance is allowed.
        """
        tolerance, tick, is_fresh = max(self.settings.tolerance, slack), Ticker("calibrate"), True
        if self._owed:  # the last forecast's miss was let stand, and would come back
            self._move(*self._owed)
        self._owed = None
        for purpose in self.purposes:
            purpose.mixer = Anderson(longest=3)
        for _ in range(self.settings.max_iterations):
            tried, table = trial.hold("calibration")
            table.write(pd.DataFrame([(*key, value) for key, value in self.constants.items()], columns=_COLUMNS), {})
            outcome, self.passes = forecast(tried, is_fresh), self.passes + 1
            by_purpose = {purpose: purpose.read(outcome, self.settings.tolerance) for purpose in self.purposes}
            self.readings = {key: reading for some in by_purpose.values() for key, reading in some.items()}
            self.first, is_loose = self.first or self.readings, tolerance > self.settings.tolerance
            tick(self.passes, self.miss)
            if self.miss > tolerance / (1 if is_fresh or is_loose else 2):
                self._move(by_purpose, outcome.rates)
                is_fresh = False
            elif is_fresh or is_loose:
                self._owed = (by_purpose, outcome.rates) if self.miss > self.settings.tolerance else None
                return
            else:
                is_fresh = True
        worst = max(self.readings, key=lambda key: abs(self.readings[key].miss))
        raise _unmet(worst, self.readings[worst], f"in {self.settings.max_iterations} iterations")

    def _move(self, readings: Readings, rates: TripRates) -> None:
        for purpose, some in readings.items():
            purpose.move(self.constants, some, rates)

    def write(self) -> None:
        rows = [
            (*k, self.constants.get(k, 0.0), r.target, self.first[k].model, r.model) for k, r in self.readings.items()
        ]
        frame = pd.DataFrame(rows, columns=[*_COLUMNS, "target", "before", "after"])
        frame, unit = (
            frame.assign(mode=frame["mode"].where(frame["mode"] != "")),
            "utility; for mean_length, utility a mile",
        )
        self.work.write("calibration", frame, units={"adjustment": unit}, iterations=self.passes)


class Calibrate(Step):
    """Forecast the base's `demand` with trial constants until it meets the targets."""

    aims: Aims
    demand: Demand

    def outputs(self) -> dict[str, str]:
        return self.in_folder(calibration="models/calibration")

    def cost(self, size: StudySize) -> Cost:
        return Cost(20 * size.sweep, held_by(self.demand, size))

    def run(self, work: Work) -> None:
        trials, calibrator = Trials(work.executor(), BASE), Calibrator(work, self.aims, self.demand)

        def forecast(constants: Result, is_fresh: bool) -> Outcome:
            return trials.forecast(rewired(self.demand, {TRIED_CONSTANTS: constants}), is_fresh)

        calibrator.settle(trials.executor, forecast)
        calibrator.write()


def aims_of(plan: StudyPlan) -> Aims | None:
    """Return what the study is calibrated to, if it is."""
    settings, base = plan.study.config.calibration, plan.study.base
    return Aims(settings, observations(plan), zone_pairs(plan, Conditions(base), [base.distance])) if settings else None


@planned
def plan_calibration(plan: StudyPlan) -> Result | None:
    """Return the table of constants at the stated skims, if the study is calibrated."""
    if (aims := aims_of(plan)) is None:
        return None
    conditions = Conditions(plan.study.base, plan.study.config.aggregation.method, TRIED_CONSTANTS)
    return plan.add(Calibrate(aims, uncharged(plan, conditions)))["calibration"]


def _unmet(key: ConstantKey, reading: Reading, why: str) -> InputError:
    purpose, measure, mode, group = key
    what = f"the share of {mode}" if mode else f"the {measure.replace('_', ' ')}"
    return InputError(
        f"{CONFIG_FILE}, calibration.purposes.{purpose}: {what}{f' for {group}' * (group != EVERYONE)} cannot be "
        f"brought to {reading.target:.4g} {why}. It stands at {reading.model:.4g}. Change the target."
    )


class _Purpose:
    def __init__(self, aims: Aims, demand: Demand, work: Work, label: str, targets: PurposeTargets) -> None:
        self.work, self.label, self.targets, self.mixer = work, label, targets, Anderson(longest=3)
        self.choice = rewired(demand.travel.modes[label], {TRIED_CONSTANTS: None})
        self.group = self.choice.segments.groups(work, targets.by)[self.choice.segments.seed(work).examples]
        self.shares = dict(targets.shares or {})
        self.classes = self.choice.classes(work)
        self.length, self.rate = (t and t.value for t in (targets.mean_length, targets.trip_rate))
        if targets.need_survey and aims.survey:
            self._ask_survey(aims.survey, aims.distance)
        for group in sorted(self.shares.keys() - set(self.group)):
            raise InputError(f"{CONFIG_FILE}, calibration.purposes.{label}: {unknown('group', group, set(self.group))}")

    def _ask_survey(self, survey: Observations, distance: ZonePairs) -> None:
        work, targets, households = self.work, self.targets, self.work.table(survey.households)
        trips = survey.measured_trips(work, [self.label], distance.region(work), *distance.exprs)
        trips = trips[trips["purpose"] == self.label]
        placed = trips.dropna(subset="miles")
        if targets.trip_rate:
            self.rate = self.rate or trips["weight"].sum() / households.numbers("weight").sum()
        if targets.mean_length:
            self.length = self.length or float(np.average(placed["miles"], weights=placed["weight"]))
        if targets.shares == {}:
            modes = list(self.choice.fitted.model.alternatives)
            made = with_households(work.table(survey.trips), households)
            group = pd.Series(self.choice.segments.groups_in(made, targets.by), made.rows)
            for key, rows in placed[placed["mode"].isin(modes)].groupby(placed["source_row"].map(group)):
                seen = rows.groupby("mode")["weight"].sum().reindex(modes, fill_value=0)
                self.shares[str(key)] = {str(mode): float(n / seen.sum()) for mode, n in seen.items()}

    def read(self, outcome: Outcome, tolerance: float) -> dict[ConstantKey, Reading]:
        readings, result = dict[ConstantKey, Reading](), outcome.sent[self.label].result
        if not result.trips.any():
            raise InputError(f"{CONFIG_FILE}, calibration.purposes.{self.label}: the base has no such trips")
        for group in self.shares:
            readings |= self._read_shares(outcome.sent[self.label], group, tolerance)
        if self.length:
            mean = result.miles.sum() / result.trips.sum()
            step = distance_step(result.lengths, mean, self.length) * self.length
            readings[self.label, "mean_length", "", EVERYONE] = Reading(
                self.length, mean, mean / self.length - 1, step, 1 / self.length
            )
        if self.rate:
            rate = outcome.generated[self.label].sum() / outcome.rates.homes.households.sum()
            readings[self.label, "trip_rate", "", EVERYONE] = Reading(self.rate, rate, rate / self.rate - 1)
        return readings

    def _read_shares(self, sent: Sent, group: str, tolerance: float) -> dict[ConstantKey, Reading]:
        members, place = np.flatnonzero(self.group == group), f"{CONFIG_FILE}, calibration.purposes.{self.label}"
        trips = sent.result.trips[:, members].sum(axis=(0, 1))
        if not trips.any():
            return {}
        modelled, given = trips / trips.sum(), np.array([self.shares[group].get(mode, np.nan) for mode in sent.modes])
        for m in np.flatnonzero((modelled == 0) & (given > 0)).tolist():
            said = f"{sent.modes[m]} is available to no trip{f' of {group}' * (group != EVERYONE)}"
            if self.targets.shares:
                raise InputError(f"{place}: {said}, so it cannot have a share of {given[m]:g}")
            self.work.notes.append(
                Note(place, f"{said}. Its {given[m]:.1%} of the survey's trips are left out of the target.")
            )
            given[m] = 0
        if self.targets.shares and not modelled[np.isnan(given)].any() and abs(np.nansum(given) - 1) > 0.005:
            raise InputError(
                f"{place}: the shares of {group} sum to {np.nansum(given):g}, and no other mode is available"
            )
        target = full_shares(given, modelled, tolerance / 4)
        choice = self.classes[members[0]][0]
        assert choice.nesting is not None
        shape = [expr.value if expr.is_number else 1.0 for expr in choice.inputs[len(sent.modes) :]]
        steps = constant_steps(choice.nesting, shape, modelled, target)
        return {
            (self.label, "share", mode, group): Reading(wanted, share, share - wanted, step)
            for mode, wanted, share, step in zip(sent.modes, target, modelled, steps, strict=True)
        }

    def move(
        self, constants: dict[ConstantKey, float], readings: dict[ConstantKey, Reading], generation: TripRates
    ) -> None:
        now = np.array([constants.get(key, 0.0) / reading.unit for key, reading in readings.items()])
        moved = self.mixer.next(now, np.array([reading.step for reading in readings.values()]))
        for (key, reading), value in zip(readings.items(), moved.tolist(), strict=True):
            if key[1] == "trip_rate":
                constants[key] = self._shift(key, reading, generation)
            else:
                constants[key] = value * reading.unit
        if np.abs(moved).max(initial=0) > _WIDEST:
            worst = max(readings, key=lambda key: abs(readings[key].miss) * (key[1] != "trip_rate"))
            raise _unmet(worst, readings[worst], "by any constant: too few trips have the choice")

    def _shift(self, key: ConstantKey, reading: Reading, generation: TripRates) -> float:
        def misses(x: FloatArray) -> FloatArray:
            try:
                rate = np.average(generation.rates(self.label, float(x[0])), weights=generation.homes.households)
            except InputError:  # a trial step so long that the count no longer dies out
                return np.array([np.inf])
            return np.array([rate / reading.target - 1])

        if abs(reading.miss) < 1e-6:
            return generation.shifts[self.label]
        x, left = solve(misses, np.array([generation.shifts[self.label]]), tolerance=1e-6, longest=0.5)
        if abs(left[0]) > 1e-5:
            raise _unmet(key, replace(reading, model=reading.target * (1 + left[0])), "by any constant")
        return float(x[0])
