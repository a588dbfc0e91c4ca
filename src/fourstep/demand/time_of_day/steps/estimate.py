"""The step that estimates a model of departure time."""

from fourstep.choice.estimation.fit import fit_model
from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.names import model_name
from fourstep.demand.time_of_day.settings import TimeOfDay
from fourstep.demand.time_of_day.timing import timed_trips
from fourstep.engine import Work, planned
from fourstep.steps.estimates import Estimate
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.supply.steps.pairs import PairInputs
from fourstep.supply.transit.steps.planners import surveyed_pairs
from fourstep.survey.steps.observations import SurveyInputs, survey_inputs


class EstimatePeriod(Estimate[Gev]):
    """Estimate a model of departure time on the survey's trips by the `driven` modes."""

    purposes: list[str]
    timing: TimeOfDay
    driven: list[str]
    survey: SurveyInputs
    pairs: PairInputs

    is_early = True

    def run(self, work: Work) -> None:
        survey = self.survey.load(work)
        trips = survey.placed_trips(self.purposes, self.pairs.load(work), self.spec.trees(), as_driven=True)
        trips = timed_trips(self.timing, self.driven, trips, is_modelled=True, notes=work.notes)
        self.write_fit(work, *fit_model(self.spec, trips))


@planned
def plan_period_estimate(plan: StudyPlan, file: str) -> EstimatePeriod:
    """Return the step that estimates the model in a file."""
    study = plan.study
    survey = survey_inputs(plan)
    assert study.config.time_of_day is not None and survey is not None
    purposes = study.config.model_files()["period"][file]
    driven = study.paths.driven
    mode = next((mode for mode in driven if mode in study.paths.models[purposes[0]].alternatives), driven[0])
    spec = study.departure(purposes[0], mode, study.estimation).without_unused_variables(applied=False)
    spec = spec.with_data(weight="weight", cluster="household", choice="period")
    timing = study.config.time_of_day.model_copy(update={"fixed": {}, "factors": {}})
    pairs = surveyed_pairs(plan, spec.trees())
    return plan.add(EstimatePeriod(model_name(file), spec, purposes, timing, driven, survey, pairs))


@in_phase(Phase.MODELS)
def _plan_estimates(plan: StudyPlan, conditions: Conditions) -> None:
    for file in plan.study.config.model_files()["period"]:
        plan_period_estimate(plan, file)
