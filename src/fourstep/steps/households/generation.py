"""The forecast of trip generation, by zone and segment."""

from collections.abc import Iterator, Mapping
from typing import cast

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.demand.homes import Homes
from fourstep.errors import listing, located
from fourstep.expressions import name, substitute, text
from fourstep.models.counts.base import CountModel, Counts
from fourstep.models.counts.roy import Roy
from fourstep.steps.households.homes import home_variables, homes_for, read_weights
from fourstep.steps.jobs.job import Job
from fourstep.steps.jobs.rows import Columns
from fourstep.study.policy import EVERYONE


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
