"""The estimation of trip generation, on household-days."""

import numpy as np

from fourstep.estimation import fit_model
from fourstep.models.base import Model
from fourstep.models.counts.base import CountModel
from fourstep.steps.households.homes import home_variables, stored_access, stored_free
from fourstep.steps.jobs.job import Job
from fourstep.steps.travel.choices import housed, segment_of
from fourstep.steps.travel.models import write_fit
from fourstep.table import Table


def estimate_generation(job: Job) -> None:
    file, purposes = job.study.serving(job.wildcards["model"])
    model = job.study.models[file].with_data(weight="weight", cluster="household")
    if job.study.config.survey is None:
        write_fit(job, fit_model(model, None))
        return
    days = _household_days(job, model)
    if isinstance(model, CountModel):
        model = model.with_data(count="trips")
        stacked = days.take(np.tile(np.arange(len(days)), len(purposes)))
        own = {k: np.concatenate([days.columns[f"{k}_{p}"] for p in purposes]) for k in ("trips", "accessibility")}
        days = stacked.with_columns(own | {"purpose": np.repeat(purposes, len(days))})
    found = fit_model(model, days)
    if "top_mean" in found.values:  # purposes may share parameters, but each has its own top class
        observed = {p: model.sample(days.take(days.columns["purpose"] == p)).observed for p in purposes}
        found.values.update({f"top_mean_{purpose}": each["top_mean"] for purpose, each in observed.items()})
    write_fit(job, found)


def _household_days(job: Job, model: Model) -> Table:
    """Return a row for every diary day, with or without trips. A household's weight is spread over its days."""
    households, trips = housed(job, "trip generation"), job.table("trips")
    days = households.numbers("days").astype(int)
    first = np.cumsum(days) - days
    home = trips.positions("household", households.columns["household"])
    row = first[home] + trips.columns["day"] - 1
    table = households.take(np.repeat(np.arange(len(households)), days))
    columns = {
        "day": np.arange(len(table)) - np.repeat(first, days) + 1,
        "weight": table.numbers("weight") / table.numbers("days"),
    }
    for purpose in job.study.config.purposes:
        columns[f"trips_{purpose}"] = np.bincount(
            row[(home >= 0) & (trips.columns["purpose"] == purpose)], minlength=len(table)
        )
    zone = table.positions("home_zone", job.zones.ids)
    segment = segment_of(job, table)
    known = home_variables(job, model.trees(), stored_access(job), stored_free(job))
    return table.with_columns(columns | {label: values[zone, segment] for label, values in known.items()})
