"""Find the results that the summary needs of a scenario, and write a batched scenario's as its brief."""

from collections.abc import Iterable, Mapping

import pandas as pd

from fourstep.engine import Result, Step, Work
from fourstep.equilibrium.steps.conditions import scenario_conditions
from fourstep.steps.planning import StudyPlan
from fourstep.study.scenarios import Scenario
from fourstep.summary.briefs import brief_of, pack_brief
from fourstep.summary.gathering import summed_by_district
from fourstep.zones.steps.zones import Districts


def scenario_results(plan: StudyPlan, scenario: Scenario, names: Iterable[str]) -> dict[str, Result]:
    """Return those of some files of a scenario's folder that are in the plan. Its feedback may be the base's."""
    results = {name: plan.results.get(f"results/scenarios/{scenario.name}/{name}.parquet") for name in names}
    if "feedback" in results and any(results.values()):
        results["feedback"] = (
            scenario_conditions(plan, scenario).feedback.get("feedback") if scenario.has_feedback else None
        )
    return {name: result for name, result in results.items() if result}


def by_district(work: Work, districts: Districts, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Return the tables, with those that are by zone summed by the study's districts."""
    return summed_by_district(tables, districts.of_zones(work))


class Brief(Step):
    """Write a batched scenario's `tables` as one, with the notes of the steps that are `noted`. Its batch runs it."""

    tables: Mapping[str, Result]
    noted: list[Result]
    districts: Districts

    def outputs(self) -> dict[str, str]:
        return {"brief": brief_of(self.scenario)}

    def run(self, work: Work) -> None:
        work.notes += [note for result in self.noted for note in work.notes_of(result)]
        tables = {kind: work.frame(result) for kind, result in self.tables.items()}
        brief, columns = pack_brief(by_district(work, self.districts, tables), work.units)
        work.write("brief", brief, columns=columns)
