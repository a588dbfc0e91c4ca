"""Congested skims at which demand and the roads agree.

Vehicle trips are averaged: assign them, run the demand models on the skims that result, and move the trips part of
the way to that demand. The demand gap is how far apart the two were, so short steps cannot fake convergence.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.demand.pairs import large_array
from fourstep.demand.pivot import pivot_trips
from fourstep.errors import located
from fourstep.steps.forecast.chain import Chain, shadow_prices, stored_prices
from fourstep.steps.households.generation import Generation
from fourstep.steps.households.homes import stored_free
from fourstep.steps.jobs.job import Job
from fourstep.steps.jobs.progress import Ticker
from fourstep.steps.traffic import tables
from fourstep.steps.traffic.assigner import Assigner, Loaded
from fourstep.steps.traffic.assignment import assigner_of, roads_of, stored_start
from fourstep.steps.traffic.periods import VEHICLES, Tables, vehicle_tables, whole
from fourstep.study.config import CONFIG_FILE, NETWORK
from fourstep.study.traffic import Feedback

Skims = dict[str, FloatArray]
Writer = Callable[[slice, Sequence[FloatArray]], None]


def feed_back(job: Job) -> None:
    roads, settings, assigner = roads_of(job), _settings(job), assigner_of(job)
    supply, demand, tick = _Supply(job, assigner), _Demand(job), Ticker(f"feedback {job.scenario.name}")
    starts = {period: stored_start(job, assigner, period) for period in roads.periods}
    trips, history, step = demand.at(supply.first()), [], 1.0
    for iteration in range(1, settings.max_iterations + 1):
        loaded: dict[str, Loaded] = {}
        for label, period in roads.periods.items():
            with located(f"{CONFIG_FILE}, roads"):
                progress = Ticker(f"assign {job.scenario.name}, {label}", 30)
                loaded[label] = assigner.assign(
                    assigner.by_class(trips[label]), period.capacity, starts[label], progress
                )
            starts[label] = loaded[label].start
        skims = supply.at({period: own.flows for period, own in loaded.items()})
        wanted = demand.at(skims)
        cells = [(table, wanted[period][mode]) for period, own in trips.items() for mode, table in own.items()]
        gap = sum(np.abs(new - old).sum(dtype=float) for old, new in cells) / (
            sum(old.sum(dtype=float) for old, _ in cells) or 1
        )
        road_gap = max(own.result.gaps[-1] for own in loaded.values())
        history.append((iteration, gap, road_gap, gap <= settings.gap and road_gap <= roads.gap))
        tick(iteration, gap)
        if gap <= settings.gap or iteration == settings.max_iterations:
            break
        # Demand overshoots, so the first step is short, and each that fails to halve the gap shortens the next.
        step = 0.6 if iteration == 1 else step if gap < 0.5 * history[-2][1] else 1 / (1 / step + 0.5)
        trips = {
            p: {k: old + np.float32(step) * (wanted[p][k] - old) for k, old in own.items()} for p, own in trips.items()
        }

    if not history[-1][3]:
        job.notes.append(
            f"{job.scenario.name}: feedback did NOT converge: after {iteration} iterations the demand gap is {gap:.2%} "
            f"and the road gap {road_gap:.2g}."
        )
    job.write_matrices("congested_skims", skims, "as the skims that they replace")
    for label, own in loaded.items():
        job.write(f"looped_links_{label}", tables.link_table(own, None), units=tables.UNITS)
        job.write_matrices(f"looped_vehicles_{label}", trips[label], VEHICLES)
    job.write("feedback", pd.DataFrame(history, columns=["iteration", "demand_gap", "road_gap", "converged"]))


def _settings(job: Job) -> Feedback:
    feedback = roads_of(job).feedback
    assert feedback is not None
    return feedback


class _Demand:
    def __init__(self, job: Job) -> None:
        self.job, self.free = job, stored_free(job)
        self.prices = stored_prices(job.base) if "attractions" in job.base.inputs else {}

    def at(self, skims: Skims) -> Tables:
        """Return the vehicles of the assigned periods."""
        job, made = replace(self.job, skims=skims, notes=[]), dict[tuple[str, str], FloatArray]()
        chain, size = Chain(job), len(job.zones.ids)

        @contextmanager
        def keep(purpose: str, modes: Sequence[str]) -> Iterator[Writer]:
            driven = {m: large_array(size, size) for m, mode in enumerate(modes) if job.scenario.modes[mode].occupancy}

            def write(band: slice, matrices: Sequence[FloatArray]) -> None:
                for m, table in driven.items():
                    table[band] = matrices[m]

            yield write
            made.update({(purpose, modes[m]): table for m, table in driven.items()})

        generated = Generation(job, chain.accessibility(), self.free).generated()
        self.prices = shadow_prices(chain.send(generated, self.prices, keep))
        found = vehicle_tables(job, lambda purpose, mode: made.pop((purpose, mode), None))[0]
        return {period: self._anchored(period, found[period]) for period in roads_of(job).periods}

    def _anchored(self, period: str, tables: dict[str, FloatArray]) -> dict[str, FloatArray]:
        """Give a scenario the small gap that the base's loop ended with, so that closing it counts as no benefit."""
        base, keys = self.job.base, (f"looped_vehicles_{period}", f"vehicles_{period}")
        for mode in base.columns(keys[0]) if keys[0] in base.inputs else ():
            assigned, wanted = (whole(base.region([]), base.matrix(key, mode)) for key in keys)
            tables[mode] = pivot_trips(assigned, wanted, tables[mode], extreme=5)
        return tables


