"""A study's transit through the day: each period's service in some traffic, and the period that each trip takes."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, Matrix, spilled, transposed
from fourstep.engine import Result, Work
from fourstep.sources.hashes import digest
from fourstep.sources.transit.timetable import Timetable
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.skims.periods import Flows, Search, no_flows
from fourstep.supply.road.steps.roads import Assigners, RoadModel
from fourstep.supply.transit.period_service import PeriodService
from fourstep.supply.transit.run_times import BusRoads, LinkTimes
from fourstep.supply.transit.steps.inputs import TransitModel, TransitTraffic, lot_column
from fourstep.supply.transit.system import System

Crowds = Mapping[str, FloatArray]  # by period, the riders on board at each of the timetable's calls
TransitSkimsByPeriod = dict[str, dict[str, Matrix]]  # then by part, as (destinations, origins)
_CALL = ["period", "feed", "line", "call"]


class Day:
    """It keeps what does not change with traffic, so a loop can ask again."""

    def __init__(self, work: Work, model: TransitModel, loading: TransitTraffic | None) -> None:
        self.work, self.model, self.loading, self.periods = work, model, loading, list(model.periods)
        tables = {key: work.frame(result) for key, result in model.tables.items()}
        self._sides, lots = [Search(work, roads) for roads in model.roads or ()], {}
        if model.lots:
            zones = model.lots.zones(model.zones.ids(work))
            lots = {label: (lot, zone) for (label, lot), zone in zip(model.lots.lots.items(), zones, strict=True)}
        timetable, roads = Timetable(*(tables[key] for key in Timetable._fields)), self._roads(tables["nodes"])
        with model.place(work):
            where = tables["points"], tables["nodes"], roads
            self.system = System(timetable, model.settings, model.periods, *where, model.changes, lots, work.units)

    def _roads(self, nodes: pd.DataFrame) -> BusRoads | None:
        if self.model.roads is None:
            return None
        (own, base), graph = self.model.roads, self.model.roads[1].network.load(self.work)[1]

        @cache
        def links(roads: RoadModel, period: str) -> Links:
            return roads.links_in(self.work, period)[0]

        own = base if own.equals(base) else own
        closed = graph.nodes[graph.centroids[graph.blocked]]
        sides = (lambda p: links(own, p)), (lambda p: links(base, p))
        return BusRoads(*sides, own.network.state_in, closed, nodes, self.model.is_incremental, cache(self._usual))

    def _usual(self, period: str) -> FloatArray | None:
        """Return the base's link times in its own traffic."""
        if self.loading is None:
            return None
        base = self._sides[1]
        return _times(base.assigners, base.stored(self.loading.base or self.loading.traffic), period)

    def stored(self) -> tuple[dict[str, PeriodService], Crowds]:
        """Return the services and the crowds of a loop's results."""
        loading = self.loading
        flows = self._sides[0].stored(loading.traffic) if loading and self._sides else no_flows
        return self.services(flows), self.crowds_in(loading.crowds, "assigned") if loading else {}

    def services(self, flows: Flows) -> dict[str, PeriodService]:
        """Return each period's service at some flows."""
        times, roads = dict.fromkeys(self.periods, LinkTimes()), self.system.running.roads
        if self.loading and roads:
            own, is_base = self._sides[0].assigners, self.loading.base is None
            times = {p: LinkTimes(_times(own, flows, p), None if is_base else roads.usual(p), is_base) for p in times}
        return {period: self.system.service(period, each, self.work.threads) for period, each in times.items()}

    def calls(self) -> pd.DataFrame:
        """Return what tells each call of each period from all others, in any scenario."""
        lines, line = self.system.timetable.lines, self.system.timetable.calls["line"]
        keys = lines.loc[line, ["feed", "line"]]
        keys = keys.assign(call=keys.groupby(["feed", "line"]).cumcount().to_numpy())
        return pd.concat([keys.assign(period=period) for period in self.periods], ignore_index=True)[_CALL]

    def crowds_in(self, result: Result | None, column: str) -> Crowds:
        """Return the riders that a loop has stored. A line that it lacks has none."""
        if result is None:
            return {}
        riders = self.calls().merge(self.work.frame(result), how="left", on=_CALL)[column].fillna(0)
        return dict(zip(self.periods, riders.to_numpy().reshape(len(self.periods), -1), strict=True))

    def skims(
        self, services: Mapping[str, PeriodService], crowds: Crowds, parts: Iterable[str]
    ) -> TransitSkimsByPeriod:
        """Return some parts, and always the cost. Periods that are alike have the same matrices."""
        made, parts = dict[str, dict[str, Matrix]](), sorted({"cost", *parts} - {"reach"})
        for period, service in services.items():
            if (key := state_of(service, crowds.get(period))) not in made:
                riders = crowds[period][service.rows] if crowds else None
                tallies = service.tallies(riders)
                skims = service.strategies(riders).skim({part: tallies[part] for part in parts})
                made[key] = {part: spilled(np.ascontiguousarray(matrix)) for part, matrix in skims.items()}
        return {period: made[state_of(service, crowds.get(period))] for period, service in services.items()}

    def choices(self, skims: TransitSkimsByPeriod) -> tuple[FloatArray, dict[str, FloatArray]]:
        """Return each pair's best period, and for each period whether its trips would rather take that one."""
        least, best = (
            np.full((size := len(self.system.reach), size), np.inf, np.float32),
            np.zeros((size, size), np.uint8),
        )
        for number, each in enumerate(skims.values()):
            np.putmask(best, is_better := (cost := each["cost"][:]) < least, number)
            np.copyto(least, cost, where=is_better)
        least += np.float32(self.model.other_period * self.model.settings.weights.wait)
        return best, {period: np.isfinite(least) & ~(each["cost"][:] <= least) for period, each in skims.items()}

    def riders(
        self,
        trips: Mapping[str, Mapping[str, Matrix]],
        modes: Iterable[str],
        table: Mapping[str, Matrix],
        skims: TransitSkimsByPeriod,
    ) -> Iterator[tuple[str, FloatArray]]:
        """Yield each period's trips as (destinations, origins), from each purpose's by mode. `table` has their lots."""
        zones, size, lots, daily = self.system.zones, len(self.system.reach), self.model.lots, {}
        for purpose, by_mode in trips.items():
            cells = np.zeros((size, size), np.float32)
            for mode in (mode for mode in modes if mode in by_mode):
                cells[:zones, :zones] += by_mode[mode][:]
            if lots and lots.lots and lots.mode in by_mode:
                cells[zones:, :zones] = lots.by_lot(table[lot_column(purpose)][:], by_mode[lots.mode][:], 1).T
            daily[purpose] = (
                spilled(transposed(cells)),
                spilled(cells),
                self.model.shares(self.work, purpose).astype(np.float32),
            )
        (best, moves), own, moved = self.choices(skims), {}, np.zeros((size, size), np.float32)
        for number, period in enumerate(self.periods):
            cells = np.zeros((size, size), np.float32)
            for *ways, shares in daily.values():
                for way, share in zip(ways, shares[number], strict=True):
                    cells += way[:] * share if share else 0
            moved += cells * moves[period]
            own[period] = spilled(cells * ~moves[period])
        for number, period in enumerate(self.periods):
            yield period, own.pop(period)[:] + moved * (best == number)


def state_of(service: PeriodService, crowds: FloatArray | None) -> str:
    """Return what two periods have in common whose skims are the same."""
    crowded = () if crowds is None else (crowds, service.places)
    return digest(
        [
            hash(np.asarray(x).tobytes())
            for x in (service.rows, *service.network.lines, *service.network.calls, *crowded)
        ]
    )


def _times(assigners: Assigners, flows: Flows, period: str) -> FloatArray | None:
    if (loaded := flows(period)) is None:
        return None
    assigner = assigners[period]
    return assigner.attributes(assigner.costs(assigners.roads.hours[period]), loaded[0])["time"]
