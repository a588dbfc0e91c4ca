"""The tables that span scenarios, and the comparison of the base with the survey."""

import numpy as np
import pandas as pd

from fourstep.demand import summary
from fourstep.demand.validation import compare
from fourstep.io.results import read_about
from fourstep.steps.choices import placed_trips
from fourstep.steps.job import Job
from fourstep.study.idle import idle_edits


def summarise(job: Job) -> None:
    job.notes += idle_edits(job.study)
    district = job.study.config.zones.district
    labels = job.zones.labels(district) if district else np.full(len(job.zones.ids), "region")
    districts = pd.Series(labels, index=job.zones.ids)
    parts: dict[str, list[pd.DataFrame]] = {"summary": [], "summary_by_district": []}
    for scenario in job.study.scenarios:
        frames = [job.frame(f"{key}_{scenario}") for key in ("totals", "segments", "productions")]
        totals, households, stranded = (
            frame.assign(district=frame["zone"].map(districts))
            .groupby(["district", *(key for key in summary.KEYS if key in frame)], sort=False)
            .sum(numeric_only=True)
            .reset_index()
            for frame in (frames[0], frames[1][["zone", "segment", "households"]], frames[2])
        )
        for key, by in (("summary", []), ("summary_by_district", ["district"])):
            parts[key].append(summary.summarise(totals, households, stranded, by))
            parts[key][-1].insert(0, "scenario", scenario)
    for key, frames in parts.items():
        job.write(key, pd.concat(frames), units=summary.UNITS)
    said = [read_about(path) for key, path in job.inputs.items() if key.startswith("notes_")]
    notes = dict.fromkeys((about["step"], note) for about in said for note in about["notes"])
    notes |= dict.fromkeys(("scenarios", note) for note in job.notes)
    job.write("notes", pd.DataFrame(list(notes), columns=["step", "note"], dtype="str"))


def validate(job: Job) -> None:
    distance, purposes = job.scenario.distance, list(job.study.config.purposes)
    placed = placed_trips(job, purposes, job.region([distance]), [distance])
    known = {
        "miles": placed.evaluate(distance),
        "intrazonal": placed.columns["origin"] == placed.columns["destination"],
    }
    survey = job.frame("trips").join(pd.DataFrame(known, index=placed.rows).astype(float), on="source_row")
    survey["mode"] = survey["mode"].where(survey["mode"] != "")
    totals, lengths, frames = job.frame("totals"), job.frame("lengths"), []
    for purpose in purposes:
        frame = compare(
            survey[survey["purpose"] == purpose],
            job.frame("households")["weight"].sum(),
            totals[totals["purpose"] == purpose],
            job.frame("segments")["households"].sum(),
            lengths.loc[lengths["purpose"] == purpose, "trips"].to_numpy(),
            read_about(job.inputs["lengths"])["intrazonal"][purpose],
        )
        frame.insert(1, "purpose", purpose)
        frames.append(frame)
    job.write("validation", pd.concat(frames), units=summary.UNITS)
