"""The traffic at which demand and the roads agree, by the method of successive averages (MSA).

Vehicle trips are averaged: assign them, run the demand models on the skims that result, and move the trips part of
the way to that demand. The demand gap is how far apart the two were, so short steps cannot fake convergence.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.calibration.steps.constants import TRIED_CONSTANTS, Aims, Calibrator
from fourstep.demand.forecast.steps.demand import held_by
from fourstep.demand.forecast.steps.vehicles import VEHICLES
from fourstep.engine import Cost, Result, Step, StudySize, Work, rewired
from fourstep.equilibrium.averaging import Averager, demand_gap
from fourstep.equilibrium.steps.assign_traffic import require_value_of_time, start_from
from fourstep.equilibrium.steps.response import Chain, Parent, Response, Vehicles
from fourstep.errors import located
from fourstep.machine import SMALL_REGION, on_threads, release_memory
from fourstep.notes import Note, Severity
from fourstep.progress import Ticker
from fourstep.sources.rounding import Rounded, Rounding
from fourstep.supply.road.assignment.settings import FeedbackSettings
from fourstep.supply.road.steps.path_skim_inputs import Origin, Service
from fourstep.supply.road.steps.roads import PLACE, Assigners, RoadModel, Traffic

if TYPE_CHECKING:
    from fourstep.supply.road.assignment.methods import RoadAssignment, WarmStart

_COLUMNS = ["iteration", "demand_gap", "road_gap", "converged", "error"]
_ROUNDING = 2e-6  # of trips in float32, as a demand gap
# While demand is far from settled, routes and constants need be right only to these shares of its gap.
_ROAD_SLACK, _TARGET_SLACK = 0.03, 0.1
_COLD_GAP = 0.3  # taken for the demand gap before the first is known


class FeedBack(Step):
    """Loop a `chain` with the skims of a `service`, starting from `earlier` traffic.

    With no service, households keep their skims, as in the base of incremental feedback.
    """

    settings: FeedbackSettings
    chain: Chain
    roads: RoadModel
    service: Service | None
    origin: Origin | None
    earlier: Traffic
    parent: Parent | None

    def outputs(self) -> dict[str, str]:
        looped = {
            f"looped_{kind}_{p}": f"feedback/{kind}/{p}" for kind in ("links", "vehicles") for p in self.roads.hours
        }
        is_crowded = self.chain.transit and self.chain.transit.model.settings.crowding
        return self.in_folder("feedback", **looped, **({"looped_crowds": "feedback/crowds"} if is_crowded else {}))

    def cost(self, size: StudySize) -> Cost:
        loading, skims = self.roads.cost(size), self.service.cost(size).held if self.service else 0
        tables = [*self.chain.vehicles.modes, *(self.chain.auxiliary.trucks if self.chain.auxiliary else ())]
        trips = len(tables) * len(self.roads.hours)
        demand = held_by(self.chain.demand, size) + self.chain.vehicles.cost(size).held
        held = max(demand, skims, loading.held)  # the trips wait in temporary files
        return Cost(self.settings.max_iterations * (4 * size.sweep + loading.minutes), held, trips)

    def run(self, work: Work) -> pd.DataFrame:
        return self.loop(work, None)

    def loop(self, work: Work, calibrator: Calibrator | None) -> pd.DataFrame:
        """Write the traffic that it ends with. Return the households' vehicles by period, purpose and mode."""
        from fourstep.supply.road.assignment import tables
        from fourstep.supply.road.assignment.methods import WarmStart
        from fourstep.supply.road.skims.purposes import RoadSkimmer

        settings, periods, tick = self.settings, list(self.roads.hours), Ticker(f"feedback {self.scenario}")
        skimmer = RoadSkimmer(work, self.service, self.origin) if self.service and self.service.roads else None
        assigners = skimmer.search.assigners if skimmer else Assigners(self.roads, work)
        response, history = Response(work, self.chain, periods, self.parent, calibrator), []
        ids, threads = assigners[periods[0]].zones, response.threads
        starts = {period: start_from(work, self.earlier, assigners, period) for period in periods}
        if not self.earlier.links and settings.start == "free_flow":
            starts = {period: WarmStart(np.zeros(assigners[period].fixed.shape)) for period in periods}

        def latest_flows(period: str) -> tuple[FloatArray, Sequence[FloatArray] | None] | None:
            start = starts.get(period)
            return (start.flows, start.trips) if start else None

        crowds = response.riding if response.riding and response.riding.is_crowded else None
        held = None if skimmer or response.riding else response.of_households({}, {}, latest_flows)

        def respond(gap: float) -> Vehicles:
            skims = skimmer.table(latest_flows, {}) if skimmer else ({}, {})
            own = held or response.of_households(*skims, latest_flows, _TARGET_SLACK * gap)
            del skims
            others = response.of_others(latest_flows)
            if len(ids) >= SMALL_REGION:
                release_memory()
            return {period: own[period] | others[period] for period in periods}

        # A scenario starts near its end, and a base whose demand is held is there already.
        gap, averager = _COLD_GAP if self.parent is None and skimmer else 0, Averager(threads)
        before = self._of_parent(work)
        if self.parent and self.parent.has_other_roads and all(map(_has_trips, starts.values())):
            # The parent's routes would overstate what new roads do, and demand would then have to come back.
            starts |= {period: self._assign(assigners, period, before, starts[period], 0).start for period in periods}
        assigned = _as_stored(trips := respond(gap))
        if _has_same_tables(before, trips) and demand_gap(before, assigned, threads) < self._rounding:
            assigned = before  # so that no change has no effect
        for iteration in range(1, settings.max_iterations + 1):
            if crowds:
                crowds.move(1 if iteration == 1 else averager.step)
            far = gap if gap > 2 * settings.gap and iteration < settings.max_iterations else 0  # what slack allows for
            loaded = {p: self._assign(assigners, p, assigned, starts.pop(p), _ROAD_SLACK * far) for p in periods}
            starts |= {period: each.start for period, each in loaded.items()}
            wanted = respond(far)
            gap, road_gap = demand_gap(trips, wanted, threads), max(each.result.gaps[-1] for each in loaded.values())
            gap = max(gap, crowds.gap) if crowds else gap
            is_met = calibrator is None or calibrator.miss <= calibrator.settings.tolerance
            converged = gap <= settings.gap and road_gap <= self.roads.settings.gap
            history.append((iteration, gap, road_gap, converged, sum(each.unsettled(gap) for each in loaded.values())))
            tick(iteration, gap)
            if (gap <= settings.gap and (not far or (converged and is_met))) or iteration == settings.max_iterations:
                break
            assigned, loaded = _as_stored(trips := averager.moved(trips, wanted)), {}
        if not converged:
            gaps = f"the demand gap is {gap:.2%} and the road gap {road_gap:.2g}"
            text = f"feedback did NOT converge: after {iteration} iterations {gaps}."
            work.notes.append(Note(self.scenario, text, Severity.FAILURE))
        for label, each in loaded.items():
            work.write(
                f"looped_links_{label}",
                tables.with_turns(tables.link_table(each, None), tables.turn_table(each)),
                units=tables.UNITS,
            )
        on_threads(
            lambda p: work.write_matrices(f"looped_vehicles_{p}", ids, assigned[p], VEHICLES, Rounding.VEHICLES),
            periods,
            threads,
        )
        if crowds:
            work.write("looped_crowds", crowds.crowds(), units=dict.fromkeys(["assigned", "wanted"], "riders on board"))
        work.write("feedback", pd.DataFrame(history, columns=_COLUMNS), units={"error": "dollars a day"})
        return response.totals

    def _of_parent(self, work: Work) -> Vehicles:
        looped = self.parent.looped.vehicles if self.parent else {}
        return {period: dict(work.matrices(result)) for period, result in looped.items()}

    @property
    def _rounding(self) -> float:
        """The demand gap that two forecasts of the same thing may have."""
        return _ROUNDING + max((limit.tolerance for limit in self.chain.demand.attractions.values()), default=0)

    def _assign(
        self, assigners: Assigners, period: str, trips: Vehicles, start: "WarmStart | None", gap: float
    ) -> "RoadAssignment":
        from fourstep.supply.road.assignment import methods

        assigner, progress = assigners[period], Ticker(f"assign {self.scenario}, {period}", 30)
        by_class = assigner.by_class(trips[period]).summed(len(assigner.zones), assigner.threads)
        with located(PLACE):
            require_value_of_time(assigner)
            return methods.assign(assigner, by_class, self.roads.hours[period], start, progress, gap)


