"""The estimation of mode choice."""

import numpy as np

from fourstep.estimation import fit_model
from fourstep.models.base import Model
from fourstep.models.choices.frequency import Multinomial
from fourstep.schema import Formula
from fourstep.steps.jobs.job import Job
from fourstep.steps.travel.choices import housed, placed_trips
from fourstep.steps.travel.models import mode_model, write_fit
from fourstep.table import Table


def estimate_mode(job: Job) -> None:
    file, purposes = job.study.serving(job.wildcards["model"])
    if job.study.config.survey is None:
        found = fit_model(job.study.model(file, job.scenario), None)
    else:
        found = fit_model(*mode_data(job, job.wildcards["model"]))
    for purpose in purposes:  # a model that cannot be applied to the segments fails now, not in a scenario
        mode_model(job, purpose, found.values)
    write_fit(job, found)


def mode_data(job: Job, label: str) -> tuple[Model, Table]:
    file, purposes = job.study.serving(label)
    model = job.study.model(file, job.scenario).with_data(weight="weight", cluster="household")
    if isinstance(model, Multinomial):
        return _household_counts(job, model, purposes)
    trips = placed_trips(job, purposes, job.region(model.trees()), model.trees())
    return model.with_data(choice="mode"), trips.take(trips.columns["mode"] != "")


def _household_counts(job: Job, model: Multinomial, purposes: list[str]) -> tuple[Model, Table]:
    """Return a row for each household and purpose, with its trips by each mode over the whole diary."""
    households, trips = housed(job, "the mode split"), job.table("trips")
    home, purpose = trips.positions("household", households.columns["household"]), trips.positions("purpose", purposes)
    counted = (home >= 0) & (purpose >= 0) & (trips.columns["mode"] != "")
    if (others := counted & ~np.isin(trips.columns["mode"], list(model.alternatives))).any():
        job.notes.append(f"{trips.source}: {model.source} leaves out trips by other modes ({trips.describe(others)}).")
    table = households.take(np.tile(np.arange(len(households)), len(purposes)))
    zone = table.positions("home_zone", job.zones.ids)
    columns = {f"o.{label}": values[zone] for label, values in job.zones.columns(model.trees()).items()}
    columns |= {
        "purpose": np.repeat(purposes, len(households)),
        "weight": table.numbers("weight") / table.numbers("days"),
    }
    for mode in job.study.config.modes:
        row = (purpose * len(households) + home)[counted & (trips.columns["mode"] == mode)]
        columns[f"trips_{mode}"] = np.bincount(row, minlength=len(table))
    alternatives = {
        k: a.model_copy(update={"count": a.count or Formula(f"`trips_{k}`")}) for k, a in model.alternatives.items()
    }
    return model.model_copy(update={"alternatives": alternatives}), table.with_columns(columns)
