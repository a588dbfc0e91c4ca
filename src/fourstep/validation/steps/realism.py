"""The step that runs the realism tests."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from fourstep.demand.destination.steps.accessibility import stored_access
from fourstep.demand.forecast.steps.trips import plan_forecast
from fourstep.demand.forecast.sums import roll_up
from fourstep.demand.generation.steps.rates import GenerationInputs
from fourstep.demand.generation.trip_rates import TripRates
from fourstep.engine import Cost, Result, Step, StudySize, Work, planned
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.validation.realism import RegionalForecast, household_elasticities, total_elasticities
from fourstep.validation.settings import RealismTest
from fourstep.validation.steps.variants import VariantInputs, variant_inputs


class TestRealism(Step):
    """Forecast each test's variant in memory, and write its elasticities. The other fields are the base's."""

    tests: Mapping[str, tuple[RealismTest, VariantInputs]]
    generation: GenerationInputs
    accessibility: Result
    totals: Result
    balancing: Result

    def outputs(self) -> dict[str, str]:
        return self.in_folder("realism", "realism_quartiles")

    def cost(self, size: StudySize) -> Cost:
        matrices = max(variant.demand.matrices_held(size) for _, variant in self.tests.values())
        return Cost(2 * len(self.tests) * size.sweep, matrices)

    def run(self, work: Work) -> None:
        rates = TripRates(self.generation.load(work), stored_access(work, self.accessibility), work.context)
        before = RegionalForecast(roll_up(work.frame(self.totals)), rates)
        segments = self.generation.households.residents.segments.load(work)
        elasticities = []
        quartiles = []
        for label, (test, variant) in self.tests.items():
            after = variant.forecast(work, self.balancing)
            elasticities.append(total_elasticities(label, test, before, after, work.context))
            quartiles.append(household_elasticities(label, test, before, after, segments))
        work.write("realism", pd.concat(elasticities))
        work.write("realism_quartiles", pd.concat(quartiles))


@in_phase(Phase.REVIEW)
@planned
def plan_realism(plan: StudyPlan, conditions: Conditions) -> Result | None:
    """Return the table of elasticities, if the study has realism tests."""
    base = plan_forecast(plan, conditions)
    tests = plan.study.config.realism
    if not tests:
        return None
    step = TestRealism(
        tests={label: (test, _variant_of(plan, conditions, test)) for label, test in tests.items()},
        generation=base.demand.generation,
        accessibility=base.accessibility,
        totals=base["totals"],
        balancing=base["balancing"],
    )
    return plan.add(step)["realism"]


def _variant_of(plan: StudyPlan, conditions: Conditions, test: RealismTest) -> VariantInputs:
    """Return the base with a test's variables scaled."""
    study = plan.study
    factor = 1 + test.change
    attribute_factors = {variable: factor for variable in test.scale if variable in study.config.attributes}
    changed = replace(conditions, scenario=study.base.scaled(test.scale, factor), factors=attribute_factors)
    # A change of households or land use moves the zero of Roy's prices, and perhaps the utility of a dollar.
    scales_only_pairs = study.base.pair_names.issuperset(test.scale)
    return variant_inputs(plan, changed, moves_price_basis=not scales_only_pairs)
