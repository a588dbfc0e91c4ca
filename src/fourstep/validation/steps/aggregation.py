"""The bias of each way of aggregating households."""

from collections.abc import Mapping
from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd

from fourstep.demand.forecast.sums import ROLLED_KEYS
from fourstep.demand.population.settings import Method
from fourstep.engine import Cost, Step, StudySize, Work
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.validation.steps.variants import Variant, variant


class CompareAggregation(Step):
    """Every method has the study's estimates and calibrated constants. Enumeration is the standard."""

    methods: Mapping[str, Variant]

    def outputs(self) -> dict[str, str]:
        return self.in_folder("aggregation")

    def cost(self, size: StudySize) -> Cost:
        return Cost(15 * size.sweep, self.methods["enumeration"].demand.matrices_held(size))

    def run(self, work: Work) -> None:
        tables = {method: each.forecast(work)[0] for method, each in self.methods.items()}
        table = pd.concat(tables, names=["method"]).reset_index("method")
        exact = table.merge(tables["enumeration"], how="left", on=ROLLED_KEYS)["value_y"].to_numpy()
        work.write("aggregation", table.assign(bias=table["value"] / np.where(exact > 0, exact, np.nan) - 1))


@in_phase(Phase.REVIEW)
def _plan_comparison(plan: StudyPlan, conditions: Conditions) -> None:
    if plan.study.config.aggregation.compare:
        methods = {method: variant(plan, replace(conditions, aggregation=method), True) for method in get_args(Method)}
        plan.add(CompareAggregation(methods))
