"""The step that writes the bias of each way of aggregating households."""

from collections.abc import Mapping
from dataclasses import replace
from typing import get_args

from fourstep.demand.population.settings import Method
from fourstep.engine import Cost, Step, StudySize, Work
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.validation.aggregation_bias import aggregation_bias
from fourstep.validation.steps.variants import VariantInputs, variant_inputs


class CompareAggregation(Step):
    """Forecast the base by each method of aggregation, all with the study's estimates and calibrated constants."""

    methods: Mapping[str, VariantInputs]

    def outputs(self) -> dict[str, str]:
        return self.in_folder("aggregation")

    def cost(self, size: StudySize) -> Cost:
        return Cost(15 * size.sweep, self.methods["enumeration"].demand.matrices_held(size))

    def run(self, work: Work) -> None:
        totals = {method: variant.forecast(work).totals for method, variant in self.methods.items()}
        work.write("aggregation", aggregation_bias(totals))


@in_phase(Phase.REVIEW)
def _plan_comparison(plan: StudyPlan, conditions: Conditions) -> None:
    if not plan.study.config.aggregation.compare:
        return
    methods = {
        method: variant_inputs(plan, replace(conditions, aggregation=method), moves_price_basis=True)
        for method in get_args(Method)
    }
    plan.add(CompareAggregation(methods))
