"""Each purpose's transit skims, from production to attraction, on foot and by park-and-ride."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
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
from fourstep.supply.transit.day import Riders, TransitDay, TransitSkimsByPeriod, service_state
from fourstep.supply.transit.park_and_ride import ONWARD_COST, Drives
from fourstep.supply.transit.parts import LOG_REACH, PATH_COST, as_modelled, with_reach
from fourstep.supply.transit.period_choices import PeriodChoices
from fourstep.supply.transit.period_service import PeriodService
from fourstep.supply.transit.settings import TRANSIT


@dataclass(frozen=True)
class TransitSkims:
    """Transit's services and skims, at one state of road traffic and crowding."""

    services: Mapping[str, PeriodService]
    by_period: TransitSkimsByPeriod
    by_purpose: dict[str, Matrix]  # under the names by which the models read them


class UsedParts(NamedTuple):
    """The parts of a trip that each purpose's utilities use, for riders who come `on_foot` and `from_lots`."""

    on_foot: Mapping[str, Collection[str]]
    from_lots: Mapping[str, Collection[str]]


class _Mean(NamedTuple):
    """One purpose's skim, as (zones, zones) or (lots, zones). One of the reach alone has the mean of its log."""

    label: str
    expr: Expr
    purpose: str
    cells: FloatArray

    @property
    def name(self) -> str:
        return PathSkim(self.label, TRANSIT, self.purpose).name


class _Searched(NamedTuple):
    """The cached result of the last path search, with the `state` of each period's service that it was made for."""

    state: list[Hashable]
    by_period: TransitSkimsByPeriod
    on_foot: dict[str, Matrix]
    from_lots: dict[str, dict[str, FloatArray]]  # by purpose and skim, as (lots, zones)


