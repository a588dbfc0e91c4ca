"""The tables that span scenarios."""

from collections.abc import Mapping

import pandas as pd

from fourstep.appraisal.discounting import RESOLVED, appraise
from fourstep.appraisal.measures import ERROR
from fourstep.appraisal.settings import Appraisal
from fourstep.appraisal.steps import accounts
from fourstep.demand.forecast.measures import revenue
from fourstep.engine import Result, Step, Work
from fourstep.engine.stores import File
from fourstep.measures import units_of
from fourstep.notes import Note, Severity
from fourstep.sources.results import notes_in
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.warnings import study_notes
from fourstep.summary import sums
from fourstep.summary.steps.briefs import GATHERED, brief_of, by_district, results_of, stacked, unpacked
from fourstep.zones.steps.zones import Districts, districts

_STACKED = {
    "benefit_quartiles": "benefit_quartiles",
    "periods": "vehicle_totals",
    "roads": "road_totals",
    "counts": "counts",
    "accounts": "account",
    "transit": "transit_totals",
}


class Summarise(Step):
    """`points` has every scenario in order, with its sweep and its factors' values. `remarks` are on the settings.

    `tolls` is the measure of revenue that trucks and external trips pay into. `against` has each scenario's reference.
    """

    tables: Mapping[str, Mapping[str, Result]]
    batches: list[Result]
    noted: list[Result]
    remarks: list[Note]
    points: Mapping[str, tuple[str | None, Mapping[str, float]]]
    revenue_kinds: list[str]
    tolls: str | None
    districts: Districts
    appraisal: Appraisal
    against: Mapping[str, str]

    def outputs(self) -> dict[str, str]:
        return self.in_folder(
            "summary", "summary_by_district", *_STACKED, "sweeps", "appraisal", "appraisal_by_year", "notes"
        )

    def run(self, work: Work) -> None:
        work.notes += self.remarks
        frames = {
            label: {kind: work.frame(table) for kind, table in tables.items()} for label, tables in self.tables.items()
        }
        tables = by_district(work, self.districts, stacked(frames))
        tables, revenues = self._with_batches(work, tables), list(map(revenue, self.revenue_kinds))
        tolls = next((measure for measure in revenues if measure.name == self.tolls), None)
        points = [(label, sweep, *item) for label, (sweep, point) in self.points.items() for item in point.items()]
        work.write("sweeps", pd.DataFrame(points, columns=["scenario", "sweep", "factor", "value"]))
        account = tables.get("account", pd.DataFrame(columns=["scenario", *accounts.COLUMNS]))
        self._appraise(work, account)
        if len(errors := account[account["item"] == ERROR.name]):
            tables["errors"] = errors.rename(columns={"value": ERROR.name})
        for key, by in (("summary", []), ("summary_by_district", ["district"])):
            table, measures = sums.summarise(tables, ["scenario", *by], revenues, tolls), sums.measures_of(revenues)
            work.write(
                key,
                table,
                units=units_of(measures[name] for name in table["measure"].unique()),
                study_units=dict(work.units),
            )
        if "feedback" in tables:
            last, scenario = tables["feedback"].groupby("scenario").last(), tables["road_totals"]["scenario"]
            tables["road_totals"] = tables["road_totals"].assign(demand_gap=scenario.map(last["demand_gap"]))
            tables["road_totals"]["converged"] &= ~scenario.isin(last.index[~last["converged"]])
        if (transit := tables.get("transit_totals")) is not None:
            references = pd.MultiIndex.from_arrays([transit["scenario"].map(self.against), transit["period"]])
            before = transit.set_index(["scenario", "period"])["riders"].reindex(references).to_numpy()
            transit.insert(3, "new_riders", transit["riders"] - before)
        for key, source in _STACKED.items():
            work.write(key, tables.get(source, pd.DataFrame({"scenario": pd.array([], "str")})))

        notes = [(result.rule, note) for result in self.noted for note in work.notes_of(result)]
        notes += [("scenarios", note) for note in work.notes]
        rows = [(step, str(note), note.severity.value, note.subject or None) for step, note in dict.fromkeys(notes)]
        work.write("notes", pd.DataFrame(rows, columns=["step", "note", "severity", "subject"], dtype="str"))

    def _appraise(self, work: Work, account: pd.DataFrame) -> None:
        counted = self.revenue_kinds if self.appraisal.revenue is None else self.appraisal.revenue
        appraised = [label for project in self.appraisal.projects.values() for label in project.years.values()]
        account = account[
            account["scenario"].isin(appraised)
            & ~account["item"].isin([revenue(kind).name for kind in self.revenue_kinds if kind not in counted])
        ]
        days = {
            str(label): dict(zip(rows["item"], rows["value"], strict=True))
            for label, rows in account.groupby("scenario")
        }
        totals, yearly = appraise(self.appraisal, days)
        for label in (label for label in self.appraisal.projects if label not in set(totals["project"])):
            work.notes.append(
                Note(
                    f"Project {label}", "it is not appraised, since one of its years has no benefits.", Severity.FAILURE
                )
            )
        for label in totals.loc[(totals["item"] == RESOLVED) & (totals["value"] == 0), "project"]:
            text = "its benefits are UNRESOLVED: convergence leaves a larger error. Lower the gaps of `roads`."
            work.notes.append(Note(f"Project {label}", text))
        work.write("appraisal", totals, units={"value": "dollars of the base year, but for the ratio and `resolved`"})
        work.write(
            "appraisal_by_year",
            yearly,
            units={"value": "dollars in the year", "present_value": "dollars of the base year"},
        )

    def _with_batches(self, work: Work, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        briefs: dict[str, File] = {}
        for batch in self.batches:
            members, parts = work.frame(batch), work.parts(batch)
            briefs |= {label: parts[brief_of(label)] for label in members.loc[members["finished"], "scenario"]}
        briefs, order = {label: briefs[label] for label in self.points if label in briefs}, pd.Index(list(self.points))
        abouts = [brief.about() for brief in briefs.values()]
        work.notes += [note for about in abouts for note in notes_in(about)]
        columns = {kind: types for about in abouts for kind, types in about["columns"].items()}
        for kind, part in unpacked(briefs, columns).items():
            both = pd.concat([tables.get(kind), part], ignore_index=True)
            codes, labels = both["scenario"].factorize()
            if not (places := pd.Index(order.get_indexer(pd.Index(labels))[codes])).is_monotonic_increasing:
                both = both.iloc[places.argsort(kind="stable")]
            tables[kind] = both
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
        tolls.name if (tolls := sums.toll_revenue(study)) else None,
        districts(plan),
        study.config.appraisal,
        {label: scenario.against for label, scenario in study.scenarios.items()},
    )
    plan.add(step)
