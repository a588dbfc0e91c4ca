"""The tables that span scenarios."""

import pandas as pd

from fourstep.demand import summary
from fourstep.io.results import read_about, read_frame
from fourstep.steps.batches.briefs import brief_of, districts_of, stacked
from fourstep.steps.jobs.job import Job
from fourstep.study.idle import study_notes

_STACKED = {
    "benefit_quartiles": "benefit_quartiles",
    "periods": "vehicle_totals",
    "roads": "road_totals",
    "counts": "counts",
}


def _with_batches(job: Job, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    reports = [job.frame(key) for key in job.inputs if key.startswith("batch_")]
    finished = [label for report in reports for label in report.loc[report["finished"], "scenario"]]
    if not finished:
        return tables
    abouts = [read_about(brief_of(label)) for label in finished]
    job.notes += [note for about in abouts for note in about["notes"]]
    rows = pd.concat({label: read_frame(brief_of(label)) for label in finished}, names=["scenario"]).reset_index(
        "scenario"
    )
    order = {label: i for i, label in enumerate(job.study.scenarios)}
    for kind, columns in {kind: own for about in abouts for kind, own in about["columns"].items()}.items():
        own = rows.loc[rows["part"] == kind].reindex(columns=["scenario", *columns]).astype(columns)
        both = pd.concat([tables.get(kind), own])
        tables[kind] = both.sort_values("scenario", key=lambda names: names.map(order), kind="stable")
    return tables


def summarise(job: Job) -> None:
    job = job.base
    job.notes += study_notes(job.study)
    frames: dict[str, dict[str, pd.DataFrame]] = {}
    for key in (key for key in job.inputs if "/" in key):
        scenario, kind = key.split("/")
        frames.setdefault(scenario, {})[kind] = job.frame(key)
    tables = _with_batches(job, stacked(frames, districts_of(job)))
    points = [(s.name, s.sweep, *item) for s in job.study.scenarios.values() for item in s.point.items()]
    job.write("sweeps", pd.DataFrame(points, columns=["scenario", "sweep", "factor", "value"]))
    for key, by in (("summary", []), ("summary_by_district", ["district"])):
        table = summary.summarise(tables, ["scenario", *by])
        job.write(key, table, units=summary.units_of(table["measure"].unique()))
    if "feedback" in tables:
        last = tables["feedback"].groupby("scenario").last()
        own = tables["road_totals"]["scenario"]
        tables["road_totals"] = tables["road_totals"].assign(demand_gap=own.map(last["demand_gap"]))
        tables["road_totals"]["converged"] &= ~own.isin(last.index[~last["converged"]])
    for key, source in _STACKED.items():
        job.write(key, tables.get(source, pd.DataFrame({"scenario": pd.array([], "str")})))

    said = [read_about(path) for key, path in job.inputs.items() if key.startswith(("notes_", "batch_"))]
    notes = dict.fromkeys((about["step"], note) for about in said for note in about["notes"])
    notes |= dict.fromkeys(("scenarios", note) for note in job.notes)
    job.write("notes", pd.DataFrame(list(notes), columns=["step", "note"], dtype="str"))
