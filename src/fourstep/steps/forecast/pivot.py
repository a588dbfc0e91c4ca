"""A scenario's trips, pivoted on what was observed in the base."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.demand.pairs import Block, Region
from fourstep.demand.pivot import pivot_shares, pivot_trips
from fourstep.demand.summary import units_of
from fourstep.errors import InputError
from fourstep.steps.jobs.job import Job
from fourstep.study.config import CONFIG_FILE
from fourstep.study.policy import TOTAL

Stack = Callable[[slice], FloatArray]


def pivot(job: Job) -> None:
    region = job.region([job.scenario.distance])
    totals = pd.concat([_pivot(job, region, purpose) for purpose in job.study.config.pivot])
    job.write("pivot_totals", totals, units=units_of(totals.columns[3:]))


def _pivot(job: Job, region: Region, purpose: str) -> pd.DataFrame:
    modes, distance = job.columns(f"trips_{purpose}"), job.scenario.distance
    future, base = (_stack(side, f"trips_{purpose}", modes) for side in (job, job.base))
    rule = _rule(job, region, purpose, modes, base, future)
    (trips, miles), unmeasured = np.zeros((2, len(modes), len(region))), 0.0

    def work(band: slice) -> tuple[FloatArray, FloatArray]:
        block = Block(region.ids, band, region.values(band, distance.names))
        return rule(band), np.broadcast_to(block.scope(distance), block.shape)

    with job.write_pairs(f"pivoted_{purpose}", modes, "person trips a day, production to attraction") as write:
        for band, (tables, length) in region.over_bands(work):
            write(band, list(tables))
            trips[:, band], miles[:, band] = tables.sum(axis=2, dtype=float), np.vecdot(tables, np.nan_to_num(length))
            unmeasured += float(tables[:, np.isnan(length)].sum())
    if unmeasured:
        job.notes.append(
            f"{job.scenario.name}: {unmeasured:,.0f} pivoted {purpose} trips have no path, and so no miles."
        )
    frames = [
        pd.DataFrame({"zone": region.ids, "purpose": purpose, "mode": mode, "trips": made, "person_miles": far}).assign(
            vehicle_miles=far * job.scenario.modes[mode].vehicles_per_trip(purpose)
        )
        for mode, made, far in zip(modes, trips, miles, strict=True)
    ]
    return pd.concat(frames)


def _stack(job: Job, key: str, modes: list[str]) -> Stack:
    """Read a file's matrices for some origins, as (modes, origins, zones). A mode that it lacks has zeros."""
    matrices = {column: job.matrix(key, column) for column in job.columns(key)}

    def read(band: slice) -> FloatArray:
        cells = {column: matrix[band] for column, matrix in matrices.items()}
        return np.stack([cells.get(mode, 0 * next(iter(cells.values()))) for mode in modes])

    return read


def _rule(job: Job, region: Region, purpose: str, modes: list[str], base: Stack, future: Stack) -> Stack:
    settings, key = job.study.config.pivot[purpose], f"observed_{purpose}"
    if settings.shares is not None:
        before, after = (
            np.sum([t(b).sum(axis=(1, 2), dtype=float) for b in region.bands()], axis=0) for t in (base, future)
        )
        observed = np.array([settings.shares.get(mode, 0.0) for mode in modes])
        for mode in np.array(modes)[(observed > 0) & (before == 0)]:
            raise InputError(
                f"{CONFIG_FILE}, pivot.{purpose}.shares: the base has no trips by {mode} to give a share to"
            )
        factor = np.divide(pivot_shares(observed, before, after), after, out=np.zeros(len(modes)), where=after > 0)
        return lambda band: future(band) * factor.astype(np.float32)[:, None, None]
    seen, listed = _stack(job, key, modes), np.isin(modes, job.columns(key))[:, None, None]

    def by_total(band: slice) -> FloatArray:
        trips = future(band)
        total, start = trips.sum(axis=0), trips.sum(axis=2, keepdims=True) + np.float32(1e-30)
        moved = pivot_trips(job.matrix(key, TOTAL)[band], base(band).sum(axis=0), total, settings.extreme_growth)
        # A pair that the model leaves empty takes the mode shares of its origin.
        shares = np.divide(
            trips, total, out=np.broadcast_to(start / start.sum(axis=0), trips.shape).copy(), where=total > 0
        )
        return np.asarray(moved * shares)

    def by_mode(band: slice) -> FloatArray:
        trips = future(band)
        return np.where(listed, pivot_trips(seen(band), base(band), trips, settings.extreme_growth), trips)

    if settings.pair_shares is not None:
        return lambda band: pivot_shares(seen(band), base(band), future(band))
    return by_total if TOTAL in job.columns(key) else by_mode