def _as_stored(trips: Vehicles) -> Vehicles:
    """The links must carry the trips as their file will have them, since later steps start from both."""
    return {p: {mode: Rounded(table, Rounding.VEHICLES) for mode, table in each.items()} for p, each in trips.items()}


def _has_trips(start: "WarmStart | None") -> bool:
    return start is not None and start.trips is not None


def _has_same_tables(before: Vehicles, trips: Vehicles) -> bool:
    return all(list(before.get(period, ())) == list(tables) for period, tables in trips.items())


class CalibrateInFeedback(FeedBack):
    """The base's loop, which moves its constants as it goes, so that it ends congested and on its targets."""

    aims: Aims

    def outputs(self) -> dict[str, str]:
        return super().outputs() | {"calibration": "results/models/calibration.parquet"}

    @property
    def wildcards(self) -> dict[str, str]:
        return {}

    def run(self, work: Work) -> pd.DataFrame:
        totals = self.loop(work, calibrator := Calibrator(work, self.aims, self.chain.demand))
        calibrator.write()
        return totals

    def with_constants(self, constants: Result) -> FeedBack:
        """Return the same loop with constants that stay as they are."""
        chain = rewired(self.chain, {TRIED_CONSTANTS: constants})
        return FeedBack(
            self.settings, chain, self.roads, self.service, self.origin, self.earlier, None, scenario=self.scenario
        )
