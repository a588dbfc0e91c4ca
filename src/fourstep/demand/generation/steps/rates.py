"""Reading the generation models and the households for a scenario."""

from collections.abc import Mapping

from fourstep.choice.models.base import Model
from fourstep.count_factors import CountFactors
from fourstep.demand.destination.steps.accessibility import free_logsums, stored_price_basis
from fourstep.demand.generation.steps.estimate import plan_generation_estimate
from fourstep.demand.generation.trip_rates import TripGeneration
from fourstep.demand.population.steps.residents import HouseholdInputs, ResidentInputs
from fourstep.demand.population.steps.segments import segments_under
from fourstep.demand.population.steps.weighting import plan_weighting
from fourstep.engine import Record, Result, Work, planned
from fourstep.steps.estimates import ConstantInputs, EstimateInputs, estimate_inputs
from fourstep.steps.factors import FactorInputs, factors_in
from fourstep.steps.planning import Conditions, StudyPlan, for_estimation
from fourstep.study.scenarios import Scenario
from fourstep.survey.steps.observations import survey_inputs
from fourstep.zones.pairs import zone_uses
from fourstep.zones.steps.zones import zone_inputs


class GenerationInputs(Record):
    """The stored results from which `TripGeneration` is loaded. Only Roy's identity has `free_logsums`."""

    models: Mapping[str, EstimateInputs[Model]]
    households: HouseholdInputs
    constants: ConstantInputs
    free_logsums: Result | None
    factors: FactorInputs

    def load(self, work: Work, factors: CountFactors | None = None) -> TripGeneration:
        """Return the models. Trial count `factors`, if given, replace the stored ones."""
        return TripGeneration(
            models={purpose: estimate.load(work) for purpose, estimate in self.models.items()},
            households=self.households.load(work),
            constants=self.constants.load(work),
            price_basis=stored_price_basis(work, self.free_logsums),
            factors=self.factors.load(work, factors),
        )


@planned
def generation_under(plan: StudyPlan, conditions: Conditions) -> GenerationInputs:
    """Plan the inputs of the generation models that `generation.method` selects, under the given conditions."""
    study = plan.study
    method = study.config.generation.method
    purposes_by_file = study.config.model_files()[method]
    files = {purpose: file for file, purposes in purposes_by_file.items() for purpose in purposes}
    models = {}
    for purpose in study.config.purposes:
        estimate = plan_generation_estimate(plan, method, files[purpose])
        models[purpose] = estimate_inputs(conditions.scenario, study.models[files[purpose]], estimate)
    trees = [tree for file in purposes_by_file for tree in study.models[file].behavioural_trees]
    zones = zone_inputs(plan, conditions.scenario, zone_uses(trees))
    residents = ResidentInputs(segments_under(plan, conditions), zones, trees)
    land_use = study.scenarios[conditions.scenario.name]  # in a variant of a scenario, nobody moves
    weights = plan_weighting(plan, land_use)["weights"]
    return GenerationInputs(
        models=models,
        households=HouseholdInputs(residents, weights, survey_inputs(plan) if study.has_travellers else None),
        constants=ConstantInputs(conditions.calibration),
        free_logsums=_plan_free_logsums(plan, land_use) if method == "roy" else None,
        factors=factors_in(plan, conditions.fit),
    )


def _plan_free_logsums(plan: StudyPlan, land_use: Scenario) -> Result:
    aggregation = plan.study.config.aggregation.method
    conditions = for_estimation(plan) if aggregation == "segments" else Conditions(plan.study.base, aggregation)
    return plan.add(free_logsums(plan, conditions, land_use))["free_logsums"]