class _Supply:
    """A skim is the stored one plus, for each period, its weight times the congested skim's lead over a reference.

    The reference is the stored skim itself, or with `incremental` the base's congested skim.
    """

    def __init__(self, job: Job, assigner: Assigner) -> None:
        self.job, self.assigner, self.settings = job, assigner, _settings(job)
        region = replace(job, skims={}).region([])
        stored = dict(region.skims)
        if self.settings.incremental:  # a change of links is in the increment, and must not count twice
            own_paths = job.study.config.skim_sources.get(NETWORK, []) if "skims_network" in job.base.inputs else []
            stored |= {label: job.base.matrix("skims_network", label) for label in own_paths}
        self.stored = {label: whole(region, stored[label]) for label in self.settings.skims}
        self.reference = {
            label: sum(map(sum, self._weights(label).values())) * self.stored[label] for label in self.stored
        }
        if self.settings.incremental:
            own = assigner_of(replace(job.base, notes=[]))
            flows = {p: tables.earlier_flows(own, job.base.frame(f"links_{p}")) for p in roads_of(job).periods}
            self.reference = self._weighted(own, {p: found for p, found in flows.items() if found is not None})

    def _weights(self, label: str) -> Mapping[str, tuple[float, float]]:
        return self.settings.skims[label].periods or dict.fromkeys(roads_of(self.job).periods, (1.0, 0.0))

    def _weighted(self, assigner: Assigner, flows: Mapping[str, FloatArray]) -> Skims:
        found, classes = {label: np.zeros_like(stored) for label, stored in self.stored.items()}, list(assigner.classes)
        for period, own in flows.items():
            costs = assigner.costs(roads_of(self.job).periods[period].capacity)
            for c, name in enumerate(classes):
                wanted = {
                    k: s.of
                    for k, s in self.settings.skims.items()
                    if (s.vehicle_class or classes[0]) == name and period in self._weights(k)
                }
                skims = assigner.skims(costs, own, c, list(wanted.values())) if wanted else []
                for label, skim in zip(wanted, skims, strict=True):
                    for weight, way in zip(self._weights(label)[period], (skim, skim.T), strict=True):
                        found[label] += weight * way if weight else 0
        return found

    def first(self) -> Skims:
        """Return the base's skims, to start from."""
        base = self.job.base
        if "congested_skims" not in base.inputs:
            return self.stored
        return {label: whole(base.region([]), base.matrix("congested_skims", label)) for label in self.stored}

    def at(self, flows: Mapping[str, FloatArray]) -> Skims:
        found = {}
        for label, now in self._weighted(self.assigner, flows).items():
            moved = self.stored[label] + (now - self.reference[label])
            # A pair that has a path only now has nothing else to go by.
            alone = now / sum(map(sum, self._weights(label).values()))
            found[label] = np.maximum(np.where(np.isnan(moved), alone, moved), 0)
        return found
