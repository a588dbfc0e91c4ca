"""Calibration: constants that make the base meet its targets. The estimates are left as they are."""

import pandas as pd

from fourstep.calibration.settings import CalibrationSettings
from fourstep.calibration.targets import PurposeCalibration, Readings, TargetSurvey, unmet
from fourstep.demand.fitted_model import ConstantKey
from fourstep.demand.forecast.households import HouseholdDemand, HouseholdForecast
from fourstep.demand.forecast.in_memory import Forecaster
from fourstep.demand.generation.trip_rates import TripRates
from fourstep.notes import Note
from fourstep.progress import Ticker


class Calibrator:
    """Adjusts the base's constants until its forecast meets the calibration targets.

    It keeps its state, so a later `settle`, such as at the next feedback iteration's skims, continues from these
    `constants`. `readings` compare the latest forecast with each target, and `first_readings` the first forecast.
    `forecasts` counts the forecasts that have been run.
    """

    def __init__(
        self,
        settings: CalibrationSettings,
        demand: HouseholdDemand,
        surveyed: TargetSurvey | None,
        notes: list[Note],
    ) -> None:
        self.settings = settings
        self.purposes = [
            PurposeCalibration(targets, demand.travel.modes[purpose], surveyed, notes)
            for purpose, targets in settings.purposes.items()
        ]
        self.constants: dict[ConstantKey, float] = {}
        self.forecasts = 0
        self.first_readings: Readings = {}
        self.readings: Readings = {}
        self._postponed: TripRates | None = None  # the trip rates of a forecast that was accepted within the slack

    @property
    def miss(self) -> float:
        """The last forecast's largest miss of any target."""
        return max(abs(reading.miss) for reading in self.readings.values())

    @property
    def meets_targets(self) -> bool:
        """Whether the last forecast was within the tolerance."""
        return self.miss <= self.settings.tolerance

    def settle(self, demand: HouseholdDemand, forecast: Forecaster, slack: float = 0) -> None:
        """Repeat the forecast, adjusting the constants, until every target is met within the tolerance.

        A `slack` above the tolerance takes its place. Accessibility is costly and matters little, so after the first
        forecast it is recomputed only once the targets are met. A forecast that meets only the slack is left as it is.
        """
        tolerance = max(self.settings.tolerance, slack)
        has_slack = tolerance > self.settings.tolerance
        progress = Ticker("calibrate")
        if self._postponed:  # take the step that was put off, or the same miss would come back
            self._move(self._postponed)
            self._postponed = None
        for purpose in self.purposes:
            purpose.forget_steps()
        renew_access = True
        for _ in range(self.settings.max_iterations):
            result = forecast(demand.with_constants(dict(self.constants)), renew_access=renew_access)
            self._read(result)
            progress(self.forecasts, self.miss)
            may_end = renew_access or (has_slack and not self.meets_targets)
            if self.miss > (tolerance if may_end else tolerance / 2):  # half, as renewing accessibility moves it
                self._move(result.rates)
                renew_access = False
            elif may_end:
                self._postponed = None if self.meets_targets else result.rates
                return
            else:
                renew_access = True
        worst = max(self.readings, key=lambda key: abs(self.readings[key].miss))
        raise unmet(worst, self.readings[worst], f"in {self.settings.max_iterations} iterations")

    def _read(self, forecast: HouseholdForecast) -> None:
        self.forecasts += 1
        self.readings = {}
        for purpose in self.purposes:
            self.readings |= purpose.read(forecast, self.settings.tolerance)
        self.first_readings = self.first_readings or self.readings

    def _move(self, rates: TripRates) -> None:
        for calibration in self.purposes:
            readings = {key: reading for key, reading in self.readings.items() if key.purpose == calibration.purpose}
            self.constants |= calibration.moved(self.constants, readings, rates)

    def table(self) -> pd.DataFrame:
        """Return each constant, with its target and where the model stood before and after."""
        rows = [
            (*key, self.constants.get(key, 0.0), reading.target, self.first_readings[key].model, reading.model)
            for key, reading in self.readings.items()
        ]
        table = pd.DataFrame(rows, columns=[*ConstantKey._fields, "adjustment", "target", "before", "after"])
        return table.assign(mode=table["mode"].where(table["mode"] != ""))
