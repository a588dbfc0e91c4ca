"""Accessibility by zone, and the zero from which Roy's identity measures prices."""

import numpy as np

from fourstep.demand.destination import accessibility
from fourstep.demand.pairs import Region
from fourstep.steps.jobs.job import Job
from fourstep.steps.jobs.rows import Columns, by_zone
from fourstep.steps.travel.models import mode_model, stored_logsums, upper_model
from fourstep.steps.travel.tastes import utility_per_dollar, value_of_time


def zone_accessibility(job: Job) -> None:
    config = job.study.config
    found = accessibility(logsum_region(job), {p: upper_model(job, p) for p in config.purposes}, home_mix(job))
    columns = {p: {"accessibility": access.accessibility, "logsum": access.logsum} for p, access in found.items()}
    job.write("accessibility", by_zone(job, columns), units={"accessibility": "utility", "logsum": "utility"})


def logsum_region(job: Job) -> Region:
    """Return the zone pairs with what destination choice needs, the stored mode logsums included."""
    config = job.study.config
    modes = [purpose.mode for label, purpose in config.purposes.items() if config.is_mode_first(label)]
    exprs = job.study.trees([*config.model_files()["destination"], *modes], job.scenario)
    return job.region(exprs + [job.scenario.distance] * bool(job.adjustments), stored_logsums(job, config.purposes))


def home_mix(job: Job) -> dict[str, float]:
    """Return the survey's trips for each home-based purpose. It is fixed, since productions depend on the result."""
    purposes = {label: purpose for label, purpose in job.study.config.purposes.items() if purpose.home_based}
    surveyed = job.frame("trips").groupby("purpose")["weight"].sum() if "trips" in job.inputs else None
    return {label: (p.share or 1) if surveyed is None else float(surveyed[label]) for label, p in purposes.items()}


def free_logsums(job: Job) -> None:
    found, purposes = free_travel(job), job.study.config.purposes
    units = {"free_logsum": "utility", "utility_per_dollar": "utility a dollar", "value_of_time": "dollars an hour"}
    job.write("free_logsums", by_zone(job, {p: {k: found[k][p] for k in units} for p in purposes}), units=units)


def free_travel(job: Job) -> Columns:
    """Return the accessibility of a base in which travel takes no time, money or distance, and its worth in money."""
    purposes, shape = job.study.config.purposes, (len(job.zones.ids), len(job.seed.segments))
    models = {p: upper_model(job, p, free=True, modes=mode_model(job, p, free=True)) for p in purposes}
    access = accessibility(job.region(job.study.travel_trees(job.scenario)), models, home_mix(job))
    return {
        "free_logsum": {p: access[p].accessibility for p in purposes},
        "utility_per_dollar": {p: np.broadcast_to(utility_per_dollar(job, p), shape) for p in purposes},
        "value_of_time": {p: np.broadcast_to(value_of_time(job, p), shape) for p in purposes},
    }
