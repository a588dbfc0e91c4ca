"""The tables that span scenarios, and the comparison of the base with the survey."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fourstep.demand import summary
from fourstep.demand.validation import compare
from fourstep.io.results import read_about, read_frame
from fourstep.steps.choices import placed_trips
from fourstep.steps.job import Job
from fourstep.study.idle import study_notes
from fourstep.study.policy import Targets

_STACKED = {
    "benefit_quartiles": "benefit_quartiles",
    "periods": "vehicle_totals",
    "roads": "road_totals",
    "counts": "counts",
}


def districts_of(job: Job) -> "pd.Series[Any]":
    district = job.study.config.zones.district
    return pd.Series(job.zones.labels(district) if district else np.full(len(job.zones.ids), "region"), job.zones.ids)


def brief_of(scenario: str) -> str:
    return f"results/scenarios/{scenario}/brief.parquet"


def in_brief(
    tables: Mapping[str, pd.DataFrame], districts: "pd.Series[Any]"
) -> tuple[pd.DataFrame, dict[str, dict[str, str]]]:
    """Return what the summary needs of a scenario as one table, and the columns and types of each part."""
    parts = {kind: _by_district(frame, kind, districts) for kind, frame in tables.items()}
    columns = {kind: {str(label): str(dtype) for label, dtype in frame.dtypes.items()} for kind, frame in parts.items()}
    filled = {kind: frame for kind, frame in parts.items() if len(frame)}
    return pd.concat(filled, names=["part"]).reset_index("part"), columns


def stacked(frames: Mapping[str, Mapping[str, pd.DataFrame]], districts: "pd.Series[Any]") -> dict[str, pd.DataFrame]:
    """Join the scenarios' tables, kind by kind, summed by district."""
    parts: dict[str, dict[str, pd.DataFrame]] = {}
    for scenario, tables in frames.items():
        for kind, frame in tables.items():
            parts.setdefault(kind, {})[scenario] = _by_district(frame, kind, districts)
    return {kind: pd.concat(own, names=["scenario"]).reset_index("scenario") for kind, own in parts.items()}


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


def _by_district(frame: pd.DataFrame, kind: str, districts: "pd.Series[Any]") -> pd.DataFrame:
    if "zone" not in frame:
        return frame
    frame = frame[["zone", "segment", "households"]] if kind == "segments" else frame
    keys = ["district", *(key for key in summary.KEYS if key in frame)]
    groups = (
        frame.assign(district=frame["zone"].map(districts)).drop(columns="zone").groupby(keys, sort=False, dropna=False)
    )
    return groups.sum(min_count=1).reset_index()


def surveyed_trips(job: Job) -> pd.DataFrame:
    """Return the survey's trips, with `miles` and `intrazonal` where both ends are known."""
    distance = job.scenario.distance
    placed = placed_trips(job, list(job.study.config.purposes), job.region([distance]), [distance])
    known = {
        "miles": placed.evaluate(distance),
        "intrazonal": placed.columns["origin"] == placed.columns["destination"],
    }
    trips = job.frame("trips").drop(columns="miles", errors="ignore")
    trips = trips.join(pd.DataFrame(known, index=placed.rows).astype(float), on="source_row")
    return trips.assign(mode=trips["mode"].where(trips["mode"] != ""))


def validate(job: Job) -> None:
    job = job.base
    survey, totals, lengths, frames = surveyed_trips(job), job.frame("totals"), job.frame("lengths"), []
    targets = job.study.config.calibration.purposes if job.study.config.calibration else {}
    for purpose in job.study.config.purposes:
        frame = compare(
            survey[survey["purpose"] == purpose],
            job.frame("households")["weight"].sum(),
            totals[totals["purpose"] == purpose],
            job.frame("segments")["households"].sum(),
            lengths.loc[lengths["purpose"] == purpose, "trips"].to_numpy(),
            read_about(job.inputs["lengths"])["intrazonal"][purpose],
        )
        frame.insert(1, "purpose", purpose)
        own = targets.get(purpose, Targets())
        aimed = {"share": own.shares, "mean_length": own.mean_length, "trips_per_household": own.trip_rate}
        frames.append(frame.assign(calibrated=[aimed.get(measure) is not None for measure in frame["measure"]]))
    job.write("validation", pd.concat(frames), units=summary.UNITS)
    job.write(
        "trip_rates", _trip_rates(job, survey), units=dict.fromkeys(["survey", "model"], "trips a household a day")
    )


def _trip_rates(job: Job, survey: pd.DataFrame) -> pd.DataFrame:
    """Return trips a household, for each class of each dimension of the segments."""
    homes, segments, made = job.frame("households"), job.frame("segments"), job.frame("productions")
    rows = []
    for dimension, classes in job.study.config.segments.items():
        if (column := f"{dimension}_class") not in segments:
            continue
        surveyed = job.groups([dimension], job.table("households"))
        for label, purpose in ((label, purpose) for label in classes for purpose in job.study.config.purposes):
            asked, living = homes[surveyed == label], segments[segments[column] == label]
            seen = survey.loc[(survey["purpose"] == purpose) & survey["household"].isin(asked["household"]), "weight"]
            trips = made.loc[(made["purpose"] == purpose) & made["segment"].isin(living["segment"]), "generated"]
            rates = (n.sum() / (h.sum() or np.nan) for n, h in ((seen, asked["weight"]), (trips, living["households"])))
            rows.append((dimension, label, purpose, *rates))
    return pd.DataFrame(rows, columns=["dimension", "class", "purpose", "survey", "model"])
