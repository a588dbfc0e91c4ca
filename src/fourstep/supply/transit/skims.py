"""Each purpose's transit skims, from production to attraction, on foot and by park-and-ride."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, Matrix, bands_over, spilled
from fourstep.expressions import Expr, Scope, name, names_in
from fourstep.machine import on_threads
from fourstep.sources.rounding import Rounding, as_stored
from fourstep.supply.daily_skims import weighted_skim
from fourstep.supply.road.roads import Traffic
from fourstep.supply.skim_names import PathSkim
from fourstep.supply.transit.day import PeriodChoices, Riders, TransitDay, TransitSkimsByPeriod, service_state
from fourstep.supply.transit.park_and_ride import ONWARD_COST, Drives
from fourstep.supply.transit.period_service import PeriodService
from fourstep.supply.transit.settings import TRANSIT


@dataclass(frozen=True)
class TransitSkims:
    """Transit's services and skims, at one state of road traffic and crowding."""

    services: Mapping[str, PeriodService]
    by_period: TransitSkimsByPeriod
    by_purpose: dict[str, Matrix]  # under the names by which the models read them


class _Searched(NamedTuple):
    """The cached result of the last path search, with the `state` of each period's service that it was made for."""

    state: list[Hashable]
    by_period: TransitSkimsByPeriod
    on_foot: dict[str, Matrix]
    from_lots: dict[str, dict[str, FloatArray]]  # by purpose and skim, as (lots, zones)


class TransitSkimmer:
    """Computes each purpose's transit skims. It repeats the path search only if a period's service has changed.

    `skims` are expressions of a trip's parts, such as `wait` and `fare`. `drives` adds those of park-and-ride.
    """

    def __init__(self, day: TransitDay, skims: Mapping[str, Expr], drives: Drives | None = None) -> None:
        self.day = day
        self.skims = skims
        self.drives = drives
        self._onward = {**drives.onward, ONWARD_COST: name("cost")} if drives else {}
        self._last = _Searched([], {}, {}, {})

    def at(self, traffic: Traffic, riders: Riders, road_skims: Mapping[str, Matrix] | None = None) -> TransitSkims:
        """Return the skims. Any `road_skims` take the place of stored ones in the drive to a lot."""
        services = self.day.services(traffic)
        state = [service_state(service, riders.get(period)) for period, service in services.items()]
        if state != self._last.state:
            self._last = self._search(state, services, riders)
        by_purpose = dict(self._last.on_foot)
        if self.drives and self.day.lots:
            of_roads = as_stored(road_skims or {}, Rounding.SKIMS)  # so that the stored ones give the same drives
            by_purpose.update(self.drives.skims(self.day.lots, self._last.from_lots, of_roads))
        return TransitSkims(services, self._last.by_period, by_purpose)

    def _search(self, state: list[Hashable], services: Mapping[str, PeriodService], riders: Riders) -> _Searched:
        zones = self.day.system.zones
        exprs = {**self.skims, **self._onward}
        by_period = self.day.skims(services, riders, names_in(exprs.values()))
        choices = self.day.period_choices(by_period)
        searched = _Searched(state, by_period, {}, {purpose: {} for purpose in self.day.shares})
        for label, expr in exprs.items():
            values = self._in_each_period(expr, by_period, choices)
            for purpose, shares in self.day.shares.items():
                shares = shares.astype(np.float32)
                if label in self._onward:
                    searched.from_lots[purpose][label] = _mean_from_lots(values, shares, zones)
                else:
                    # The matrices are from destination to origin, so the directions change places.
                    between_zones = [cells[:zones, :zones] for cells in values]
                    mean = weighted_skim(between_zones, list(shares[:, ::-1]), self.day.threads)
                    searched.on_foot[PathSkim(label, TRANSIT, purpose).name] = spilled(mean)
                    del between_zones
            del values  # frees the memory before the next skim is made
        return searched

    def _in_each_period(self, expr: Expr, by_period: TransitSkimsByPeriod, choices: PeriodChoices) -> list[FloatArray]:
        """Return a skim in each period. Trips that take another period have that one's, with a longer wait."""
        reach = self.day.system.reach.astype(np.float32)
        added = {
            "cost": self.day.other_period_cost,
            "minutes": self.day.other_period_cost,
            "wait": self.day.other_period,
        }
        values = [np.empty(choices.best.shape, np.float32) for _ in by_period]

        def fill(band: slice) -> None:
            shared = {"reach": np.outer(reach[band], reach)} if "reach" in expr.names else {}
            in_best_period = np.full(choices.best[band].shape, np.nan, np.float32)
            for number, skims in enumerate(by_period.values()):
                parts = {part: skims[part][band] for part in expr.names - {"reach"}}
                with np.errstate(all="ignore"):
                    value = after_waiting = Scope(parts | shared, np.float32)(expr)
                    if parts.keys() & added.keys():
                        waited = {part: cells + np.float32(added.get(part, 0)) for part, cells in parts.items()}
                        after_waiting = Scope(waited | shared, np.float32)(expr)
                has_no_path = np.isnan(skims["cost"][band])
                values[number][band] = np.where(has_no_path, np.float32("nan"), np.asarray(value, np.float32))
                np.copyto(in_best_period, np.asarray(after_waiting, np.float32), where=choices.best[band] == number)
            for cells, moves in zip(values, choices.moves.values(), strict=True):
                np.copyto(cells[band], in_best_period, where=moves[band])

        size = len(choices.best)
        on_threads(fill, bands_over(range(size), size), self.day.threads)
        return values


def _mean_from_lots(values: Sequence[FloatArray], shares: FloatArray, zones: int) -> FloatArray:
    """Return the mean over periods and directions as (lots, zones), from each period's (destinations, origins)."""
    terms = []
    for cells, by_direction in zip(values, shares, strict=True):
        one_ways = (cells[:zones, zones:].T, cells[zones:, :zones])
        terms += [one_way * share for one_way, share in zip(one_ways, by_direction, strict=True) if share]
    return np.asarray(np.sum(terms, axis=0))
