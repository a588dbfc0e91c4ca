"""A scenario's tables summed by district, which is all that the summary needs of it."""

from collections.abc import Iterable, Mapping

import pandas as pd

from fourstep.engine import Result, Step, Work
from fourstep.stages.equilibrium.feedback import settled
from fourstep.stages.forecast.sums import KEYS
from fourstep.stages.inputs.zones import Districts
from fourstep.stages.planning import StudyPlan
from fourstep.study.scenarios import Scenario

# What the summary reads of each scenario, where the study has it.
_BY_ZONE = ("totals", "productions", "segments", "benefits")
OF_DEMAND = (*_BY_ZONE, "pivot_totals")
GATHERED = (*_BY_ZONE, "benefit_quartiles", "pivot_totals", "vehicle_totals", "road_totals", "counts", "feedback")


def results_of(plan: StudyPlan, scenario: Scenario, names: Iterable[str]) -> dict[str, Result]:
    """Return those of some files of a scenario's folder that are in the plan. Its feedback may be the base's."""
    results = {name: plan.results.get(f"results/scenarios/{scenario.name}/{name}.parquet") for name in names}
    if "feedback" in results and scenario.has_feedback and any(results.values()):
        results["feedback"] = settled(plan, scenario).feedback.get("feedback")
    return {name: result for name, result in results.items() if result}


def brief_of(scenario: str) -> str:
    """Return the path of a scenario's brief."""
    return f"results/scenarios/{scenario}/brief.parquet"


class Brief(Step):
    """A batched scenario's `tables` as one, with the notes of the steps that are `noted`. Its batch runs it."""

    tables: Mapping[str, Result]
    noted: list[Result]
    districts: Districts

    def outputs(self) -> dict[str, str]:
        return {"brief": brief_of(self.scenario)}

    def run(self, work: Work) -> None:
        work.notes += [note for result in self.noted for note in work.notes_of(result)]
        parts = by_district(work, self.districts, {kind: work.frame(result) for kind, result in self.tables.items()})
        columns = {kind: {str(k): str(dtype) for k, dtype in frame.dtypes.items()} for kind, frame in parts.items()}
        filled = {kind: frame for kind, frame in parts.items() if len(frame)}
        work.write("brief", pd.concat(filled, names=["part"]).reset_index("part"), columns=columns)


def stacked(scenarios: Mapping[str, Mapping[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    """Join the scenarios' tables, kind by kind."""
    parts: dict[str, dict[str, pd.DataFrame]] = {}
    for scenario, tables in scenarios.items():
        for kind, frame in tables.items():
            parts.setdefault(kind, {})[scenario] = frame
    return {kind: pd.concat(frames, names=["scenario"]).reset_index("scenario") for kind, frames in parts.items()}


def by_district(work: Work, districts: Districts, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Return the tables, with those that are by zone summed by district."""
    district, sums = districts.of_zones(work), dict(tables)
    for kind, frame in tables.items():
        if "zone" in frame:
            frame = (
                frame[[key for key in ("scenario", "zone", "segment", "households") if key in frame]]
                if kind == "segments"
                else frame
            )
            frame = frame.assign(district=frame["zone"].map(district)).drop(columns="zone")
            keys = [key for key in ("scenario", "district", *KEYS) if key in frame]
            sums[kind] = frame.groupby(keys, sort=False, dropna=False).sum(min_count=1).reset_index()
    return sums
