"""Transit over the whole day: each period's service and skims, and the division of trips among the periods."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, Matrix, spilled, transposed
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.roads import Roads, Traffic
from fourstep.supply.transit.park_and_ride import Lots, lot_column
from fourstep.supply.transit.parts import LOG_REACH, PATH_COST
from fourstep.supply.transit.period_choices import PeriodChoices, compare_periods
from fourstep.supply.transit.period_service import PeriodService
from fourstep.supply.transit.run_times import BusRoads, LinkTimes
from fourstep.supply.transit.system import TransitSystem

Riders = Mapping[str, FloatArray]  # by period, the riders on board at each of the timetable's calls
TransitSkimsByPeriod = dict[str, dict[str, Matrix]]  # then by part of a trip, as (destinations, origins)
_CALL = ["period", "feed", "line", "call"]


@dataclass(frozen=True)
class TransitDay:
    """A scenario's transit system, with the roads that its buses run on."""

    system: TransitSystem
    shares: Mapping[str, FloatArray]  # each purpose's shares of the day, as (periods, directions)
    other_period: float  # the penalty for moving to another period, in minutes of waiting
    decay: float  # the fall in the log of a period's riders for a generalised minute
    lots: Lots | None = None
    roads: Roads | None = None  # None if they carry no traffic
    is_base: bool = False  # whether this is the base, whose congestion the timetable already includes
    threads: int = 1

    @property
    def periods(self) -> list[str]:
        """The periods of the day."""
        return list(self.system.periods)

    @property
    def other_period_cost(self) -> float:
        """The generalised minutes that it costs to travel in another period."""
        return self.other_period * self.system.settings.weights.wait

    def services(self, traffic: Traffic) -> dict[str, PeriodService]:
        """Return each period's service, with the buses' run times at the given road traffic."""
        bus_roads = self.system.run_times.roads
        services = {}
        for period in self.periods:
            times = LinkTimes()
            if self.roads and bus_roads:
                usual = None if self.is_base else bus_roads.base_times(period)
                times = LinkTimes(self.roads.link_times(period, traffic), usual, self.is_base)
            services[period] = self.system.service(period, times, self.threads)
        return services

    def calls(self) -> pd.DataFrame:
        """Return a row (period, feed, line, call) for each call. These keys match calls across scenarios."""
        timetable = self.system.timetable
        keys = timetable.lines.loc[timetable.calls["line"], ["feed", "line"]]
        keys = keys.assign(call=keys.groupby(["feed", "line"]).cumcount().to_numpy())
        return pd.concat([keys.assign(period=period) for period in self.periods], ignore_index=True)[_CALL]

    def riders_in(self, table: pd.DataFrame, column: str) -> Riders:
        """Read the riders from `column` of a table keyed like `calls()`. A call with no row has no riders."""
        riders = self.calls().merge(table, how="left", on=_CALL)[column].fillna(0)
        return dict(zip(self.periods, riders.to_numpy().reshape(len(self.periods), -1), strict=True))

    def skims(
        self, services: Mapping[str, PeriodService], riders: Riders, parts: Iterable[str]
    ) -> TransitSkimsByPeriod:
        """Return each period's skims of `parts`, such as wait or fare, and of PATH_COST. `reach` gives LOG_REACH.

        Periods with identical service share their matrices.
        """
        parts = sorted({PATH_COST, *(LOG_REACH if part == "reach" else part for part in parts)})
        distinct: dict[Hashable, dict[str, Matrix]] = {}
        by_period = {}
        for period, service in services.items():
            state = service_state(service, riders.get(period))
            if state not in distinct:
                on_board = riders[period][service.rows] if riders else None
                tallies = service.part_weights(on_board)
                skims = service.strategies(on_board).skim({part: tallies[part] for part in parts})
                distinct[state] = {part: spilled(np.ascontiguousarray(matrix)) for part, matrix in skims.items()}
            by_period[period] = distinct[state]
        return by_period

    def period_choices(self, skims: TransitSkimsByPeriod) -> PeriodChoices:
        """Return how each pair's periods compare with its cheapest, and whose trips move to that one."""
        costs = {period: parts[PATH_COST] for period, parts in skims.items()}
        return compare_periods(costs, self.other_period_cost, self.decay, self.threads)

    def trips_by_period(
        self,
        trips: Mapping[str, Mapping[str, Matrix]],
        modes: Iterable[str],
        chosen_lots: Mapping[str, Matrix],
        skims: TransitSkimsByPeriod,
    ) -> Iterator[tuple[str, FloatArray]]:
        """Yield each period with its transit trips, as (destinations, origins).

        `trips` has the day's production-attraction tables, by purpose and mode. They are split by the time-of-day
        shares times each period's appeal, and then moved as `period_choices` says. `chosen_lots` has each pair's
        park-and-ride lot.
        """
        size = len(self.system.reach)
        choices = self.period_choices(skims)
        by_direction: dict[str, list[Matrix]] = {}
        for purpose, by_mode in trips.items():
            daily = self._daily(purpose, by_mode, modes, chosen_lots)
            by_direction[purpose] = [
                spilled(one_way / choices.mean_appeal(shares) if choices.appeal and shares.any() else one_way)
                for one_way, shares in zip((transposed(daily), daily), self.shares[purpose].T, strict=True)
            ]
        staying = {}
        moving = np.zeros((size, size), np.float32)
        for number, period in enumerate(self.periods):
            cells = np.zeros((size, size), np.float32)
            for purpose, directions in by_direction.items():
                for one_way, share in zip(directions, self.shares[purpose][number].astype(np.float32), strict=True):
                    if share:
                        cells += one_way[:] * share
            if choices.appeal:
                cells *= choices.appeal[number][:]
            moving += cells * choices.moves[period]
            staying[period] = spilled(cells * ~choices.moves[period])
        for number, period in enumerate(self.periods):
            yield period, staying.pop(period)[:] + moving * (choices.best == number)

    def _daily(
        self, purpose: str, trips: Mapping[str, Matrix], modes: Iterable[str], chosen_lots: Mapping[str, Matrix]
    ) -> FloatArray:
        """Return a purpose's daily transit trips. The rows are the zones, followed by the park-and-ride lots."""
        zones = self.system.zones
        size = len(self.system.reach)
        cells = np.zeros((size, size), np.float32)
        for mode in modes:
            if mode in trips:
                cells[:zones, :zones] += trips[mode][:]
        if self.lots and self.lots.lots and self.lots.mode in trips:
            chosen = chosen_lots[lot_column(purpose)][:]
            cells[zones:, :zones] = self.lots.by_destination(chosen, trips[self.lots.mode][:]).T
        return cells


def service_state(service: PeriodService, riders: FloatArray | None) -> Hashable:
    """Return a key that is equal for the periods whose skims are the same."""
    arrays = [service.rows, *service.network.lines, *service.network.calls]
    if riders is not None:
        arrays += [riders, service.places]
    return tuple(hash(np.asarray(array).tobytes()) for array in arrays)


def bus_roads(roads: Roads, base: Roads, base_traffic: Traffic, nodes: pd.DataFrame, is_incremental: bool) -> BusRoads:
    """Return the scenario's and the base's road networks, for routing buses. `nodes` has the nodes' coordinates."""
    _, graph = base.network.read(base.context)

    @cache
    def links(side: Roads, period: str) -> Links:
        return side.links_in(period)[0]

    return BusRoads(
        partial(links, roads),
        partial(links, base),
        roads.network.state_in,
        graph.nodes[graph.centroids[graph.blocked]],
        nodes,
        is_incremental,
        cache(partial(base.link_times, traffic=base_traffic)),
        cache(lambda period: roads.link_times(period, roads.empty_traffic() if base_traffic else {})),
    )
