"""The costs that others bear, such as crashes and emissions: by vehicle, and by road, speed and year if they vary."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fourstep.appraisal.consumer_surplus.vehicles import RoadSide
from fourstep.appraisal.details import Detail
from fourstep.appraisal.measures import OUTSIDE
from fourstep.appraisal.pair_sums import skim_total
from fourstep.appraisal.settings import EVERY_VEHICLE, YEAR, is_on_links
from fourstep.arrays import FloatArray
from fourstep.errors import InputError, located
from fourstep.expressions import Scope
from fourstep.locations import CONFIG_FILE
from fourstep.schema import Formula
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.skims.periods import link_state, summed_on_routes

_ANY_YEAR: Sequence[float] = [np.nan]
_NO_RATE = Formula("0")
_ROUNDING = 1e-9  # a year's rates that differ by a smaller share from a mix of other years' are that mix


@dataclass(frozen=True)
class OutsideCosts:
    """Rates in dollars a vehicle-mile, by kind of cost, and then by mode, table or kind of transit vehicle.

    - `like`: for each new mode, the old one whose rates it has.
    - `tables`: for park-and-ride, the table of vehicles that has its drives.
    - `years`: those for which a rate that uses `year` is wanted.
    """

    rates: Mapping[str, Mapping[str, Formula]]
    like: Mapping[str, str]
    tables: Mapping[str, str]
    years: Sequence[float]

    def rate_of(self, kind: str, vehicle: str) -> Formula:
        """Return the rate of a mode or a table."""
        rates = self.rates[kind]
        return rates.get(vehicle, rates.get(self.like.get(vehicle, ""), rates.get(EVERY_VEHICLE, _NO_RATE)))

    def of_transit(self, kind: str, vehicle: str) -> Formula:
        """Return the rate of a kind of transit vehicle. Of those that are not named, only a bus is a road vehicle."""
        rate = self.rate_of(kind, vehicle) if vehicle == "bus" else self.rates[kind].get(vehicle, _NO_RATE)
        return _NO_RATE if is_on_links(rate) else rate  # which `check` allows only where no service changes

    def rows(
        self, miles: pd.DataFrame, transit_miles: pd.DataFrame, sides: Sequence[RoadSide] | None
    ) -> Iterator[Detail]:
        """Yield the rise in each kind of cost, by period, and by year where it differs.

        The two tables have the rise in vehicle-miles, with a row for each period, or one for the day. Their columns are
        modes and tables, and kinds of transit vehicle. The two `sides` are needed for rates that depend on the links.
        """
        for kind, rates in self.rates.items():
            years = self.years if any(YEAR in rate.expr.names for rate in rates.values()) else _ANY_YEAR
            cost = np.zeros((len(miles), len(years)))
            with located(f"{CONFIG_FILE}, appraisal.outside_costs.{kind}"):
                for vehicle, more in transit_miles.items():
                    cost += np.outer(more, _by_year(self.of_transit(kind, str(vehicle)), years))
                rate_of = {str(vehicle): self.rate_of(kind, str(vehicle)) for vehicle in miles}
                for rate in dict.fromkeys(rate_of.values()):
                    alike = miles[[vehicle for vehicle in rate_of if rate_of[vehicle] == rate]]
                    if not is_on_links(rate):
                        cost += np.outer(alike.sum(axis=1), _by_year(rate, years))
                    elif sides:
                        cost += sum(self._by_road(rate, alike, years, sides))
            for period, by_year in zip(miles.index, cost, strict=True):
                yield from ((period, year, OUTSIDE + kind, value) for year, value in zip(years, by_year, strict=True))

    def _by_road(
        self, rate: Formula, miles: pd.DataFrame, years: Sequence[float], sides: Sequence[RoadSide]
    ) -> Iterator[FloatArray]:
        """Yield the rise in cost, as (periods, years), of each column of `miles` that has vehicles on the roads."""
        tables = {str(vehicle): self.tables.get(str(vehicle), str(vehicle)) for vehicle in miles}
        before, after = (_on_routes(rate, set(tables.values()), years, side) for side in sides)
        for vehicle, table in tables.items():
            old = before.get(table, 0.0)
            new = after.get(table, 0.0)
            total = np.sum(np.atleast_2d(old + new), axis=0)
            if not total[0]:
                continue
            # Park-and-ride's drives are in the car's table, and so have been counted with the car.
            rise = np.asarray(new - old) * (vehicle == table)
            if len(miles) == 1:
                rise = rise.sum(axis=0, keepdims=True)
            # Miles that no link shows, as after an edit of the distance skim, have the mean rate.
            yield rise[:, 1:] + np.outer(miles[vehicle] - rise[:, 0], total[1:] / total[0])

    def require_valid(self, networks: Sequence[Links]) -> None:
        """Raise an error if a rate is blank or negative in a year or on a link, or names a column that links lack."""
        years = self.years or _ANY_YEAR
        for kind, rates in self.rates.items():
            with located(f"{CONFIG_FILE}, appraisal.outside_costs.{kind}"):
                for rate in rates.values():
                    if not is_on_links(rate):
                        _by_year(rate, years)
                        continue
                    for links in networks:
                        _on_links(rate, links, {key: links.setting(key) for key in ("time", "length", "toll")}, years)


def _by_year(rate: Formula, years: Sequence[float]) -> FloatArray:
    rates = np.broadcast_to(Scope({YEAR: np.array(years, float)})(rate.expr), len(years))
    is_bad = ~(np.isfinite(rates) & (rates >= 0))
    if is_bad.any():
        raise InputError(f'"{rate}" is negative or not finite in {years[int(is_bad.argmax())]}')
    return rates


def _on_links(rate: Formula, links: Links, state: Mapping[str, FloatArray], years: Sequence[float]) -> FloatArray:
    """Return one vehicle's cost on each link and turn, as (years, links), at the links' time, length and toll."""
    length = state["length"]
    with np.errstate(divide="ignore", invalid="ignore"):
        table = links.in_state({**state, "speed": 60 * length / state["time"]})
    size = len(table)
    distinct_years = years if YEAR in rate.expr.names else years[:1]
    costs = np.zeros((len(distinct_years), len(length)))
    for cost, year in zip(costs, distinct_years, strict=True):
        rates = np.where(length[:size] > 0, table.with_columns({YEAR: np.full(size, year)}).evaluate(rate.expr), 0)
        links.refuse(~(np.isfinite(rates) & (rates >= 0)), f'the rate "{rate}" is blank, negative or not finite')
        cost[:size] = rates * length[:size]
    return np.broadcast_to(costs, (len(years), len(length)))


def _on_routes(rate: Formula, tables: Collection[str], years: Sequence[float], side: RoadSide) -> dict[str, FloatArray]:
    """Return, for those of some tables that a side has, a row for each period: its miles, and its cost in each year.

    They are summed along the skims' routes, so periods that are not assigned and trips within a zone count too.
    """
    roads = side.roads
    classes = {table: vehicle_class for table, vehicle_class in side.classes.items() if table in tables}
    sums = {table: np.zeros((len(side.vehicles), 1 + len(years))) for table in classes}
    for vehicle_class in dict.fromkeys(classes.values()):
        for row, (period, trips) in enumerate(side.vehicles.items()):
            state = link_state(roads, side.traffic, vehicle_class, period)
            distinct, mixes = _distinct_years(_on_links(rate, roads.in_period(period).links, state, years))
            skims = summed_on_routes(roads, side.traffic, vehicle_class, period, [state["length"], *distinct])
            for table in (table for table in classes if classes[table] == vehicle_class):
                miles, *costs = (skim_total(trips[table], skim, roads.context.threads) for skim in skims)
                sums[table][row] = [miles, *(mixes @ costs)]
    return sums


def _distinct_years(costs: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return a few rows of `costs` (years, links), and the mixes (years, few) of those that give every row.

    A rate that grows alike on all links then takes one skim, and not one for each year.
    """
    chosen = []
    unexplained = costs.copy()
    sizes = np.linalg.norm(costs, axis=1)
    while (left := np.linalg.norm(unexplained, axis=1) - _ROUNDING * sizes).max() > 0:
        chosen.append(int(left.argmax()))
        direction = unexplained[chosen[-1]] / np.linalg.norm(unexplained[chosen[-1]])
        unexplained -= np.outer(unexplained @ direction, direction)
        unexplained[chosen[-1]] = 0
    if not chosen:
        return costs[:0], np.zeros((len(costs), 0))
    return costs[chosen], np.linalg.lstsq(costs[chosen].T, costs.T)[0].T
