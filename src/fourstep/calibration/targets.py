"""One purpose's targets of calibration: where a forecast stands against them, and how its constants should move."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.calibration.adjustments import constant_steps, distance_step, full_shares
from fourstep.calibration.settings import PurposeTargets
from fourstep.choice.numerics.anderson import Anderson
from fourstep.choice.numerics.roots import find_root
from fourstep.demand.fitted_model import ConstantKey, Constants
from fourstep.demand.forecast.households import HouseholdForecast, PurposeForecast
from fourstep.demand.generation.trip_rates import TripRates
from fourstep.demand.mode.choice import ModeChoice
from fourstep.demand.population.settings import EVERYONE
from fourstep.errors import InputError, unknown
from fourstep.expressions import Expr
from fourstep.locations import CONFIG_FILE
from fourstep.notes import Note
from fourstep.survey.observations import Observations, with_households
from fourstep.zones.pairs import Region

_LARGEST_CONSTANT = 15.0  # in utility: a target that needs a larger constant is taken to be unreachable
_LONGEST_STEP = 3


@dataclass(frozen=True)
class Reading:
    """One calibration target, the model's value for it, and the step that should close the gap."""

    target: float
    model: float
    miss: float  # the difference for a share, and otherwise the relative difference
    step: float = 0.0  # the change of its constant that should meet it, in utility a trip
    unit: float = 1.0  # the constant that is worth one unit of utility a trip


Readings = dict[ConstantKey, Reading]


@dataclass(frozen=True)
class TargetSurvey:
    """The survey that targets are measured from, with the distance that its trips' lengths are measured by."""

    survey: Observations
    region: Region
    distance: Expr


def unmet(key: ConstantKey, reading: Reading, why: str) -> InputError:
    """Return the error for a target that cannot be met."""
    what = f"the share of {key.mode}" if key.mode else f"the {key.measure.replace('_', ' ')}"
    whose = "" if key.group == EVERYONE else f" for {key.group}"
    return InputError(
        f"{CONFIG_FILE}, calibration.purposes.{key.purpose}: {what}{whose} cannot be "
        f"brought to {reading.target:.4g} {why}. It stands at {reading.model:.4g}. Change the target."
    )


