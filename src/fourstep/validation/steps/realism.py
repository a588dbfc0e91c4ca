"""Realism tests: variants of the base, run in memory, and their elasticities."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from fourstep.appraisal.quartiles import quartiles_by_class
from fourstep.demand.destination.steps.accessibility import stored_access
from fourstep.demand.forecast.steps.trips import plan_forecast
from fourstep.demand.forecast.sums import ROLLED_KEYS, roll_up
from fourstep.demand.generation.steps.rates import GenerationInputs
from fourstep.demand.generation.trip_rates import TripRates
from fourstep.engine import Cost, Result, Step, StudySize, Work, planned
from fourstep.notes import Note
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.units import code_name
from fourstep.validation.settings import RealismTest
from fourstep.validation.steps.variants import Variant, variant

# Totals are sums of float32. A smaller change is no response, and its sign must not fail a range that ends at 0.
_ROUNDING = 4 * float(np.finfo(np.float32).eps)


class TestRealism(Step):
    """An elasticity is ln(after / before) / ln(1 + change). Households stay in their zones and segments."""

    tests: Mapping[str, tuple[RealismTest, Variant]]
    generation: GenerationInputs
    accessibility: Result
    totals: Result
    attractions: Result

    def outputs(self) -> dict[str, str]:
        return self.in_folder("realism", "realism_quartiles")

    def cost(self, size: StudySize) -> Cost:
        return Cost(
            2 * len(self.tests) * size.sweep, max(each.demand.matrices_held(size) for _, each in self.tests.values())
        )

    def run(self, work: Work) -> None:
        before, tables, quartiles = (
            TripRates(self.generation.load(work), stored_access(work, self.accessibility), work.context),
            [],
            [],
        )
        totals, old = roll_up(work.frame(self.totals)), {purpose: before.rates(purpose) for purpose in before.models}
        for label, (test, changed) in self.tests.items():
            (new_totals, after), scale = changed.forecast(work, self.attractions), np.log1p(test.change)
            table = totals.merge(new_totals, on=ROLLED_KEYS, suffixes=("_before", "_after"))
            table = table.rename(columns=lambda column: column.removeprefix("value_"))
            table = table[(table["before"] > 0) & (table["after"] > 0)]
            growth = np.log(table["after"] / table["before"])
            table = table.assign(elasticity=(growth / scale).mask(abs(growth) < _ROUNDING, 0.0))
            tables.append(_judged(label, test, table, work.notes))
            new = {purpose: after.rates(purpose) for purpose in old}
            with np.errstate(divide="ignore", invalid="ignore"):
                each = {p: np.where(new[p] * old[p] > 0, np.log(new[p] / old[p]) / scale, np.nan) for p in old}
            spread = quartiles_by_class(self.generation.households.residents.segments.load(work), after.homes, each)
            quartiles.append(spread.rename(columns={"measure": "purpose"}))
            for frame in (tables[-1], quartiles[-1]):
                frame.insert(0, "test", label)
        work.write("realism", pd.concat(tables))
        work.write("realism_quartiles", pd.concat(quartiles))


@in_phase(Phase.REVIEW)
@planned
def plan_realism(plan: StudyPlan, conditions: Conditions) -> Result | None:
    """Return the table of elasticities, if the study has realism tests."""
    study, base, tests = plan.study, plan_forecast(plan, conditions), {}
    for label, test in study.config.realism.items():
        factors = {variable: 1 + test.change for variable in test.scale if variable in study.config.attributes}
        changed = replace(conditions, scenario=study.base.scaled(test.scale, 1 + test.change), factors=factors)
        # Other households or land use have another zero for Roy's prices, and perhaps another worth of a dollar.
        tests[label] = test, variant(plan, changed, not study.base.pair_names.issuperset(test.scale))
    step = TestRealism(tests, base.demand.generation, base.accessibility, base["totals"], base["attractions"])
    return plan.add(step)["realism"] if tests else None


def _judged(label: str, test: RealismTest, table: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    table = table.assign(low=np.nan, high=np.nan)
    for wanted in test.expect:
        key = [code_name(wanted.measure), wanted.purpose or "", wanted.mode or ""]
        row = (table[ROLLED_KEYS].fillna("") == key).all(axis=1)
        what = " ".join(filter(None, (wanted.purpose, wanted.mode, wanted.measure)))
        table.loc[row, ["low", "high"]] = wanted.between
        elasticity, (low, high) = table.loc[row, "elasticity"].mean(), wanted.between
        if not row.any():
            notes.append(Note(f"Realism test {label}", f"there are no {what}, so they have no elasticity."))
        elif not low <= elasticity <= high:
            text = f"the elasticity of {what} is {elasticity:.3f}, outside {low:g} to {high:g}."
            notes.append(Note(f"Realism test {label}", text))
    passed = table["elasticity"].between(table["low"], table["high"]).astype("boolean")
    return table.assign(passed=passed.mask(table["low"].isna()))
