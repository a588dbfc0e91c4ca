"""Estimating a model of a household attribute, such as cars, and reading it for marginal weighting."""

from typing import cast

from fourstep.choice.estimation.fit import fit_model
from fourstep.choice.models.counts.sheffi_sequential import Sequential
from fourstep.choice.models.names import model_name
from fourstep.demand.population.car_ownership import OwnershipModel
from fourstep.demand.population.incidence import ControlledQuantity
from fourstep.demand.population.steps.residents import ResidentInputs
from fourstep.demand.population.steps.seed import plan_seed
from fourstep.demand.population.steps.segments import segments_under
from fourstep.engine import Record, Work, planned
from fourstep.steps.estimates import Estimate, EstimateInputs, estimate_inputs
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.survey.steps.observations import SurveyInputs, survey_inputs
from fourstep.zones.pairs import zone_uses
from fourstep.zones.steps.zones import ZoneInputs, zone_inputs


class EstimateOwnership(Estimate[Sequential]):
    """Estimate a count model of a household attribute."""

    survey: SurveyInputs | None
    zones: ZoneInputs

    is_early = True

    def run(self, work: Work) -> None:
        households = None
        if self.survey:
            households = self.survey.load(work).households_with_zone(self.spec.source, work.notes)
            households = self.zones.load(work).at_home(households, self.spec.trees())
        fit, notes = fit_model(self.spec, households)
        self.write_fit(work, fit, notes)


@planned
def plan_ownership(plan: StudyPlan, file: str) -> EstimateOwnership:
    """Return the step that estimates the model in a file."""
    study = plan.study
    first_control = study.config.model_files()["ownership"][file][0]
    attribute = str(study.config.weighting.controls[first_control].of)
    spec = cast(Sequential, study.models[file]).with_data(weight="weight", cluster="household", count=attribute)
    zones = zone_inputs(plan, study.base, zone_uses(spec.trees()))
    return plan.add(EstimateOwnership(model=model_name(file), spec=spec, survey=survey_inputs(plan), zones=zones))


@in_phase(Phase.MODELS)
def _plan_ownership(plan: StudyPlan, conditions: Conditions) -> None:
    for file in plan.study.config.model_files()["ownership"]:
        plan_ownership(plan, file)


class OwnershipInputs(Record):
    """The stored results from which `OwnershipModel` is loaded."""

    quantity: ControlledQuantity
    fitted: EstimateInputs[Sequential]
    residents: ResidentInputs

    def load(self, work: Work) -> OwnershipModel:
        """Return the model."""
        return OwnershipModel(self.quantity, self.fitted.load(work), self.residents.load(work))


def ownership_inputs(plan: StudyPlan, conditions: Conditions, control: str, file: str) -> OwnershipInputs:
    """Return the model in `file`, which stands in for a control."""
    model = cast(Sequential, plan.study.models[file])
    zones = zone_inputs(plan, conditions.scenario, zone_uses(model.behavioural_trees))
    residents = ResidentInputs(segments_under(plan, conditions), zones, model.behavioural_trees)
    return OwnershipInputs(
        quantity=plan_seed(plan).controls[control],
        fitted=estimate_inputs(conditions.scenario, model, plan_ownership(plan, file)),
        residents=residents,
    )
