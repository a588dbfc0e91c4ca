"""The step that writes the tables that span scenarios."""

from collections.abc import Mapping

import pandas as pd

from fourstep.appraisal.accounts import ACCOUNT_COLUMNS
from fourstep.appraisal.details import DETAIL_TYPES
from fourstep.appraisal.discounting import appraise
from fourstep.appraisal.measures import CAPITAL, COST, ERROR, NET_VALUE, RESOLVED, TOTAL_BENEFIT
from fourstep.appraisal.sensitivity import sensitivity_table
from fourstep.appraisal.settings import Appraisal
from fourstep.demand.forecast.measures import revenue
from fourstep.engine import Result, Step, Work
from fourstep.engine.stores import File
from fourstep.measures import units_of
from fourstep.notes import Note
from fourstep.sources.results import notes_in
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.config import Config
from fourstep.study.warnings import study_notes
from fourstep.summary.briefs import brief_of, unpack_briefs
from fourstep.summary.doubtful_projects import UnassignedPeriods, as_unresolved, unconverged
from fourstep.summary.gathering import GATHERED, merged_in_order, stacked
from fourstep.summary.networks import with_demand_gaps, with_new_riders
from fourstep.summary.projects import project_accounts, project_notes
from fourstep.summary.steps.briefs import by_district, scenario_results
from fourstep.summary.sums import measures_of, summarise, toll_revenue
from fourstep.zones.steps.zones import Districts, districts

# The results that are the scenarios' own tables, one under another, with the name of each in a scenario's folder.
_STACKED = {
    "benefit_quartiles": "benefit_quartiles",
    "periods": "vehicle_totals",
    "roads": "road_totals",
    "counts": "counts",
    "accounts": "account",
    "account_details": "account_details",
    "transit": "transit_totals",
}