class PurposeCalibration:
    """Calibrates one purpose, that of the mode `choice`: its mode shares by group, mean length and trip rate."""

    def __init__(
        self, settings: PurposeTargets, choice: ModeChoice, surveyed: TargetSurvey | None, notes: list[Note]
    ) -> None:
        self.settings = settings
        self.choice = choice
        self.purpose = choice.purpose
        self.place = f"{CONFIG_FILE}, calibration.purposes.{self.purpose}"
        self.notes = notes
        self.group_of_segment = choice.segments.groups(settings.by)[choice.segments.seed.examples]
        self.shares = dict(settings.shares or {})
        self.mean_length = settings.mean_length and settings.mean_length.value
        self.trip_rate = settings.trip_rate and settings.trip_rate.value
        self._classes = choice.classes()
        self.forget_steps()
        if settings.need_survey and surveyed:
            self._measure(surveyed)
        groups = set(self.group_of_segment)
        if unknown_groups := sorted(self.shares.keys() - groups):
            raise InputError(f"{self.place}: {unknown('group', unknown_groups[0], groups)}")

    def forget_steps(self) -> None:
        """Restart Anderson acceleration, whose earlier steps were taken at other skims."""
        self._accelerator = Anderson(longest=_LONGEST_STEP)

    def _measure(self, surveyed: TargetSurvey) -> None:
        """Take the targets that have no stated value from the survey."""
        survey = surveyed.survey
        trips = survey.measured_trips([self.purpose], surveyed.region, surveyed.distance)
        trips = trips[trips["purpose"] == self.purpose]
        placed = trips.dropna(subset="miles")
        if self.settings.trip_rate and not self.trip_rate:
            self.trip_rate = trips["weight"].sum() / survey.households.numbers("weight").sum()
        if self.settings.mean_length and not self.mean_length:
            self.mean_length = float(np.average(placed["miles"], weights=placed["weight"]))
        if self.settings.shares == {}:
            modes = list(self.choice.alternatives)
            housed = with_households(survey.trips, survey.households)
            group_of_row = pd.Series(self.choice.segments.groups_in(housed, self.settings.by), housed.rows)
            for group, rows in placed[placed["mode"].isin(modes)].groupby(placed["source_row"].map(group_of_row)):
                by_mode = rows.groupby("mode")["weight"].sum().reindex(modes, fill_value=0)
                self.shares[str(group)] = {str(mode): float(weight / by_mode.sum()) for mode, weight in by_mode.items()}

    def read(self, forecast: HouseholdForecast, tolerance: float) -> Readings:
        """Compare a forecast with each of the purpose's targets."""
        sent = forecast.purposes[self.purpose]
        distribution = sent.distribution
        if not distribution.trips.any():
            raise InputError(f"{self.place}: the base has no such trips")
        readings: Readings = {}
        for group in self.shares:
            readings |= self._read_shares(sent, group, tolerance)
        if target := self.mean_length:
            mean = distribution.miles.sum() / distribution.trips.sum()
            step = distance_step(distribution.lengths, mean, target) * target
            reading = Reading(target, mean, miss=mean / target - 1, step=step, unit=1 / target)
            readings[ConstantKey(self.purpose, "mean_length")] = reading
        if target := self.trip_rate:
            rate = forecast.rates.generated()[self.purpose].sum() / forecast.rates.homes.households.sum()
            readings[ConstantKey(self.purpose, "trip_rate")] = Reading(target, rate, miss=rate / target - 1)
        return readings

    def _read_shares(self, sent: PurposeForecast, group: str, tolerance: float) -> Readings:
        segments = np.flatnonzero(self.group_of_segment == group)
        trips = sent.distribution.trips[:, segments].sum(axis=(0, 1))
        if not trips.any():
            return {}
        modelled = trips / trips.sum()
        targets = full_shares(self._reachable_shares(sent.modes, group, modelled), modelled, tolerance / 4)
        choice = self._classes[segments[0]][0]
        assert choice.nesting is not None
        scales = [expr.value if expr.is_number else 1.0 for expr in choice.inputs[len(sent.modes) :]]
        steps = constant_steps(choice.nesting, scales, modelled, targets)
        return {
            ConstantKey(self.purpose, "share", mode, group): Reading(target, share, share - target, step)
            for mode, target, share, step in zip(sent.modes, targets, modelled, steps, strict=True)
        }

    def _reachable_shares(self, modes: Sequence[str], group: str, modelled: FloatArray) -> FloatArray:
        """Return a group's target shares, with NaN for a mode that has none.

        A surveyed share of a mode that no trip has is dropped, and a stated one is refused.
        """
        shares = np.array([self.shares[group].get(mode, np.nan) for mode in modes])
        whose = "" if group == EVERYONE else f" of {group}"
        for m in np.flatnonzero((modelled == 0) & (shares > 0)).tolist():
            cause = f"{modes[m]} is available to no trip{whose}"
            if self.settings.shares:
                raise InputError(f"{self.place}: {cause}, so it cannot have a share of {shares[m]:g}")
            text = f"{cause}. Its {shares[m]:.1%} of the survey's trips are left out of the target."
            self.notes.append(Note(self.place, text))
            shares[m] = 0
        total = np.nansum(shares)
        if self.settings.shares and not modelled[np.isnan(shares)].any() and abs(total - 1) > 0.005:
            raise InputError(f"{self.place}: the shares of {group} sum to {total:g}, and no other mode is available")
        return shares

    def moved(self, constants: Constants, readings: Readings, rates: TripRates) -> dict[ConstantKey, float]:
        """Return this purpose's constants after one step."""
        now = np.array([constants.get(key, 0.0) / reading.unit for key, reading in readings.items()])
        utilities = self._accelerator.next(now, np.array([reading.step for reading in readings.values()]))
        moved = {}
        for (key, reading), utility in zip(readings.items(), utilities.tolist(), strict=True):
            moved[key] = self._rate_shift(key, reading, rates) if key.measure == "trip_rate" else utility * reading.unit
        if np.abs(utilities).max(initial=0) > _LARGEST_CONSTANT:
            worst = max(readings, key=lambda key: 0 if key.measure == "trip_rate" else abs(readings[key].miss))
            raise unmet(worst, readings[worst], "by any constant: too few trips have the choice")
        return moved

    def _rate_shift(self, key: ConstantKey, reading: Reading, rates: TripRates) -> float:
        """Solve for the generation model's constant, which needs no pass over the zone pairs."""

        def misses(shift: FloatArray) -> FloatArray:
            try:
                rate = np.average(rates.rates(self.purpose, float(shift[0])), weights=rates.homes.households)
            except InputError:  # a trial step so long that the count no longer dies out
                return np.array([np.inf])
            return np.array([rate / reading.target - 1])

        if abs(reading.miss) < 1e-6:
            return rates.shifts[self.purpose]
        shift, miss = find_root(misses, np.array([rates.shifts[self.purpose]]), tolerance=1e-6, longest=0.5)
        if abs(miss[0]) > 1e-5:
            raise unmet(key, replace(reading, model=reading.target * (1 + miss[0])), "by any constant")
        return float(shift[0])
