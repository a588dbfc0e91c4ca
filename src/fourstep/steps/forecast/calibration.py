"""Calibration: constants that make the base meet its targets. The estimates are left as they are."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.demand.calibration import constant_steps, distance_step, full_shares
from fourstep.errors import InputError, unknown
from fourstep.numerics.roots import Anderson, solve
from fourstep.steps.forecast.chain import Chain, Sent, shadow_prices
from fourstep.steps.households.generation import Generation
from fourstep.steps.households.homes import stored_free
from fourstep.steps.jobs.job import Job
from fourstep.steps.jobs.progress import Ticker
from fourstep.steps.review.validation import surveyed_trips
from fourstep.steps.travel.models import mode_classes
from fourstep.study.config import CONFIG_FILE
from fourstep.study.policy import EVERYONE, Targets

Key = tuple[str, str, str, str]
_WIDEST = 15.0  # units of utility: a constant that needs more is chasing what cannot be had


@dataclass(frozen=True)
class Reading:
    """Where one target stands. `step` is the change of its constant that should meet it, in utility a trip."""

    target: float
    model: float
    miss: float
    step: float = 0.0
    unit: float = 1.0


def calibrate(job: Job) -> None:
    found, table = calibrated(job.base)
    job.write("calibration", table, units={"adjustment": "utility; for mean_length, utility a mile"}, iterations=found)


def calibrated(job: Job) -> tuple[int, pd.DataFrame]:
    settings = job.study.config.calibration
    assert settings is not None
    purposes = [_Purpose(job, label, targets) for label, targets in settings.purposes.items()]
    adjustments, tick = dict[Key, float](), Ticker("calibrate")
    free, first, sent, generation = stored_free(job), None, dict[str, Sent](), None
    for iteration in range(1, settings.max_iterations + 1):
        trial = replace(job, trial=dict(adjustments), notes=[])
        chain, is_fresh = Chain(trial), generation is None
        # Accessibility is costly and matters little, so it is renewed only when all else has settled.
        generation = generation or Generation(trial, chain.accessibility(), free)
        generated = generation.generated()
        sent = chain.send(generated, shadow_prices(sent))
        readings = {
            p: p.read(trial, sent[p.label], generated[p.label], generation, settings.tolerance) for p in purposes
        }
        everything = {key: reading for own in readings.values() for key, reading in own.items()}
        first, worst = first or everything, max(everything, key=lambda key: abs(everything[key].miss))
        tick(iteration, abs(everything[worst].miss))
        if abs(everything[worst].miss) > settings.tolerance / (1 if is_fresh else 2):
            for purpose, own in readings.items():
                purpose.move(adjustments, own, generation)
        elif is_fresh:
            rows = [(*k, adjustments.get(k, 0.0), r.target, first[k].model, r.model) for k, r in everything.items()]
            columns = ["purpose", "measure", "mode", "group", "adjustment", "target", "before", "after"]
            table = pd.DataFrame(rows, columns=columns)
            return iteration, table.assign(mode=table["mode"].where(table["mode"] != ""))
        else:
            generation = None
    raise _unmet(worst, everything[worst], f"in {settings.max_iterations} iterations")


def _unmet(key: Key, reading: Reading, why: str) -> InputError:
    purpose, measure, mode, group = key
    what = f"the share of {mode}" if mode else f"the {measure.replace('_', ' ')}"
    return InputError(
        f"{CONFIG_FILE}, calibration.purposes.{purpose}: {what}{f' for {group}' * (group != EVERYONE)} cannot be "
        f"brought to {reading.target:.4g} {why}. It stands at {reading.model:.4g}. Change the target."
    )


class _Purpose:
    def __init__(self, job: Job, label: str, targets: Targets) -> None:
        self.job, self.label, self.targets, self.mixer = job, label, targets, Anderson(longest=3)
        self.group = job.groups(targets.by)[job.seed.examples]
        self.shares = targets.shares or {}
        self.length, self.rate = (t and t.value for t in (targets.mean_length, targets.trip_rate))
        if targets.need_survey:
            self._ask_survey()
        for group in sorted(self.shares.keys() - set(self.group)):
            raise InputError(f"{CONFIG_FILE}, calibration.purposes.{label}: {unknown('group', group, set(self.group))}")

    def _ask_survey(self) -> None:
        job, targets = self.job, self.targets
        trips, households = surveyed_trips(job), job.table("households")
        trips = trips[trips["purpose"] == self.label]
        placed = trips.dropna(subset="miles")
        if targets.trip_rate:
            self.rate = self.rate or trips["weight"].sum() / households.numbers("weight").sum()
        if targets.mean_length:
            self.length = self.length or float(np.average(placed["miles"], weights=placed["weight"]))
        if targets.shares == {}:
            modes = list(job.study.mode(self.label, job.scenario).alternatives)
            group = pd.Series(job.groups(targets.by, households), households.columns["household"])
            for key, rows in placed[placed["mode"].isin(modes)].groupby(placed["household"].map(group)):
                seen = rows.groupby("mode")["weight"].sum().reindex(modes, fill_value=0)
                self.shares[str(key)] = {str(mode): float(n / seen.sum()) for mode, n in seen.items()}

    def read(
        self, trial: Job, sent: Sent, generated: FloatArray, generation: Generation, tolerance: float
    ) -> dict[Key, Reading]:
        found, result = dict[Key, Reading](), sent.result
        if not result.trips.any():
            raise InputError(f"{CONFIG_FILE}, calibration.purposes.{self.label}: the base has no such trips")
        for group in self.shares:
            found |= self._read_shares(trial, sent, group, tolerance)
        if self.length:
            mean = result.miles.sum() / result.trips.sum()
            step = distance_step(result.lengths, mean, self.length) * self.length
            found[self.label, "mean_length", "", EVERYONE] = Reading(
                self.length, mean, mean / self.length - 1, step, 1 / self.length
            )
        if self.rate:
            rate = generated.sum() / generation.homes.households.sum()
            found[self.label, "trip_rate", "", EVERYONE] = Reading(self.rate, rate, rate / self.rate - 1)
        return found

    def _read_shares(self, trial: Job, sent: Sent, group: str, tolerance: float) -> dict[Key, Reading]:
        members, place = np.flatnonzero(self.group == group), f"{CONFIG_FILE}, calibration.purposes.{self.label}"
        trips = sent.result.trips[:, members].sum(axis=(0, 1))
        if not trips.any():
            return {}
        modelled, given = trips / trips.sum(), np.array([self.shares[group].get(mode, np.nan) for mode in sent.modes])
        for m in np.flatnonzero((modelled == 0) & (given > 0)).tolist():
            said = f"{place}: {sent.modes[m]} is available to no trip{f' of {group}' * (group != EVERYONE)}"
            if self.targets.shares:
                raise InputError(f"{said}, so it cannot have a share of {given[m]:g}")
            self.job.notes.append(f"{said}. Its {given[m]:.1%} of the survey's trips are left out of the target.")
            given[m] = 0
        if self.targets.shares and not modelled[np.isnan(given)].any() and abs(np.nansum(given) - 1) > 0.005:
            raise InputError(
                f"{place}: the shares of {group} sum to {np.nansum(given):g}, and no other mode is available"
            )
        target = full_shares(given, modelled, tolerance / 4)
        choice = mode_classes(trial, self.label)[members[0]][0]
        assert choice.nesting is not None
        shape = [expr.value if expr.is_number else 1.0 for expr in choice.inputs[len(sent.modes) :]]
        steps = constant_steps(choice.nesting, shape, modelled, target)
        return {
            (self.label, "share", mode, group): Reading(wanted, share, share - wanted, step)
            for mode, wanted, share, step in zip(sent.modes, target, modelled, steps, strict=True)
        }

    def move(self, adjustments: dict[Key, float], readings: dict[Key, Reading], generation: Generation) -> None:
        now = np.array([adjustments.get(key, 0.0) / reading.unit for key, reading in readings.items()])
        moved = self.mixer.next(now, np.array([reading.step for reading in readings.values()]))
        for (key, reading), value in zip(readings.items(), moved.tolist(), strict=True):
            if key[1] == "trip_rate":
                adjustments[key] = generation.shifts[self.label] = self._shift(key, reading, generation)
            else:
                adjustments[key] = value * reading.unit
        if np.abs(moved).max(initial=0) > _WIDEST:
            worst = max(readings, key=lambda key: abs(readings[key].miss) * (key[1] != "trip_rate"))
            raise _unmet(worst, readings[worst], "by any constant: too few trips have the choice")

    def _shift(self, key: Key, reading: Reading, generation: Generation) -> float:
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
