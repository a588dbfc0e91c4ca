"""The step that estimates mode and destination choice together."""

from collections.abc import Mapping
from contextlib import suppress

from fourstep.choice.estimation.maximum_likelihood import estimate
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.destination import Destination
from fourstep.choice.models.joint import JOINT
from fourstep.demand.mode.joint_estimation import JointEstimation
from fourstep.demand.mode.settings import Joint
from fourstep.demand.mode.steps.estimate import ModeSampleInputs, mode_sample
from fourstep.demand.population.steps.segments import SegmentInputs, segments_under
from fourstep.engine import Cost, StudySize, Work, planned
from fourstep.errors import InputError
from fourstep.expressions import Expr
from fourstep.steps.estimates import Estimate
from fourstep.steps.planning import StudyPlan, for_estimation
from fourstep.supply.steps.pairs import PairInputs
from fourstep.supply.transit.steps.planners import surveyed_pairs
from fourstep.survey.steps.observations import SurveyInputs, survey_inputs


class EstimateJoint(Estimate[Model]):
    """Estimate the mode and destination models of all the joint purposes together.

    `spec` has all the parameters of each purpose's two `models`. `samples` are those of the mode models, by file.
    """

    settings: Joint
    models: Mapping[str, tuple[Gev, Destination]]
    samples: Mapping[str, ModeSampleInputs]
    survey: SurveyInputs
    segments: SegmentInputs
    pairs: PairInputs

    wildcard_fields = ()

    def cost(self, size: StudySize) -> Cost:
        return Cost(30 * size.sweep, held=60 * min(size.segments, 5000 / size.zones))  # some thousands of origins

    def run(self, work: Work) -> None:
        region = self.pairs.load(work)
        estimation = JointEstimation(
            joint_model=self.spec,
            models=self.models,
            settings=self.settings,
            segments=self.segments.load(work),
            region=region,
            context=work.context,
        )
        trips = self.survey.load(work).placed_trips(list(self.models), region, self.pairs.exprs)
        fit, notes = estimation.fit(trips, self._mode_starts(work))
        self.write_fit(work, fit, notes)

    def _mode_starts(self, work: Work) -> dict[str, dict[str, float]]:
        """Return the estimates of each mode model that can be fitted by itself, which costs next to nothing."""
        starts = {}
        for file, sample in self.samples.items():
            with suppress(InputError):
                model, table = sample.load(work)
                assert table is not None
                starts[file] = estimate(model, model.sample(table)).point
        return starts


@planned
def plan_joint(plan: StudyPlan) -> EstimateJoint:
    """Return the one step that estimates all the joint purposes."""
    study = plan.study
    config = study.config
    survey = survey_inputs(plan)
    assert config.joint is not None and survey is not None
    mode_files = config.model_files()["mode"]
    samples = {file: mode_sample(plan, file) for file in config.joint_files if file in mode_files}
    models = {}
    trees: list[Expr] = []
    for purpose in config.joint_purposes:
        mode_model = samples[config.purposes[purpose].mode].spec
        destination_model = study.destination(purpose, study.estimation).without_unused_variables(applied=False)
        models[purpose] = (mode_model, destination_model)
        trees += [*mode_model.trees(), *destination_model.trees()]
    pairs = surveyed_pairs(plan, trees)
    step = EstimateJoint(
        model=JOINT,
        spec=study.joint_model().with_data(weight="weight", cluster="household"),
        settings=config.joint,
        models=models,
        samples=samples,
        survey=survey,
        segments=segments_under(plan, for_estimation(plan)),
        pairs=pairs,
    )
    return plan.add(step)
