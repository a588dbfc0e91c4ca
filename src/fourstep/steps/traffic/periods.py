"""The time of day: a model of it, and vehicle trips by period."""

from collections.abc import Callable
from contextlib import nullcontext

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.demand.mixed_mode import modes_of
from fourstep.demand.pairs import Matrix, Region, large_array
from fourstep.demand.periods import Departures, add_vehicles
from fourstep.demand.segments import binned
from fourstep.errors import InputError, located
from fourstep.estimation import fit_model
from fourstep.expressions import Expr, fix, substitute, text
from fourstep.models.choices.logit import Gev
from fourstep.steps.inputs.columns import leave_out
from fourstep.steps.jobs.job import Job
from fourstep.steps.travel.choices import placed_trips
from fourstep.steps.travel.models import write_fit
from fourstep.study.config import CONFIG_FILE
from fourstep.study.timing import DAY, TimeOfDay
from fourstep.table import Table

VEHICLES = "vehicles in the period, origin to destination"
_PREFERRED_POINTS = 12
Tables = dict[str, dict[str, FloatArray]]


def _timing(job: Job) -> TimeOfDay:
    assert job.study.config.time_of_day is not None
    return job.study.config.time_of_day


def _timed(job: Job, trips: Table, modelled: bool) -> Table:
    """Return the trips by vehicle, with their `period`, whether `returning`, and any `preferred` hour."""
    timing, modes = _timing(job), job.study.config.modes
    assert timing.departure is not None
    trips = trips.take(np.isin(trips.columns["mode"], [label for label, mode in modes.items() if mode.occupancy]))
    hours = {"departure": timing.departure} | ({"preferred": timing.preferred} if modelled and timing.preferred else {})
    for label, formula in hours.items():
        trips = leave_out(
            trips, np.isnan(trips.evaluate(formula)), f"of time of day the trips with no {label} time", job.notes
        )
        values = trips.evaluate(formula)
        trips.refuse((values < 0) | (values > 48), f'"{formula}" is not an hour of the day, such as 7.5 for 7:30')
    if not len(trips):
        raise InputError(f"{CONFIG_FILE}, time_of_day: a purpose has no timed trip by vehicle. Give its `factors`.")
    columns = {label: trips.evaluate(formula) for label, formula in hours.items() if label == "preferred"}
    period = np.array(list(timing.periods))[timing.holding(trips.evaluate(timing.departure)).argmax(axis=0)]
    return trips.with_columns(columns | {"period": period, "returning": trips.evaluate("to_home and not from_home")})


def estimate_period(job: Job) -> None:
    file, purposes = job.study.serving(job.wildcards["model"])
    model = job.study.model(file, job.scenario).with_data(weight="weight", cluster="household", choice="period")
    trips = placed_trips(job, purposes, job.region(model.trees()), model.trees(), as_driven=True)
    write_fit(job, fit_model(model, _timed(job, trips, modelled=True)))


def departures(job: Job, purpose: str) -> Departures:
    timing = _timing(job)
    if purpose in timing.factors:
        factors = np.array([timing.factors[purpose].get(period, (0, 0)) for period in timing.periods])
        return Departures(factors / factors.sum())
    trips = job.table("trips")
    trips = _timed(job, trips.take(trips.columns["purpose"] == purpose), purpose in timing.models)
    vehicles = np.array([mode.vehicles_per_trip(purpose) for mode in job.study.config.modes.values()])
    weight = trips.numbers("weight") * vehicles[trips.positions("mode", job.study.config.modes)]
    direction, weight = trips.numbers("returning").astype(int), weight / weight.sum()
    if purpose not in timing.models:
        cell = 2 * trips.positions("period", timing.periods) + direction
        return Departures(np.bincount(cell, weight, 2 * len(timing.periods)).reshape(-1, 2))

    model = job.study.model(timing.models[purpose], job.scenario)
    assert isinstance(model, Gev)
    preferred = trips.numbers("preferred") if timing.preferred else np.zeros(len(trips))
    values, travellers, classes = job.values(model), [], []
    for way in np.unique(direction).tolist():
        for hour, share in _points(preferred[direction == way], weight[direction == way]):
            known = values | {"returning": way, "preferred": hour}

            def fill(expr: Expr, _: bool, known: dict[str, float] = known) -> Expr:
                return fix(substitute(expr, {"purpose": text(purpose)}), known)

            travellers.append((way, share))
            classes.append([choice.map(fill) for choice in model.choices()])
    return Departures(model=modes_of(classes, model.integration, model.source), travellers=travellers)


def _points(hours: FloatArray, weight: FloatArray) -> list[tuple[float, float]]:
    """Stand a few hours, each with its weight, in for many."""
    place = binned(hours, weight, _PREFERRED_POINTS)
    total, moment = np.bincount(place, weight), np.bincount(place, weight * hours)
    return list(zip((moment[total > 0] / total[total > 0]).tolist(), total[total > 0].tolist(), strict=True))


def vehicle_tables(job: Job, person_trips: Callable[[str, str], Matrix | None]) -> tuple[Tables, pd.DataFrame]:
    """Return the tables by period and mode, and their totals. `person_trips` gives a purpose's by a mode, if any."""
    timing, region = _timing(job), job.region(job.study.trees(_timing(job).models.values(), job.scenario))
    modes = {label: mode for label, mode in job.scenario.modes.items() if mode.occupancy}
    tables = {p: {k: large_array(len(region), len(region)) for k in (*modes, *timing.fixed)} for p in timing.periods}
    rows: list[tuple[str, str | None, str, float]] = []
    for purpose in job.study.config.purposes:
        daily = {
            label: (whole(region, trips), mode.vehicles_per_trip(purpose))
            for label, mode in modes.items()
            if (trips := person_trips(purpose, label)) is not None
        }
        with located(timing.models[purpose]) if purpose in timing.models else nullcontext():
            added = add_vehicles(region, departures(job, purpose), daily, tables) if daily else {}
        rows += [(p, purpose, mode, n) for mode, by in added.items() for p, n in zip(timing.periods, by, strict=True)]
    for label, fixed in timing.fixed.items():
        for period, own in tables.items():
            column, factor = (DAY, fixed.factors.get(period, 0)) if fixed.factors else (period, period in fixed.columns)
            if factor:
                own[label] += whole(region, job.matrix(f"fixed_{label}", column)) * (
                    factor / (sum(fixed.factors.values()) or 1)
                )
            rows.append((period, None, label, own[label].sum(dtype=float)))
    return tables, pd.DataFrame(rows, columns=["period", "purpose", "mode", "vehicle_trips"])


def whole(region: Region, matrix: Matrix) -> FloatArray:
    if isinstance(matrix, np.ndarray):
        return matrix
    cells = large_array(len(region), len(region))
    for band, rows in region.over_bands(matrix.__getitem__):
        cells[band] = rows
    return cells


def time_vehicles(job: Job) -> None:
    def stored(purpose: str, mode: str) -> Matrix | None:
        return job.matrix(f"trips_{purpose}", mode) if mode in job.columns(f"trips_{purpose}") else None

    tables, totals = vehicle_tables(job, stored)
    for period, own in tables.items():
        job.write_matrices(f"vehicles_{period}", own, VEHICLES)
    job.write("vehicle_totals", totals, units={"vehicle_trips": "vehicles in the period"})
