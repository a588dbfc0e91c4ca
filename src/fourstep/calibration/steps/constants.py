"""The step that calibrates the models' constants on the input skims, with no feedback of congestion."""

from fourstep.calibration.constants import Calibrator
from fourstep.calibration.settings import CalibrationSettings
from fourstep.calibration.steps.frozen import CONSTANT_UNITS, plan_frozen
from fourstep.calibration.targets import TargetSurvey
from fourstep.demand.forecast.households import HouseholdDemand
from fourstep.demand.forecast.in_memory import RepeatedForecast
from fourstep.demand.forecast.steps.demand import DemandInputs, demand_without_charges
from fourstep.engine import Cost, Record, Result, Step, StudySize, Work, planned
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.study.scenarios import BASE
from fourstep.supply.steps.pairs import PairInputs, zone_pairs
from fourstep.survey.steps.observations import SurveyInputs, survey_inputs


class TargetInputs(Record):
    """The calibration targets. Those set to the word survey are measured from `survey`, with distances from `pairs`."""

    settings: CalibrationSettings
    survey: SurveyInputs | None
    pairs: PairInputs

    def calibrator(self, work: Work, demand: HouseholdDemand) -> Calibrator:
        """Return a calibrator for `demand`, with no constants yet."""
        surveyed = None
        if self.survey:
            (distance,) = self.pairs.exprs
            surveyed = TargetSurvey(self.survey.load(work), self.pairs.load(work), distance)
        return Calibrator(self.settings, demand, surveyed, work.notes)


def write_constants(work: Work, calibrator: Calibrator) -> None:
    """Write the constants to the step's output `calibration`."""
    work.write("calibration", calibrator.table(), units=CONSTANT_UNITS, iterations=calibrator.forecasts)


class Calibrate(Step):
    """Forecast the base's `demand` with trial constants until it meets the targets."""

    targets: TargetInputs
    demand: DemandInputs

    def outputs(self) -> dict[str, str]:
        return self.in_folder(calibration="models/calibration")

    def cost(self, size: StudySize) -> Cost:
        return Cost(20 * size.sweep, self.demand.matrices_held(size))

    def run(self, work: Work) -> None:
        demand = self.demand.load(work.without_notes(BASE))  # the base's own forecast gives these notes
        calibrator = self.targets.calibrator(work, demand)
        calibrator.settle(demand, RepeatedForecast())
        write_constants(work, calibrator)


def target_inputs(plan: StudyPlan) -> TargetInputs | None:
    """Return the study's calibration targets, or None if it has none."""
    settings = plan.study.config.calibration
    if settings is None:
        return None
    base = plan.study.base
    return TargetInputs(settings, survey_inputs(plan), zone_pairs(plan, Conditions(base), [base.distance]))


@planned
def plan_calibration(plan: StudyPlan) -> Result | None:
    """Return the table of constants at the stated skims, if the study is calibrated."""
    if plan.study.config.has_frozen_constants:
        return plan_frozen(plan)["calibration"]
    targets = target_inputs(plan)
    if targets is None:
        return None
    conditions = Conditions(plan.study.base, plan.study.config.aggregation.method, is_calibrating=True)
    return plan.add(Calibrate(targets, demand_without_charges(plan, conditions)))["calibration"]
