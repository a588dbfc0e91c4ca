"""Estimation of destination choice."""

import numpy as np

from fourstep.arrays import BoolArray
from fourstep.demand.destination import DestinationModel
from fourstep.demand.destination_fit import DestinationLikelihood, Groups, group_trips
from fourstep.demand.pairs import Region
from fourstep.errors import InputError
from fourstep.estimation import fit_model
from fourstep.expressions import Scope
from fourstep.models.destination import Destination
from fourstep.models.parameters import free_parameters
from fourstep.numerics.likelihood import Sample
from fourstep.steps.jobs.job import Job
from fourstep.steps.travel.choices import placed_trips, trip_ends
from fourstep.steps.travel.models import destination_model, stored_logsums, write_fit
from fourstep.table import Table


def estimate_destination(job: Job) -> None:
    purposes = job.study.serving(job.wildcards["model"])[1]
    if job.study.config.survey is None:
        write_fit(job, fit_model(job.study.destination(purposes[0], job.scenario), None))
        return
    model, region, applied, trips = prepare(job, purposes, with_logsums=True)
    free = free_parameters(model.declared(), model.default_starts())
    start = dict(zip(free.names, free.start.tolist(), strict=True))
    ends = trip_ends(job, trips)
    groups: list[Groups] = []
    for purpose in purposes:
        here = np.flatnonzero(trips.columns["purpose"] == purpose)
        groups += group_trips(region, applied[purpose], start, here, *(x[here] for x in ends))
    likelihood = DestinationLikelihood(groups)
    weights, clusters = model.weighting(trips)
    loglik_zero = -float(weights @ np.log(likelihood.choice_set_sizes()))
    write_fit(job, fit_model(model, None, Sample(likelihood, weights, clusters, len(trips), loglik_zero, start)))


def rehearse_destination(job: Job) -> None:
    """Check what can be checked before the logsums exist."""
    if job.study.config.survey is not None:
        prepare(job, job.study.serving(job.wildcards["model"])[1], with_logsums=False)


def prepare(
    job: Job, purposes: list[str], with_logsums: bool
) -> tuple[Destination, Region, dict[str, DestinationModel], Table]:
    """Return the model, its region, its form for each purpose, and the trips whose choice is available."""
    model = job.study.destination(purposes[0], job.scenario).with_data(weight="weight", cluster="household")
    region = job.region(model.trees(), stored_logsums(job, purposes) if with_logsums else {})
    applied = {purpose: destination_model(job, purpose, estimated=False) for purpose in purposes}
    trips = model.kept(placed_trips(job, purposes, region, model.trees()))
    usable = _chosen_is_available(job, region, applied, trips)
    if not usable.all():
        cause = (
            f"{trips.source}: trips go to a zone that is unavailable, being of size zero or out of reach by every "
            f"mode ({trips.describe(~usable)})."
        )
        if model.data.on_unavailable == "stop" or not usable.any():
            raise InputError(f"{cause} Correct them, or set `data: {{on_unavailable: drop}}` in {model.source}.")
        job.notes.append(f"{cause} Left out of {model.source}.")
    return model, region, applied, trips.take(usable)


def _chosen_is_available(job: Job, region: Region, applied: dict[str, DestinationModel], trips: Table) -> BoolArray:
    segment, origin, destination = trip_ends(job, trips)
    names = {label for model in applied.values() for _, available in model.attractions for label in available.names}
    unmade = {label: 0.0 for label in names if label.startswith("logsum[") and label not in region.skims}
    scope = Scope(region.at(origin, destination, names - unmade.keys()) | unmade)
    usable = np.zeros(len(trips), bool)
    for purpose, model in applied.items():
        for s, (_, available) in enumerate(model.attractions):
            usable |= (trips.columns["purpose"] == purpose) & (segment == s) & np.not_equal(scope(available), 0)
    return usable
