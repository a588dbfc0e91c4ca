"""Accessibility by zone, and the zero from which Roy's identity measures prices."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.demand.destination import accessibility, logsum_name
from fourstep.demand.free import FreeLogsums
from fourstep.demand.pairs import Matrix
from fourstep.errors import InputError
from fourstep.expressions import Expr, fix
from fourstep.models.base import Model
from fourstep.steps.job import Job
from fourstep.steps.models import for_segments, mode_model, stored_logsums, trees, upper_model


def zone_accessibility(job: Job) -> None:
    config = job.study.config
    files = [
        *config.model_files()["destination"],
        *(x.mode for p, x in config.purposes.items() if config.is_mode_first(p)),
    ]
    region = job.region(trees(job, files), stored_logsums(job, config.purposes))
    found = accessibility(region, {p: upper_model(job, p) for p in config.purposes}, _home_mix(job))
    columns = {p: {"accessibility": access.accessibility, "logsum": access.logsum} for p, access in found.items()}
    job.write("accessibility", by_zone(job, columns), units={"accessibility": "utility", "logsum": "utility"})


def _home_mix(job: Job) -> dict[str, float]:
    """Return the survey's trips for each home-based purpose. It is fixed, since productions depend on the result."""
    purposes = {label: purpose for label, purpose in job.study.config.purposes.items() if purpose.home_based}
    surveyed = job.frame("trips").groupby("purpose")["weight"].sum() if "trips" in job.inputs else None
    return {label: (p.share or 1) if surveyed is None else float(surveyed[label]) for label, p in purposes.items()}


def by_zone(job: Job, columns: Mapping[str, Mapping[str, FloatArray]]) -> pd.DataFrame:
    """Lay out each purpose's (zones, segments) arrays as rows."""
    ids, segments = job.zones.ids, job.seed.segments
    keys = {"zone": np.repeat(ids, len(segments)), "purpose": "", "segment": np.tile(segments, len(ids))}
    frames = [
        pd.DataFrame(
            keys
            | {"purpose": purpose}
            | {k: np.broadcast_to(v, (len(ids), len(segments))).ravel() for k, v in arrays.items()}
        )
        for purpose, arrays in columns.items()
    ]
    return pd.concat(frames, ignore_index=True)


def from_rows(job: Job, key: str, column: str) -> dict[str, FloatArray]:
    """Read back a column that `by_zone` laid out."""
    rows = job.frame(key).groupby("purpose", sort=False)[column]
    return {str(purpose): values.to_numpy().reshape(len(job.zones.ids), -1) for purpose, values in rows}


def free_logsums(job: Job) -> None:
    """Write the accessibility of a base in which travel takes no time, money or distance."""
    config, files = job.study.config, job.study.config.model_files()
    region = job.region(trees(job, [*files["mode"], *files["destination"]]))
    logsums: dict[str, Matrix] = {}
    destinations, columns = {}, {}
    for purpose in config.purposes:
        modes = mode_model(job, purpose, free=True)
        logsums |= {logsum_name(purpose, s): FreeLogsums(region, modes, s) for s in range(len(job.seed.segments))}
        destinations[purpose] = upper_model(job, purpose, free=True)
        columns[purpose] = _money(job, purpose)
    for purpose, access in accessibility(
        replace(region, skims={**region.skims, **logsums}), destinations, _home_mix(job)
    ).items():
        columns[purpose]["free_logsum"] = access.accessibility
    units = {
        "free_logsum": "utility",
        "utility_per_dollar": "utility a dollar",
        "value_of_time": "dollars an hour",
    }
    job.write("free_logsums", by_zone(job, columns), units=units)


def _money(job: Job, purpose: str) -> dict[str, FloatArray]:
    """Return each segment's marginal utility of money at the destination level, and its value of time."""
    mode, destination = job.study.mode(purpose, job.scenario), job.study.destination(purpose, job.scenario)
    assert mode.sensitivity is not None

    def by_segment(model: Model, expr: Expr, sign: int, what: str) -> FloatArray:
        values = job.values(model)
        found = [change(expr, False) for change in for_segments(job, model, purpose, lambda e: fix(e, values))]
        for segment, value in zip(job.seed.segments, found, strict=True):
            if not (value.is_number and sign * value.value > 0):
                raise InputError(
                    f"{model.source}: to turn logsums into money, {what} must be {'above' if sign > 0 else 'below'} 0 "
                    f"and the same for all zones, but for the segment {segment} it is {value}. Bound or fix it."
                )
        return np.array([sign * value.value for value in found])

    cost = by_segment(mode, mode.expand(mode.sensitivity.cost), -1, "sensitivity.cost")
    time = by_segment(mode, mode.expand(mode.sensitivity.time), -1, "sensitivity.time")
    theta = by_segment(destination, destination.logsum_coefficient(), 1, "the coefficient of `logsum`")
    if mode.transfer is not None and mode.transfer.price_index is not None:
        cost = cost * mode.transfer.price_index.borrowed / mode.transfer.price_index.local
    return {"utility_per_dollar": theta * cost, "value_of_time": 60 * time / cost}
