"""A scenario's vehicles on the roads, period by period."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.errors import InputError, located
from fourstep.steps.inputs.skims import links_of
from fourstep.steps.jobs.job import Job
from fourstep.steps.jobs.progress import Ticker
from fourstep.steps.traffic import tables
from fourstep.steps.traffic.assigner import Assigner, Start
from fourstep.steps.traffic.periods import whole
from fourstep.study.config import CONFIG_FILE
from fourstep.study.traffic import Roads


def roads_of(job: Job) -> Roads:
    assert job.study.config.roads is not None
    return job.study.config.roads


def assigner_of(job: Job) -> Assigner:
    roads, (links, network) = roads_of(job), links_of(job)
    classes = {
        label: own.model_copy(update={"vehicles": own.vehicles and job.scenario.with_imitators(own.vehicles)})
        for label, own in roads.classes.items()
    }
    with located(f"{CONFIG_FILE}, roads"):
        found = Assigner(links, network, job.zones.ids, roads.model_copy(update={"classes": classes}), job.threads)
        if np.isnan(found.dollars_a_minute) and (found.toll.any() or links.priced.any()):
            raise InputError("some links have a toll, so `classes` need a `value_of_time`")
    return found


def rehearse_roads(job: Job) -> None:
    assigner = assigner_of(job)
    assigner.costs(1)
    with located(f"{CONFIG_FILE}, roads"):
        for source in (roads_of(job).screenline, *(period.counts for period in roads_of(job).periods.values())):
            assigner.links.named.coded(source or "0")


def stored_trips(job: Job, assigner: Assigner, key: str) -> list[FloatArray]:
    region = job.region([])
    return assigner.by_class({column: whole(region, job.matrix(key, column)) for column in job.columns(key)})


def stored_start(job: Job, assigner: Assigner, period: str) -> Start | None:
    """Start from the flows of the scenario's feedback, or else of the base."""
    looped = "looped_links", "looped_vehicles"
    for side, links, trips in ((job, *looped), (job.base, *looped), (job.base, "links", "vehicles")):
        if f"{links}_{period}" in side.inputs:
            flows = tables.earlier_flows(assigner, side.frame(f"{links}_{period}"))
            same = side is job or job.scenario.config.network == job.study.config.network
            if flows is not None:
                return Start(flows, stored_trips(side, assigner, f"{trips}_{period}") if same else None)
    return None


def period_hours(job: Job, period: str) -> float:
    assert job.study.config.time_of_day is not None
    start, end = job.study.config.time_of_day.periods[period]
    return (end - start) % 24 or 24


def assign_traffic(job: Job) -> None:
    roads, assigner = roads_of(job), assigner_of(job)
    shapes = assigner.links.shapes()
    parts: dict[str, dict[str, pd.DataFrame]] = {k: {} for k in ("road_totals", "unassigned", "convergence", "counts")}
    for label, period in roads.periods.items():
        place, trips = f"{job.scenario.name}, {label}", stored_trips(job, assigner, f"vehicles_{label}")
        with located(f"{CONFIG_FILE}, roads"):
            loaded = assigner.assign(
                trips, period.capacity, stored_start(job, assigner, label), Ticker(f"assign {place}")
            )
        parts["road_totals"][label], parts["unassigned"][label] = tables.account(loaded, f"{place}: ", job.notes)
        links = tables.link_table(loaded, shapes)
        parts["counts"][label] = tables.with_counts(loaded, links, period.counts, period_hours(job, label))
        parts["convergence"][label] = tables.convergence(loaded)
        job.write(f"links_{label}", links, units=tables.UNITS, converged=loaded.result.converged)
        if loaded.routes is not None:
            job.write(f"routes_{label}", loaded.routes, units=tables.UNITS)
        if roads.skims:
            job.write_matrices(f"road_skims_{label}", dict(tables.all_skims(loaded)), "minutes, miles or dollars")
    for key, own in parts.items():
        job.write(key, by_period(own))


def by_period(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    filled = {period: frame for period, frame in frames.items() if len(frame)} or frames
    return pd.concat(filled, names=["period"]).reset_index("period")
