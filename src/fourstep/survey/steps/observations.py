"""Planning the survey's step, and reading its tables in later ones."""

from fourstep.engine import Record, Result, Work, planned
from fourstep.schema import Formula
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.config import Config
from fourstep.survey.observations import Observations
from fourstep.survey.steps.read import ReadSurvey
from fourstep.zones.steps.zones import zone_ids


class SurveyInputs(Record):
    """The tables that `ReadSurvey` has prepared."""

    households: Result
    persons: Result
    trips: Result

    def load(self, work: Work) -> Observations:
        """Return the survey."""
        return Observations(work.table(self.households), work.table(self.persons), work.table(self.trips))


@planned
def survey_inputs(plan: StudyPlan) -> SurveyInputs | None:
    """Return the survey's tables, if the study has one."""
    config = plan.study.config
    if config.survey is None:
        return None
    modes = {label: str(mode.when) for label, mode in config.modes.items()}
    purposes = {label: (str(purpose.when), purpose.home_based) for label, purpose in config.purposes.items()}
    driven = [label for label, mode in config.modes.items() if mode.occupancy]
    step = plan.add(
        ReadSurvey(config.survey, modes, purposes, config.household_dimensions, zone_ids(plan), _hours(config), driven)
    )
    return SurveyInputs(step["households"], step["persons"], step["trips"])


def _hours(config: Config) -> list[Formula]:
    """Return the formulas of the survey's times of day that are used: none if all purposes have stated factors."""
    timing = config.time_of_day
    if timing is None or config.purposes.keys() <= timing.factors.keys():
        return []
    preferred = timing.preferred if timing.models else None
    return [formula for formula in (timing.departure, preferred) if formula]


@in_phase(Phase.INPUTS)
def _plan_survey(plan: StudyPlan, conditions: Conditions) -> None:
    survey_inputs(plan)