class TransitSkimmer:
    """Computes each purpose's transit skims. It repeats the path search only if a period's service has changed.

    `skims` are expressions of a trip's parts, such as `wait` and `fare`. `drives` adds those of park-and-ride.
    Any `usual_crowding`, from `added_by_crowds`, is taken off the skims, since the models' constants allow for it.
    """

    def __init__(
        self,
        day: TransitDay,
        skims: Mapping[str, Expr],
        used: UsedParts,
        drives: Drives | None,
        usual_crowding: Mapping[str, Matrix],
    ) -> None:
        self.day = day
        self.drives = drives
        self.usual_crowding = usual_crowding
        self._onward = {**drives.onward, ONWARD_COST: name(PATH_COST)} if drives else {}
        self._purposes: dict[tuple[str, Expr], list[str]] = {}  # that share each version of each skim
        for exprs, by_purpose in ((skims, used.on_foot), (self._onward, used.from_lots)):
            for label, expr in exprs.items():
                for purpose in day.shares:
                    self._purposes.setdefault((label, as_modelled(expr, by_purpose[purpose])), []).append(purpose)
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

    def added_by_crowds(self, traffic: Traffic, riders: Riders) -> dict[str, Matrix]:
        """Return what some riders on board add to each skim, as (zones, zones). A lot has the row of its number."""
        services = self.day.services(traffic)
        zones = self.day.system.zones
        crowded, empty = (self._means(self.day.skims(services, each, self._parts)) for each in (riders, {}))
        added = {}
        for mean, when_empty in zip(crowded, empty, strict=True):
            cells = np.zeros((zones, zones), np.float32)
            cells[: len(mean.cells)] = np.nan_to_num(mean.cells - when_empty.cells)[:zones]
            added[mean.name] = spilled(cells)
        return added

    @property
    def _parts(self) -> Collection[str]:
        return names_in(expr for _, expr in self._purposes)

    def _search(self, state: list[Hashable], services: Mapping[str, PeriodService], riders: Riders) -> _Searched:
        by_period = self.day.skims(services, riders, self._parts)
        searched = _Searched(state, by_period, {}, {purpose: {} for purpose in self.day.shares})
        for mean in self._means(by_period):
            cells = mean.cells
            if self.usual_crowding:
                cells[: self.day.system.zones] -= self.usual_crowding[mean.name][:][: len(cells)]
            if _is_of_reach(mean.expr):
                cells = _at_log_reach(mean.expr, cells)
            if mean.label in self._onward:
                searched.from_lots[mean.purpose][mean.label] = cells
            else:
                searched.on_foot[mean.name] = spilled(cells)
        return searched

    def _means(self, by_period: TransitSkimsByPeriod) -> Iterator[_Mean]:
        """Yield each skim's mean over each purpose's riders, in all periods and directions."""
        zones = self.day.system.zones
        choices = self.day.period_choices(by_period)
        for (label, expr), purposes in self._purposes.items():
            in_periods, slope = self._in_each_period(
                name(LOG_REACH) if _is_of_reach(expr) else expr, by_period, choices
            )
            if choices.appeal:
                choices.weight_by_appeal(in_periods, slope)
            for purpose in purposes:
                values = in_periods
                shares = self.day.shares[purpose].astype(np.float32)
                if choices.appeal:
                    # A rider needs both legs of a journey, so each direction has a logsum of its own.
                    directions = np.flatnonzero(shares.any(axis=0))
                    values = [choices.riders_mean(in_periods, slope, shares[:, way]) for way in directions]
                    shares = np.diag(shares.sum(axis=0))[directions]
                if label in self._onward:
                    mean = _mean_from_lots(values, shares, zones)
                else:
                    # The matrices are from destination to origin, so the directions change places.
                    between_zones = [cells[:zones, :zones] for cells in values]
                    mean = weighted_skim(between_zones, list(shares[:, ::-1]), self.day.threads)
                    del between_zones
                yield _Mean(label, expr, purpose, mean)
            del values, in_periods, slope  # frees the memory before the next skim is made

    def _in_each_period(
        self, expr: Expr, by_period: TransitSkimsByPeriod, choices: PeriodChoices
    ) -> tuple[list[FloatArray], FloatArray | None]:
        """Return a skim in each period. Trips that take another period have that one's, with a longer wait.

        Also return its rise for a generalised minute of such a wait, if it has one and the periods differ.
        """
        added = dict.fromkeys(["cost", "minutes", PATH_COST, with_reach("minutes")], self.day.other_period_cost)
        added["wait"] = self.day.other_period
        values = [np.empty(choices.best.shape, np.float32) for _ in by_period]
        slope = np.empty_like(values[0]) if choices.appeal and expr.names & added.keys() else None

        def fill(band: slice) -> None:
            in_best_period = np.full(choices.best[band].shape, np.nan, np.float32)
            for number, skims in enumerate(by_period.values()):
                parts = {part: skims[part][band] for part in expr.names - {"reach"}}
                if "reach" in expr.names:
                    parts["reach"] = np.exp(skims[LOG_REACH][band])
                with np.errstate(all="ignore"):
                    value = after_waiting = Scope(parts, np.float32)(expr)
                    if parts.keys() & added.keys():
                        waited = {part: cells + np.float32(added.get(part, 0)) for part, cells in parts.items()}
                        after_waiting = Scope(waited, np.float32)(expr)
                has_no_path = np.isnan(skims[PATH_COST][band])
                values[number][band] = np.where(has_no_path, np.float32("nan"), np.asarray(value, np.float32))
                np.copyto(in_best_period, np.asarray(after_waiting, np.float32), where=choices.best[band] == number)
            if slope is not None:
                for number, cells in enumerate(values):
                    rise = (in_best_period - cells[band]) / np.float32(self.day.other_period_cost)
                    np.copyto(slope[band], rise, where=choices.best[band] == number)
            for cells, moves in zip(values, choices.moves.values(), strict=True):
                np.copyto(cells[band], in_best_period, where=moves[band])

        size = len(choices.best)
        on_threads(fill, bands_over(range(size), size), self.day.threads)
        return values, slope


def _is_of_reach(expr: Expr) -> bool:
    """Say whether a skim has the reach alone. A utility has the log of that, so its mean is the geometric one."""
    return expr.names == {"reach"}


def _at_log_reach(expr: Expr, log_reach: FloatArray) -> FloatArray:
    """Return an expression of the reach alone, with NaN where there is no path."""
    with np.errstate(all="ignore"):
        values = Scope({"reach": np.exp(log_reach)}, np.float32)(expr)
    return np.where(np.isnan(log_reach), np.float32("nan"), np.asarray(values, np.float32))


def _mean_from_lots(values: Sequence[FloatArray], shares: FloatArray, zones: int) -> FloatArray:
    """Return the mean over periods and directions as (lots, zones), from each period's (destinations, origins)."""
    terms = []
    for cells, by_direction in zip(values, shares, strict=True):
        one_ways = (cells[:zones, zones:].T, cells[zones:, :zones])
        terms += [one_way * share for one_way, share in zip(one_ways, by_direction, strict=True) if share]
    return np.asarray(np.sum(terms, axis=0))