class Summarise(Step):
    """Write the summary, the appraisal, the notes and the other tables that span scenarios.

    - `tables` has the results of each scenario, by kind. Those of batched scenarios come with the `batches`.
    - `noted` has a result of every step, for its notes. `remarks` are the notes on the settings.
    - `points` has every scenario in order, with its sweep and its factors' values.
    - `tolls` is the measure of revenue that trucks and external trips pay into.
    - `against` has each scenario's reference, and `without_growth` each future year's no-growth scenario.
    - `unassigned` has the periods whose congestion is left out, if there are any.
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
    unassigned: UnassignedPeriods | None
    without_growth: Mapping[str, str]

    def outputs(self) -> dict[str, str]:
        of_projects = ("appraisal", "appraisal_by_year", "appraisal_sensitivity")
        return self.in_folder("summary", "summary_by_district", *_STACKED, "sweeps", *of_projects, "notes")

    def run(self, work: Work) -> None:
        work.notes += self.remarks
        tables = merged_in_order(self._read_unbatched(work), self._read_briefs(work), list(self.points))
        account = tables.get("account", pd.DataFrame(columns=["scenario", *ACCOUNT_COLUMNS]))
        self._write_sweeps(work)
        of_steps = [(result.rule, note) for result in self.noted for note in work.notes_of(result)]
        self._write_appraisal(work, account, tables, [*(note for _, note in of_steps), *work.notes])
        self._write_summaries(work, tables, account)
        self._write_stacked(work, tables)
        self._write_notes(work, of_steps)

    def _read_unbatched(self, work: Work) -> dict[str, pd.DataFrame]:
        frames = {}
        for scenario, tables in self.tables.items():
            frames[scenario] = {kind: work.frame(table) for kind, table in tables.items()}
        return by_district(work, self.districts, stacked(frames))

    def _read_briefs(self, work: Work) -> dict[str, pd.DataFrame]:
        """Return the tables of the batched scenarios that finished, and take over their notes."""
        files: dict[str, File] = {}
        for batch in self.batches:
            members = work.frame(batch)
            parts = work.parts(batch)
            files |= {label: parts[brief_of(label)] for label in members.loc[members["finished"], "scenario"]}
        scenarios = [label for label in self.points if label in files]
        columns = {}
        for label in scenarios:
            about = files[label].about()
            work.notes += notes_in(about)
            columns.update(about["columns"])
        return unpack_briefs(((label, files[label].arrow()) for label in scenarios), columns)

    def _write_sweeps(self, work: Work) -> None:
        rows = [
            (scenario, sweep, factor, value)
            for scenario, (sweep, point) in self.points.items()
            for factor, value in point.items()
        ]
        work.write("sweeps", pd.DataFrame(rows, columns=["scenario", "sweep", "factor", "value"]))

    def _write_appraisal(
        self, work: Work, account: pd.DataFrame, tables: Mapping[str, pd.DataFrame], notes: list[Note]
    ) -> None:
        details = tables.get("account_details", pd.DataFrame(columns=["scenario", *DETAIL_TYPES]))
        account = account[~account["scenario"].isin(unconverged(tables, notes, self.against))]
        accounts = project_accounts(self.appraisal, account, details, self.revenue_kinds, self.without_growth)
        present_values, by_year = appraise(self.appraisal, accounts)
        work.notes += project_notes(self.appraisal, present_values)
        tests = sensitivity_table(self.appraisal, accounts)
        if self.unassigned:
            doubtful = self.unassigned.doubtful(self.appraisal, accounts, tables, self.against)
            work.notes += self.unassigned.notes(doubtful)
            present_values = as_unresolved(present_values, doubtful)
            tests.loc[tests["project"].isin(doubtful) & tests[RESOLVED].notna(), RESOLVED] = 0.0
        units = {"value": "dollars of the base year, but for the ratios, `resolved` and `base_year`"}
        work.write("appraisal", present_values, units=units)
        units = dict.fromkeys([TOTAL_BENEFIT, CAPITAL, COST, NET_VALUE, ERROR.name], "dollars of the base year")
        work.write("appraisal_sensitivity", tests, units=units)
        units = {"value": "dollars in the year", "present_value": "dollars of the base year"}
        work.write("appraisal_by_year", by_year, units=units)

    def _write_summaries(self, work: Work, tables: dict[str, pd.DataFrame], account: pd.DataFrame) -> None:
        errors = account[account["item"] == ERROR.name]
        if len(errors):
            tables = tables | {"errors": errors.rename(columns={"value": ERROR.name})}
        revenues = [revenue(kind) for kind in self.revenue_kinds]
        measures = measures_of(revenues)
        tolls = measures.get(self.tolls or "")
        for key, by in (("summary", ["scenario"]), ("summary_by_district", ["scenario", "district"])):
            summary = summarise(tables, by, revenues, tolls)
            units = units_of(measures[name] for name in summary["measure"].unique())
            work.write(key, summary, units=units, study_units=dict(work.units))

    def _write_stacked(self, work: Work, tables: Mapping[str, pd.DataFrame]) -> None:
        tables = dict(tables)
        if "feedback" in tables:
            tables["road_totals"] = with_demand_gaps(tables["road_totals"], tables["feedback"])
        if "transit_totals" in tables:
            tables["transit_totals"] = with_new_riders(tables["transit_totals"], self.against)
        no_rows = pd.DataFrame({"scenario": pd.array([], "str")})
        for key, kind in _STACKED.items():
            work.write(key, tables.get(kind, no_rows))

    def _write_notes(self, work: Work, of_steps: list[tuple[str, Note]]) -> None:
        notes = [*of_steps, *(("scenarios", note) for note in work.notes)]
        rows = [(rule, str(note), note.severity.value, note.subject or None) for rule, note in dict.fromkeys(notes)]
        work.write("notes", pd.DataFrame(rows, columns=["step", "note", "severity", "subject"], dtype="str"))


def _unassigned_periods(config: Config) -> UnassignedPeriods | None:
    if not (config.roads and config.time_of_day):
        return None
    assigned = {label: period.capacity for label, period in config.roads.periods.items()}
    others = {label: config.time_of_day.hours(label) for label in config.time_of_day.periods if label not in assigned}
    return UnassignedPeriods(assigned, others) if others else None


@in_phase(Phase.SUMMARY)
def _plan_summary(plan: StudyPlan, conditions: Conditions) -> None:
    study = plan.study
    results = {label: scenario_results(plan, scenario, GATHERED) for label, scenario in study.scenarios.items()}
    tolls = toll_revenue(study)
    step = Summarise(
        tables={label: tables for label, tables in results.items() if tables},
        batches=[step.first_result for step in plan.steps if step.has_parts],
        noted=[step.first_result for step in plan.steps],
        remarks=study_notes(study),
        points={label: (scenario.sweep, scenario.point) for label, scenario in study.scenarios.items()},
        revenue_kinds=list(study.config.revenue),
        tolls=tolls.name if tolls else None,
        districts=districts(plan),
        appraisal=study.config.appraisal,
        against={label: scenario.against for label, scenario in study.scenarios.items()},
        unassigned=_unassigned_periods(study.config),
        without_growth=study.without_growth,
    )
    plan.add(step)
