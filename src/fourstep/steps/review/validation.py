"""The base forecast beside the survey."""

import numpy as np
import pandas as pd

from fourstep.demand.summary import UNITS
from fourstep.demand.validation import compare, count_shares, length_shares
from fourstep.io.results import bands_of, read_about
from fourstep.steps.batches.briefs import districts_of
from fourstep.steps.jobs.job import Job
from fourstep.steps.travel.choices import placed_trips
from fourstep.study.policy import Targets
from fourstep.table import match

_SIDES = ["survey", "model"]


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
    survey, households = surveyed_trips(job), job.frame("households")
    totals, lengths, counts = map(job.frame, ("totals", "lengths", "trip_counts"))
    targets = job.study.config.calibration.purposes if job.study.config.calibration else {}
    measures, by_count, by_length, flows = {}, {}, {}, {}
    for purpose in job.study.config.purposes:
        seen, miles = survey[survey["purpose"] == purpose], lengths[lengths["purpose"] == purpose]["trips"].to_numpy()
        frame = compare(
            seen,
            households["weight"].sum(),
            totals[totals["purpose"] == purpose],
            job.frame("segments")["households"].sum(),
            miles,
            read_about(job.inputs["lengths"])["intrazonal"][purpose],
        )
        own = targets.get(purpose, Targets())
        aimed = {"share": own.shares, "mean_length": own.mean_length, "trips_per_household": own.trip_rate}
        measures[purpose] = frame.assign(calibrated=[aimed.get(measure) is not None for measure in frame["measure"]])
        by_count[purpose] = count_shares(seen, households["weight"].sum(), counts[counts["purpose"] == purpose])
        by_length[purpose] = length_shares(seen, miles)
        flows[purpose] = _district_flows(job, purpose, seen)
    job.write("validation", _stack(measures)[["measure", "purpose", "mode", *_SIDES, "calibrated"]], units=UNITS)
    job.write("trip_rates", _trip_rates(job, survey), units=dict.fromkeys(_SIDES, "trips a household a day"))
    job.write("count_shares", _stack(by_count), units=dict.fromkeys(_SIDES, "share of household-days"))
    job.write("length_shares", _stack(by_length), units=dict.fromkeys(_SIDES, "share of the purpose's trips"))
    job.write("district_flows", _stack(flows), units=dict.fromkeys(_SIDES, "share of the purpose's trips"))


def _stack(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames, names=["purpose"]).reset_index("purpose")


def _district_flows(job: Job, purpose: str, survey: pd.DataFrame) -> pd.DataFrame:
    """Return the share of the trips between each two districts that have any, from production to attraction."""
    district, labels = pd.factorize(districts_of(job), sort=True)
    seen, sent = np.zeros((2, len(labels), len(labels)))
    placed = survey.dropna(subset="miles")
    ends = (district[match(placed[end].to_numpy(str), job.zones.ids)] for end in ("origin", "destination"))
    np.add.at(seen, tuple(ends), placed["weight"].to_numpy())
    for band, modes in bands_of([job.inputs[f"trips_{purpose}"]], len(district)):
        for start, row in zip(district[band], np.sum(modes, axis=0), strict=True):
            sent[start] += np.bincount(district, row, len(labels))
    start, end = np.nonzero(seen + sent)
    shares = {
        side: table[start, end] / (table.sum() or np.nan) for side, table in zip(_SIDES, (seen, sent), strict=True)
    }
    return pd.DataFrame({"from_district": labels[start], "to_district": labels[end], **shares})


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
            rows.append((dimension, label, purpose, living["households"].sum(), *rates))
    return pd.DataFrame(rows, columns=["dimension", "class", "purpose", "households", "survey", "model"])
