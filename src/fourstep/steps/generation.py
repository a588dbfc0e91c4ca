"""Trip generation: its estimation on household-days, and its forecast by zone and segment."""

from collections.abc import Iterator, Mapping
from typing import cast

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.demand.homes import Homes
from fourstep.demand.segments import Population
from fourstep.errors import listing, located
from fourstep.expressions import Expr, name, substitute, text
from fourstep.fitting import fit_model
from fourstep.models.base import Model
from fourstep.models.counts.base import CountModel, Counts
from fourstep.models.counts.roy import Roy
from fourstep.steps.accessibility import Columns, from_rows
from fourstep.steps.choices import housed, segment_of
from fourstep.steps.job import Job
from fourstep.steps.models import write_fit
from fourstep.study.policy import EVERYONE
from fourstep.table import Table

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


class Generation:
    """The model that forecasts, applied to one scenario's households. Another's `homes` may stand in for them."""

    def __init__(self, job: Job, access: Mapping[str, FloatArray], free: Columns, homes: Homes | None = None) -> None:
        config = job.study.config
        self.job, self.files = job, config.model_files()[config.generation.method]
        exprs = job.study.trees(self.files, job.scenario)
        self.homes = homes or homes_for(job, exprs, read_weights(job), job.method == "enumeration")
        self.known = home_variables(job, exprs, access, free)
        self.values = {file: job.values(job.study.models[file]) for file in self.files}
        self.shifts = {p: job.adjustments.get((p, "trip_rate", "", EVERYONE), 0.0) for p in config.purposes}

    def counts(self, purpose: str, shift: float | None = None) -> Iterator[tuple[slice, Counts]]:
        """Yield the trips a household of a few groups at a time. `shift` replaces the calibrated constant."""
        file = next(file for file, purposes in self.files.items() if purpose in purposes)
        model, values = self.job.study.models[file], self.values[file]
        own = {purpose: self.shifts[purpose] if shift is None else shift}
        names = {"purpose": text(purpose), "accessibility": name(f"accessibility_{purpose}")}
        top = {"top_mean": values[key]} if (key := f"top_mean_{purpose}") in values else {}
        for rows in self.homes.batches():
            evaluate = self.homes.evaluator(self.known, values, rows)
            with located(f"{file}, in the scenario {self.job.scenario.name}"):
                if isinstance(model, Roy):
                    found = model.shifted(own).forecast(evaluate, values, [purpose])[purpose]
                else:
                    found = cast(CountModel, model.within(names).shifted(own)).forecast(evaluate, values | top)
            yield rows, found

    def rates(self, purpose: str, shift: float | None = None) -> FloatArray:
        return np.concatenate([counts.mean for _, counts in self.counts(purpose, shift)])

    def generated(self) -> dict[str, FloatArray]:
        """Return each purpose's trips, by the zone and segment of the households that make them."""
        return {purpose: self.homes.total(self.rates(purpose)) for purpose in self.shifts}

    def tabulate(self, purpose: str) -> tuple[FloatArray, FloatArray]:
        """Return the trips as `generated` does, and the households that make each number, as (counts, segments)."""
        homes, rates, parts = self.homes, [], []
        for rows, counts in self.counts(purpose):
            rates.append(counts.mean)
            parts.append(
                counts.distribution @ (np.eye(homes.shape[1])[homes.segment[rows]] * homes.households[rows, None])
            )
        most, rate = max(map(len, parts)), np.concatenate(rates)
        if self.job.study.config.generation.method == "roy" and (none := rate == 0).any():
            self.job.notes.append(
                f"{self.job.scenario.name}: Roy's identity gives no {purpose} trips, or fewer than none, to "
                f"{homes.households[none].sum():,.0f} households, in zone "
                f"{listing(np.unique(homes.ids[homes.zone[none]]))}. They make none."
            )
        return homes.total(rate), np.sum([np.pad(part, ((0, most - len(part)), (0, 0))) for part in parts], axis=0)

    def equivalent_variation(self, gains: Mapping[str, FloatArray]) -> FloatArray:
        """Return what Roy's households would take instead of these falls in prices, which are (zones, segments)."""
        ((file, values),) = self.values.items()
        model = cast(Roy, self.job.study.models[file]).shifted(self.shifts)
        lower = {f"price_{p}": name(f"price_{p}") - name(f"gain_{p}") for p in gains}
        expr = model.equivalent_variation([substitute(p, lower) for p in model.prices()], model.expand(model.budget))
        known = self.known | {f"gain_{p}": gain for p, gain in gains.items()}
        with located(f"{file}, equivalent variation"):
            return self.homes.evaluator(known, values, slice(None))(expr)
