"""Reading a purpose's mode choice for a scenario."""

from collections.abc import Mapping

from fourstep.choice.models.choices.logit import Gev
from fourstep.demand.mode.choice import ModeChoice
from fourstep.demand.mode.steps.pairs import plan_estimate
from fourstep.demand.population.steps.segments import SegmentInputs, segments_under
from fourstep.engine import Record, Work, planned, remembered
from fourstep.steps.estimates import ConstantInputs, EstimateInputs, estimate_inputs
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase


class ModeChoiceInputs(Record):
    """The stored results and settings from which `ModeChoice` is loaded. `scales` are new modes' nest scales."""

    purpose: str
    fitted: EstimateInputs[Gev]
    segments: SegmentInputs
    constants: ConstantInputs
    calibrated_by: list[str]
    like: Mapping[str, str]
    scales: Mapping[str, float]

    def load(self, work: Work) -> ModeChoice:
        """Return the model, and add warnings about the scenario's parameter edits and new modes' scales."""
        self.fitted.load(work)  # only for its warnings
        choice = self.load_unreviewed(work)
        for text in choice.scale_warnings(self.scales):
            work.context.warn(text)
        return choice

    @remembered(12)
    def load_unreviewed(self, work: Work) -> ModeChoice:
        """Return the model with no warnings. It is cached, since most of a batch's scenarios share it."""
        return ModeChoice(
            purpose=self.purpose,
            fitted=self.fitted.load_unreviewed(work),
            segments=self.segments.load(work),
            constants=self.constants.load(work),
            calibrated_by=self.calibrated_by,
            like=self.like,
        )


@in_phase(Phase.MODELS)
def _plan_estimates(plan: StudyPlan, conditions: Conditions) -> None:
    for file in plan.study.config.model_files()["mode"]:
        plan_estimate(plan, file)


@planned
def mode_choice(plan: StudyPlan, conditions: Conditions, purpose: str) -> ModeChoiceInputs:
    """Return a purpose's mode model under some conditions."""
    scenario = conditions.scenario
    calibration = plan.study.config.calibration
    model = plan.study.mode(purpose, scenario)
    targets = calibration.purposes.get(purpose) if calibration and conditions.has_constants else None
    new_modes = {label: mode for label, mode in scenario.new_modes.items() if label in model.alternatives}
    return ModeChoiceInputs(
        purpose=purpose,
        fitted=estimate_inputs(scenario, model, plan_estimate(plan, model.source)),
        segments=segments_under(plan, conditions),
        constants=ConstantInputs(conditions.calibration),
        calibrated_by=targets.by if targets else [],
        like={label: mode.like for label, mode in new_modes.items()},
        scales={label: mode.scale for label, mode in new_modes.items() if mode.scale},
    )
