"""The step that estimates a mode choice model."""

from fourstep.choice.estimation.fit import fit_model
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.choices.multinomial import Multinomial
from fourstep.choice.models.names import model_name
from fourstep.demand.mode.estimation import household_counts, require_applicable, trip_choices
from fourstep.demand.population.steps.segments import SegmentInputs, segments_under
from fourstep.engine import Record, Work, planned
from fourstep.steps.estimates import Estimate
from fourstep.steps.planning import StudyPlan, for_estimation
from fourstep.supply.steps.pairs import PairInputs
from fourstep.supply.transit.steps.planners import surveyed_pairs
from fourstep.survey.steps.observations import SurveyInputs, survey_inputs
from fourstep.table import Table


class ModeSampleInputs(Record):
    """What one mode model is estimated on: the survey's choices among `modes`, for the `purposes` that it serves."""

    spec: Gev
    purposes: list[str]
    modes: list[str]
    survey: SurveyInputs | None
    pairs: PairInputs

    def load(self, work: Work) -> tuple[Model, Table | None]:
        """Return the model with its `data` filled in, and the table to fit it to. With no survey there is no table."""
        if self.survey is None:
            return self.spec, None
        model = self.spec.with_data(weight="weight", cluster="household")
        survey = self.survey.load(work)
        if isinstance(model, Multinomial):
            zones = self.pairs.zones.load(work)
            return household_counts(
                model, purposes=self.purposes, modes=self.modes, survey=survey, zones=zones, notes=work.notes
            )
        return trip_choices(model, self.purposes, survey, self.pairs.load(work))


def mode_sample(plan: StudyPlan, file: str) -> ModeSampleInputs:
    """Return what the model in a file is estimated on."""
    config = plan.study.config
    spec = plan.study.as_estimated(file).without_unused_variables(applied=False)
    pairs = surveyed_pairs(plan, spec.trees())
    return ModeSampleInputs(
        spec=spec,
        purposes=config.model_files()["mode"][file],
        modes=list(config.modes),
        survey=survey_inputs(plan),
        pairs=pairs,
    )


class EstimateMode(Estimate[Gev]):
    """Estimate one mode choice model on the survey's trips."""

    sample: ModeSampleInputs
    segments: SegmentInputs

    is_early = True

    def run(self, work: Work) -> None:
        model, table = self.sample.load(work)
        fit, notes = fit_model(model, table)
        require_applicable(self.spec, fit.values, self.sample.purposes, self.segments.load(work).seed)
        self.write_fit(work, fit, notes)


@planned
def plan_mode_estimate(plan: StudyPlan, file: str) -> EstimateMode:
    """Return the step that estimates the model in a file."""
    sample = mode_sample(plan, file)
    segments = segments_under(plan, for_estimation(plan))
    return plan.add(EstimateMode(model=model_name(file), spec=sample.spec, sample=sample, segments=segments))
