"""Trip generation: its estimation on household-days, and its forecast by zone and segment."""

from functools import partial
from typing import cast

import numpy as np

from fourstep.arrays import Array, BoolArray, FloatArray
from fourstep.demand.segments import Population
from fourstep.errors import InputError, listing
from fourstep.expressions import Expr, Scope, fix, name, text
from fourstep.fitting import fit_model
from fourstep.models.base import Model
from fourstep.models.counts.base import CountModel, Counts
from fourstep.models.counts.roy import Roy
from fourstep.steps.accessibility import from_rows
from fourstep.steps.choices import housed, segment_of
from fourstep.steps.job import Job
from fourstep.steps.models import write_fit
from fourstep.table import Table


def _home_variables(job: Job, exprs: list[Expr]) -> dict[str, Array]:
    """Return what a generation model can know of a home zone and segment, each as (zones, segments)."""
    access = {purpose: _reachable(x) for purpose, x in from_rows(job, "accessibility", "accessibility").items()}
    found: dict[str, Array] = {f"accessibility_{purpose}": x for purpose, x in access.items()}
    if "free_logsums" in job.inputs:
        free, per_dollar, per_hour = (
            from_rows(job, "free_logsums", column) for column in ("free_logsum", "utility_per_dollar", "value_of_time")
        )
        found |= {f"price_{p}": (free[p] - access[p]) / per_dollar[p] for p in access}
        found |= {f"value_of_time_{p}": x for p, x in per_hour.items()} | {
            "value_of_time": next(iter(per_hour.values()))
        }
    shape = len(job.zones.ids), len(job.seed.segments)
    return found | {f"o.{k}": np.broadcast_to(v[:, None], shape) for k, v in job.zones.columns(exprs).items()}


def _reachable(access: FloatArray) -> FloatArray:
    """Households that can reach nothing still want to travel: as much as those with the worst access that exists."""
    finite = np.isfinite(access)
    worst = np.min(access, axis=0, where=finite, initial=np.max(access, where=finite, initial=0))
    return np.where(finite, access, worst)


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
    return table.with_columns(columns | {k: v[zone, segment] for k, v in _home_variables(job, model.trees()).items()})


def generate(job: Job, population: Population) -> dict[str, Counts]:
    """Return each purpose's trips a household, for the zones and segments that have households."""
    generation, lived_in = job.study.config.generation, population.households > 0
    files = job.study.config.model_files()[generation.method]
    models = [job.study.models[file] for file in files]
    home = _home_variables(job, [model.expand(formula) for model in models for _, formula in model.behaviour()])
    result: dict[str, Counts] = {}
    for model, purposes in zip(models, files.values(), strict=True):
        values = job.values(model)
        evaluate = partial(_evaluate, job, population, lived_in, home, values)
        if isinstance(model, Roy):
            result |= model.forecast(evaluate, values)
        else:
            for purpose in purposes:
                own = {"purpose": text(purpose), "accessibility": name(f"accessibility_{purpose}")}
                top = {"top_mean": values[key]} if (key := f"top_mean_{purpose}") in values else {}
                result[purpose] = cast(CountModel, model.within(own)).forecast(evaluate, values | top)
    for purpose, counts in result.items():
        if generation.method == "roy" and (none := counts.mean == 0).any():
            zones = np.unique(job.zones.ids[np.nonzero(lived_in)[0][none]])
            job.notes.append(
                f"{job.scenario.name}: Roy's identity gives no {purpose} trips, or fewer than none, to "
                f"{population.households[lived_in][none].sum():,.0f} households, in zone {listing(zones)}. "
                "They make none."
            )
    return result


def _evaluate(
    job: Job,
    population: Population,
    lived_in: BoolArray,
    home: dict[str, Array],
    values: dict[str, float],
    expr: Expr,
) -> FloatArray:
    data = dict(home)
    averaged = fix(population.averaged(expr, data), values)
    result = np.broadcast_to(Scope(data)(averaged), lived_in.shape)
    for zone, segment in np.argwhere(lived_in & ~np.isfinite(result)):
        raise InputError(
            f'"{str(expr)[:200]}" is not finite for the segment {job.seed.segments[segment]} of zone '
            f"{job.zones.ids[zone]} in the scenario {job.scenario.name}"
        )
    return np.asarray(result[lived_in])
