"""The tables that span scenarios."""

from collections.abc import Mapping

import pandas as pd

from fourstep.engine import Result, Step, Work
from fourstep.engine.stores import File
from fourstep.io.results import notes_in
from fourstep.measures import units_of
from fourstep.notes import Note
from fourstep.stages.forecast.measures import revenue
from fourstep.stages.inputs.zones import Districts, districts
from fourstep.stages.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.stages.summary import sums
from fourstep.stages.summary.briefs import GATHERED, brief_of, by_district, results_of, stacked
from fourstep.study.idle import study_notes

_STACKED = {
    "benefit_quartiles": "benefit_quartiles",
    "periods": "vehicle_totals",
    "roads": "road_totals",
    "counts": "counts",
}


class Summarise(Step):
    """`points` has every scenario in order, with its sweep and its factors' values. `remarks` are on the settings."""

    tables: Mapping[str, Mapping[str, Result]]
    batches: list[Result]
    noted: list[Result]
    remarks: list[Note]
    points: Mapping[str, tuple[str | None, Mapping[str, float]]]
    revenue_kinds: list[str]
    districts: Districts

    def outputs(self) -> dict[str, str]:
        return self.in_folder("summary", "summary_by_district", *_STACKED, "sweeps", "notes")

    def run(self, work: Work) -> None:
        work.notes += self.remarks
        frames = {
            label: {kind: work.frame(table) for kind, table in tables.items()} for label, tables in self.tables.items()
        }
        tables = by_district(work, self.districts, stacked(frames))
        tables, revenues = self._with_batches(work, tables), list(map(revenue, self.revenue_kinds))
        points = [(label, sweep, *item) for label, (sweep, point) in self.points.items() for item in point.items()]
        work.write("sweeps", pd.DataFrame(points, columns=["scenario", "sweep", "factor", "value"]))
        for key, by in (("summary", []), ("summary_by_district", ["district"])):
            table, measures = sums.summarise(tables, ["scenario", *by], revenues), sums.measures_of(revenues)
            work.write(key, table, units=units_of(measures[name] for name in table["measure"].unique()))
        if "feedback" in tables:
            last, scenario = tables["feedback"].groupby("scenario").last(), tables["road_totals"]["scenario"]
            tables["road_totals"] = tables["road_totals"].assign(demand_gap=scenario.map(last["demand_gap"]))
            tables["road_totals"]["converged"] &= ~scenario.isin(last.index[~last["converged"]])
        for key, source in _STACKED.items():
            work.write(key, tables.get(source, pd.DataFrame({"scenario": pd.array([], "str")})))

        notes = [(result.rule, note) for result in self.noted for note in work.notes_of(result)]
        notes += [("scenarios", note) for note in work.notes]
        rows = [(step, str(note), note.severity.value, note.subject or None) for step, note in dict.fromkeys(notes)]
        work.write("notes", pd.DataFrame(rows, columns=["step", "note", "severity", "subject"], dtype="str"))

    def _with_batches(self, work: Work, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        briefs: dict[str, File] = {}
        for batch in self.batches:
            members, parts = work.frame(batch), work.parts(batch)
            briefs |= {label: parts[brief_of(label)] for label in members.loc[members["finished"], "scenario"]}
        if not briefs:
            return tables
        abouts, order = [brief.about() for brief in briefs.values()], {label: i for i, label in enumerate(self.points)}
        work.notes += [note for about in abouts for note in notes_in(about)]
        rows = pd.concat({label: brief.frame() for label, brief in briefs.items()}, names=["scenario"])
        for kind, columns in {kind: types for about in abouts for kind, types in about["columns"].items()}.items():
            part = rows.loc[rows["part"] == kind].reset_index("scenario").reindex(columns=["scenario", *columns])
            both = pd.concat([tables.get(kind), part.astype(columns)])
            tables[kind] = both.sort_values("scenario", key=lambda names: names.map(order), kind="stable")
        return tables


@in_phase(Phase.SUMMARY)
def _plan_summary(plan: StudyPlan, conditions: Conditions) -> None:
    study = plan.study
    step = Summarise(
        {label: tables for label, s in study.scenarios.items() if (tables := results_of(plan, s, GATHERED))},
        [step.first_result for step in plan.steps if step.has_parts],
        [step.first_result for step in plan.steps],
        study_notes(study),
        {label: (scenario.sweep, scenario.point) for label, scenario in study.scenarios.items()},
        list(study.config.revenue),
        districts(plan),
    )
    plan.add(step)
