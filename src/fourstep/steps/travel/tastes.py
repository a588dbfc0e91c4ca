"""What the mode models make of a dollar and of a minute."""

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.errors import InputError
from fourstep.expressions import Expr, derivative, fix
from fourstep.models.base import Model
from fourstep.models.choices.mixing import draws_in
from fourstep.models.joint import JOINT, joint_names
from fourstep.steps.jobs.job import Job
from fourstep.steps.travel.models import for_segments
from fourstep.study.study import model_name


class Unpriced(InputError):
    """The estimates give money no sensible worth."""


def utility_per_dollar(job: Job, purpose: str) -> FloatArray:
    """Return each segment's marginal utility of money, at the level of destinations."""
    model = job.study.destination(purpose, job.scenario)
    theta = _positive(job, purpose, model, model.logsum_coefficient(), 1, "the coefficient of `logsum`")
    return theta * _burden(job, purpose, "cost")


def value_of_time(job: Job, purpose: str) -> FloatArray:
    """Return each segment's dollars an hour."""
    return np.asarray(60 * _burden(job, purpose, "time") / _burden(job, purpose, "cost"))


def sensitivity(job: Job, purpose: str, of: str) -> Expr:
    """Return the utility of a dollar or a minute. A random coefficient counts at its mean."""
    model = job.study.mode(purpose, job.scenario)
    expr = model.expand(getattr(model.sensitivity, of))
    points = model.integration.for_pairs(draws_in(set(expr.names)))
    return sum((fix(expr, point) * weight for weight, point in points[1:]), fix(expr, points[0][1]) * points[0][0])


def by_segment(job: Job, purpose: str, model: Model, expr: Expr) -> list[Expr]:
    """Fill in the estimates, and each segment's attributes."""
    values = job.values(model)
    return [change(expr, False) for change in for_segments(job, model, purpose, lambda e: fix(e, values))]


def numbers(job: Job, purpose: str, expr: Expr) -> FloatArray:
    """Return an expression of the mode model for each segment: NaN where it varies by zone."""
    found = by_segment(job, purpose, job.study.mode(purpose, job.scenario), expr)
    return np.array([value.value if value.is_number else np.nan for value in found])


def _burden(job: Job, purpose: str, of: str) -> FloatArray:
    model = job.study.mode(purpose, job.scenario)
    lost = _positive(job, purpose, model, sensitivity(job, purpose, of), -1, f"sensitivity.{of}")
    return lost * (model.deflator if of == "cost" else 1)


def _positive(job: Job, purpose: str, model: Model, expr: Expr, sign: int, what: str) -> FloatArray:
    found = by_segment(job, purpose, model, expr)
    for segment, value in zip(job.seed.segments, found, strict=True):
        if not (value.is_number and sign * value.value > 0):
            raise Unpriced(
                f"{model.source}: to turn logsums into money, {what} must be {'above' if sign > 0 else 'below'} 0 "
                f"and the same for all zones, but for the segment {segment} it is {value}. Bound or fix it."
            )
    return np.array([sign * value.value for value in found])


def _stored(job: Job, purpose: str, table: str) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return a table of a mode model's fit, and the name there of each of its parameters."""
    model, joint = job.study.mode(purpose, job.scenario), job.study.config.joint
    label = model_name(model.source)
    if joint is not None and model.source in job.study.config.joint_files:
        return job.frame(f"models/{JOINT}/{table}"), joint_names(model, label, joint.shared)
    return job.frame(f"models/{label}/{table}"), {p: p for p in model.declared()}


def is_imposed(job: Job, purpose: str, expr: Expr) -> bool:
    """Say whether the value is the modeller's and not the data's alone: it is a number, or a parameter is held."""
    table, names = _stored(job, purpose, "coefficients")
    held = set(table.dropna(subset="constraint")["parameter"])
    used = {names[p] for p in expr.names if p in names}
    return not used or bool(used & held)


def values_of_time(job: Job, purpose: str) -> pd.DataFrame:
    """Return each segment's dollars an hour, with the robust error by the delta method."""
    time, cost = (sensitivity(job, purpose, of) for of in ("time", "cost"))
    ratio = time * 60 / (cost * job.study.mode(purpose, job.scenario).deflator)
    table, names = _stored(job, purpose, "covariance")
    used, known = [p for p in names if p in ratio.names], table.set_index(["parameter", "other"])["robust_covariance"]
    covariance = np.reshape([known[names[a], names[b]] for a in used for b in used], (len(used), len(used)))
    slopes = np.reshape(
        [numbers(job, purpose, derivative(ratio, p)) for p in used], (len(used), len(job.seed.segments))
    )
    value, variance = value_of_time(job, purpose), np.einsum("ps,pq,qs->s", slopes, covariance, slopes)
    error = np.sqrt(np.where(variance > (1e-6 * value) ** 2, variance, np.nan))  # of a tied ratio, rounding is left
    columns = {"segment": job.seed.segments, "value": value, "robust_std_err": error}
    return pd.DataFrame({"purpose": purpose, **columns, "imposed": is_imposed(job, purpose, time + cost)})
