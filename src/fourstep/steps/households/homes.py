"""The households of each zone, and what a model can know of where they live."""

from collections.abc import Mapping

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.demand.homes import Homes
from fourstep.demand.segments import Population
from fourstep.expressions import Expr
from fourstep.steps.jobs.job import Job
from fourstep.steps.jobs.rows import Columns, from_rows

_MOST_KINDS = 1_000


def home_variables(job: Job, exprs: list[Expr], access: Mapping[str, FloatArray], free: Columns) -> dict[str, Array]:
    """Return what a generation model can know of a home zone and segment, each as (zones, segments)."""
    access = {purpose: _reachable(x) for purpose, x in access.items()}
    found: dict[str, Array] = {f"accessibility_{purpose}": x for purpose, x in access.items()}
    if free:
        found |= {f"price_{p}": (free["free_logsum"][p] - access[p]) / free["utility_per_dollar"][p] for p in access}
        found |= {f"value_of_time_{p}": x for p, x in free["value_of_time"].items()}
        found["value_of_time"] = next(iter(free["value_of_time"].values()))
    shape = len(job.zones.ids), len(job.seed.segments)
    return found | {f"o.{k}": np.broadcast_to(v[:, None], shape) for k, v in job.zones.columns(exprs).items()}


def stored_access(job: Job) -> dict[str, FloatArray]:
    return from_rows(job, "accessibility")["accessibility"]


def stored_free(job: Job) -> Columns:
    return from_rows(job, "free_logsums") if "free_logsums" in job.inputs else {}


def _reachable(access: FloatArray) -> FloatArray:
    """Households that can reach nothing still want to travel: as much as those with the worst access that exists."""
    finite = np.isfinite(access)
    worst = np.min(access, axis=0, where=finite, initial=np.max(access, where=finite, initial=0))
    return np.where(finite, access, worst)


def read_weights(job: Job) -> FloatArray:
    rows = job.frame("weights")
    weights = np.zeros((len(job.zones.ids), job.seed.cell.max() + 1))
    weights[np.searchsorted(job.zones.ids, rows["zone"]), rows["cell"]] = rows["households"]
    return weights


def homes_for(job: Job, exprs: list[Expr], weights: FloatArray, enumerate_: bool) -> Homes:
    """Group each zone's households: by segment, or else so finely that `exprs` cannot tell them apart."""
    seed = job.unscaled_seed.refined(exprs, _MOST_KINDS) if enumerate_ else job.unscaled_seed
    population = Population(seed.scaled(job.attribute_factors), weights)
    return Homes(population, job.seed.segment[seed.examples], job.zones.ids)
