"""Demand's response to some skims: the vehicles that travellers would then put on the roads."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fourstep.arrays import Matrix, bands_over, spilled
from fourstep.calibration.steps.constants import TRIED_CONSTANTS, Calibrator
from fourstep.demand.forecast.pivot_point import pivot_trips
from fourstep.demand.forecast.steps.demand import Demand
from fourstep.demand.forecast.steps.pivot import Pivot
from fourstep.demand.forecast.steps.trials import Trials
from fourstep.demand.forecast.steps.trips import Outcome
from fourstep.demand.forecast.steps.vehicles import TimeVehicles
from fourstep.demand.trucks.steps.inputs import Auxiliary
from fourstep.engine import Record, Result, Work, rewired
from fourstep.equilibrium.steps.transit import TRIED_TRANSIT, TransitInLoop
from fourstep.machine import SMALL_REGION, on_threads
from fourstep.sources.rounding import Rounding
from fourstep.supply.road.steps.roads import Traffic
from fourstep.supply.transit.steps.skims import SkimTransit

if TYPE_CHECKING:
    from fourstep.supply.road.skims.periods import Flows

TRIED_SKIMS = Result.pending("congested_skims")
Vehicles = dict[str, dict[str, Matrix]]  # by period, and by mode or table


class Chain(Record):
    """The steps from skims to vehicles. They have TRIED_SKIMS, and lack the trips that each hands to the next.

    Any `transit` gives them TRIED_TRANSIT, and carries the trips of the `riding` modes.
    """

    demand: Demand
    pivot: Pivot | None
    vehicles: TimeVehicles
    auxiliary: Auxiliary | None
    transit: SkimTransit | None
    riding: list[str]


class Parent(Record):
    """What a scenario's loop starts from: the traffic that another's `looped` to, and the vehicles then `wanted`.

    It `has_other_roads` if the scenario changes them.
    """

    looped: Traffic
    wanted: Mapping[str, Result]
    attractions: Result
    has_other_roads: bool


class Response:
    """Runs a chain in memory, for the assigned `periods`. `totals` has the households' last vehicles by period."""

    def __init__(
        self, work: Work, chain: Chain, periods: list[str], parent: Parent | None, calibrator: Calibrator | None
    ) -> None:
        self.work, self.chain, self.periods, self.parent, self.calibrator = work, chain, periods, parent, calibrator
        self.threads = work.threads if len(chain.demand.targets.ids(work)) >= SMALL_REGION else 1
        self._anchors: dict[str, dict[str, tuple[Matrix, Matrix]]] = {}
        self.trials = Trials(work.executor(), work.scenario, parent.attractions if parent else None)
        self.totals, self.riding = (
            pd.DataFrame(),
            TransitInLoop(work, chain.transit, chain.riding) if chain.transit else None,
        )

    def of_households(
        self, skims: Mapping[str, Matrix], same_as: Mapping[str, str], flows: "Flows", slack: float = 0
    ) -> Vehicles:
        """Return their vehicles, and the fixed tables. Any constants are calibrated on the way, with some `slack`."""
        trial, tried = self.trials.executor, {TRIED_SKIMS: self._held(skims, same_as)}
        chain, riding = rewired(self.chain, tried), self.riding
        if riding and chain.transit:
            tried[TRIED_TRANSIT] = self._held(riding.table(trial.view(chain.transit), chain.transit, flows), {})
            chain = rewired(chain, tried)
        pivoted, driven = chain.pivot.settings if chain.pivot else {}, list(chain.vehicles.modes)
        driven += [chain.vehicles.parking[0].mode] if chain.vehicles.parking else []
        driven += chain.riding if riding and riding.is_crowded else []
        keep = {f"trips_{p}": None if p in pivoted else driven for p in chain.demand.travel.modes}

        def forecast(constants: Result, is_fresh: bool) -> Outcome:
            return self.trials.forecast(rewired(chain.demand, {TRIED_CONSTANTS: constants}), is_fresh, keep)

        self.calibrator.settle(trial, forecast, slack) if self.calibrator else self.trials.forecast(
            chain.demand, True, keep
        )
        trips = {purpose: self.trials.results[f"trips_{purpose}"] for purpose in chain.demand.travel.modes}
        if chain.pivot:
            own = {purpose: trips[purpose] for purpose in pivoted}
            pivot = replace(chain.pivot, trips=own, base_trips=chain.pivot.base_trips or own)
            trial.run(pivot, {f"pivoted_{purpose}": driven for purpose in pivoted})
            trips |= {purpose: pivot[f"pivoted_{purpose}"] for purpose in pivoted}
        if riding and riding.is_crowded:
            by_purpose = {purpose: trial.open(result).matrices() for purpose, result in trips.items()}
            riding.board(by_purpose, trial.open(tried[TRIED_TRANSIT]).matrices())
        trial.run(
            timed := replace(chain.vehicles, trips=trips),
            dict.fromkeys(["vehicle_totals", *(f"vehicles_{p}" for p in self.periods)]),
        )
        self.totals = trial.open(timed["vehicle_totals"]).frame()
        vehicles = {period: trial.open(timed[f"vehicles_{period}"]).matrices() for period in self.periods}
        self.trials.forget()
        trial.forget(*tried.values(), *trips.values(), *timed.results.values())
        return {period: self._anchored(period, vehicles.pop(period)) for period in self.periods}

    def _held(self, skims: Mapping[str, Matrix], same_as: Mapping[str, str]) -> Result:
        tried, table = self.trials.executor.hold("skims")
        table.write_matrices(self.chain.demand.targets.ids(self.work), skims, {"same_as": same_as})
        return tried

    def of_others(self, flows: "Flows") -> Vehicles:
        """Return the trucks and external trips at some traffic."""
        if (model := self.chain.auxiliary) is None:
            return {period: {} for period in self.periods}
        vehicles = model.vehicles(self.work, model.daily(self.work, model.impedances(self.work, flows)))
        return {period: self._anchored(period, vehicles[period]) for period in self.periods}

    def _anchored(self, period: str, tables: Mapping[str, Matrix]) -> dict[str, Matrix]:
        """Give a scenario the small gap that its parent's loop ended with, so that closing it counts as no benefit."""
        anchors = self._anchors.setdefault(period, {})
        if self.parent:
            sides = self.parent.looped.vehicles[period], self.parent.wanted[period]
            assigned, wanted = map(self.work.matrices, sides)
            unread = [mode for mode in tables if mode in assigned and mode not in anchors]
            pairs = on_threads(lambda k: (spilled(assigned[k][:]), spilled(wanted[k][:])), unread, self.threads)
            anchors |= zip(unread, pairs, strict=True)

        def anchored(mode: str) -> Matrix:
            cells, anchor = tables[mode], anchors.get(mode)
            if anchor is None:
                return spilled(cells) if isinstance(cells, np.ndarray) else cells
            size = cells[:1].shape[1]
            moved = np.empty((size, size), np.float32)
            for band in bands_over(range(size), size):
                # The parent's vehicles are rounded, so they are compared with rounded ones. The remainder is kept.
                rounded = Rounding.VEHICLES.rounded(exact := cells[band], band.start)
                pivoted = pivot_trips(anchor[0][band], anchor[1][band], rounded, extreme=5)
                np.maximum(pivoted + (exact - rounded), 0, out=moved[band])
            return spilled(moved)

        return dict(zip(tables, on_threads(anchored, list(tables), self.threads), strict=True))
