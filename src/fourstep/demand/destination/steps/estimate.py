"""The step that estimates a destination choice model."""

from collections.abc import Mapping

from fourstep.choice.estimation.fit import fit_model
from fourstep.choice.models.base import Model
from fourstep.choice.models.destination import Destination
from fourstep.choice.models.names import model_name
from fourstep.demand.destination.estimation import DestinationEstimation
from fourstep.demand.mode.steps.joint import plan_joint
from fourstep.demand.mode.steps.logsums import plan_logsums, stored_logsums
from fourstep.demand.mode.steps.pairs import travel_pairs
from fourstep.demand.population.steps.segments import SegmentInputs, segments_under
from fourstep.engine import Cost, Result, StudySize, Work, planned
from fourstep.steps.estimates import Estimate
from fourstep.steps.planning import Conditions, Phase, StudyPlan, for_estimation, in_phase
from fourstep.supply.steps.pairs import PairInputs
from fourstep.survey.steps.observations import SurveyInputs, survey_inputs


class EstimateDestination(Estimate[Destination]):
    """Estimate one destination choice model, on the stored mode `logsums` of the purposes that share it."""

    logsums: Mapping[str, Result]
    survey: SurveyInputs | None
    segments: SegmentInputs
    pairs: PairInputs

    def cost(self, size: StudySize) -> Cost:
        return Cost(2 * size.sweep, held=16 * min(size.segments, 5000 / size.zones))  # some thousands of origins

    def rehearse(self, work: Work) -> None:
        if self.survey is not None:
            estimation = self._estimation(work, logsums={})
            estimation.usable_trips(self.survey.load(work), work.notes)

    def run(self, work: Work) -> None:
        if self.survey is None:
            fit, notes = fit_model(self.spec, None)
        else:
            estimation = self._estimation(work, self.logsums)
            trips = estimation.usable_trips(self.survey.load(work), work.notes)
            fit, notes = estimation.fit(trips)
        self.write_fit(work, fit, notes)

    def _estimation(self, work: Work, logsums: Mapping[str, Result]) -> DestinationEstimation:
        """Load the segments and zones, with some stored `logsums` among the skims."""
        segments = self.segments.load(work)
        return DestinationEstimation(
            model=self.spec,
            purposes=list(self.logsums),
            segments=segments,
            zones=self.pairs.zones.load(work),
            region=self.pairs.load(work).with_skims(stored_logsums(work, logsums, segments.names)),
        )


@planned
def plan_destination_estimate(plan: StudyPlan, file: str) -> Estimate[Model]:
    """Return the step that estimates the model in a file, by itself or jointly with mode choice."""
    study = plan.study
    conditions = for_estimation(plan)
    survey = survey_inputs(plan)
    if file in study.config.joint_files:
        return plan_joint(plan)
    purposes = study.config.model_files()["destination"][file]
    spec = study.destination(purposes[0], study.estimation).without_unused_variables(applied=False)
    if survey:
        spec = spec.with_data(weight="weight", cluster="household")
    logsums = {purpose: plan_logsums(plan, conditions, purpose) for purpose in purposes}
    pairs = travel_pairs(plan, conditions, spec.trees())
    step = EstimateDestination(
        model=model_name(file),
        spec=spec,
        logsums=logsums,
        survey=survey,
        segments=segments_under(plan, conditions),
        pairs=pairs,
    )
    return plan.add(step)


@in_phase(Phase.MODELS)
def _plan_estimates(plan: StudyPlan, conditions: Conditions) -> None:
    for file in plan.study.config.model_files()["destination"]:
        plan_destination_estimate(plan, file)
