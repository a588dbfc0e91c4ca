"""A household attribute that no Census counts, such as cars, from a model of it."""

from typing import cast

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.choice.estimation.fit import fit_model
from fourstep.choice.models.counts.sheffi_sequential import Sequential
from fourstep.demand.population.ipf import Margin
from fourstep.demand.population.steps.residents import ResidentInputs
from fourstep.demand.population.steps.seed import ControlledQuantity, plan_seed
from fourstep.demand.population.steps.segments import segments_under
from fourstep.engine import Record, Work, planned
from fourstep.errors import located
from fourstep.steps.estimates import Estimate, EstimateInputs, estimate_inputs
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.study import model_name
from fourstep.survey.steps.observations import SurveyInputs, survey_inputs
from fourstep.zones.pairs import zone_uses
from fourstep.zones.steps.zones import ZoneInputs, zone_inputs


class EstimateOwnership(Estimate[Sequential]):
    """Estimate a count model of a household attribute."""

    survey: SurveyInputs | None
    zones: ZoneInputs

    is_early = True

    def run(self, work: Work) -> None:
        households = self.survey.load(work).housed(self.spec.source, work.notes) if self.survey else None
        table = None if households is None else self.zones.load(work).at_home(households, self.spec.trees())
        self.write_fit(work, *fit_model(self.spec, table))


@planned
def plan_ownership(plan: StudyPlan, file: str) -> EstimateOwnership:
    """Return the step that estimates the model in a file."""
    study, config = plan.study, plan.study.config
    counted = str(config.weighting.controls[config.model_files()["ownership"][file][0]].of)
    spec = cast(Sequential, study.models[file]).with_data(weight="weight", cluster="household", count=counted)
    zones = zone_inputs(plan, study.base, zone_uses(spec.trees()))
    return plan.add(EstimateOwnership(model_name(file), spec, survey_inputs(plan), zones))


@in_phase(Phase.MODELS)
def _plan_ownership(plan: StudyPlan, conditions: Conditions) -> None:
    for file in plan.study.config.model_files()["ownership"]:
        plan_ownership(plan, file)


class ModelledControl(Record):
    """A control whose counts come from a model."""

    counted: ControlledQuantity
    fitted: EstimateInputs[Sequential]
    residents: ResidentInputs

    def margin(self, work: Work, weights: FloatArray) -> Margin:
        """Apply the model to every household of each zone, as the Census controls alone weight them."""
        model, ids, categories = self.fitted.model, self.residents.zones.load(work).ids, list(self.counted.categories)
        homes, known = (
            self.residents.load(work).homes(weights, enumerated=True),
            self.residents.load(work).home_variables(),
        )
        values, counts = (
            {"top_mean": model.top or 0} | dict(self.fitted.load(work).values),
            np.zeros((len(ids), len(categories))),
        )
        for rows in homes.batches():
            with located(model.source):
                chances = model.forecast(homes.evaluator(known, values, rows), values).distribution
            np.add.at(counts, homes.zone[rows], (chances * homes.households[rows]).T)
        crosswalk = pd.DataFrame({"zone": np.arange(len(ids)), "area": np.arange(len(ids)), "share": 1.0})
        incidence = self.counted.cell_incidence(self.residents.segments.load(work).households)
        return Margin(self.counted.control, ids.astype(str), categories, incidence, counts, crosswalk)


def modelled_control(plan: StudyPlan, conditions: Conditions, control: str, file: str) -> ModelledControl:
    """Return a control that the model in `file` stands in for."""
    model, scenario = cast(Sequential, plan.study.models[file]), conditions.scenario
    zones = zone_inputs(plan, scenario, zone_uses(model.behavioural_trees))
    residents = ResidentInputs(segments_under(plan, conditions), zones, model.behavioural_trees)
    return ModelledControl(
        plan_seed(plan).controls[control], estimate_inputs(scenario, model, plan_ownership(plan, file)), residents
    )
