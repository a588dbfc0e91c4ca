"""The base's traffic at trial count factors, with the pattern of trips held, and how it responds to each factor."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import TypeVar

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, IntArray, Matrix
from fourstep.calibration.counts.sensitivity import LinearisedEquilibrium, OriginSample
from fourstep.count_factors import CountFactors
from fourstep.demand.externals.settings import THROUGH
from fourstep.demand.forecast.non_household import VehicleTables
from fourstep.equilibrium.solve import Solution
from fourstep.equilibrium.state import Vehicles
from fourstep.equilibrium.supply import traffic_of
from fourstep.machine import on_threads
from fourstep.supply.road.delay_function import LinkCosts
from fourstep.supply.road.roads import Roads

T = TypeVar("T")

_TRIAL_GAP = 1e-6  # will do, where the base's own assignments go further
_NUDGE = 0.02  # in a factor's logarithm, for the slopes of link costs and of trips, both of which are smooth


@dataclass(frozen=True)
class _Scaled:
    """A table times a number, which is worked out by rows on demand."""

    table: Matrix
    factor: float

    def __getitem__(self, rows: slice, /) -> FloatArray:
        return self.table[rows] * np.float32(self.factor)


class Probe:
    """Follows a solved base to other count factors, without solving its feedback loop again.

    Households and trucks keep the pattern of trips that they have in the `solution`, scaled by the factors. External
    trips are distributed again, on the solution's impedances. `factors_at` gives the factors for their logarithms, and
    `logs` are those at which the probe now is.
    """

    def __init__(self, solution: Solution, logs: FloatArray, factors_at: Callable[[FloatArray], CountFactors]) -> None:
        state = solution.state
        assert state.trips is not None and solution.demand.latest is not None
        self.logs = logs
        self._factors_at = factors_at
        self._solved_logs = logs
        self._solved_at = factors_at(logs)
        self._supply = solution.supply
        self._traffic = dict(state.traffic)
        self.assignments = state.assignments
        self._totals = solution.demand.latest.totals
        self._others = solution.demand.non_household
        self._impedances = self._others.impedances(state.skims.impedance) if self._others else {}
        self._daily = self._others.daily(self._impedances) if self._others else {}
        self._households = {
            period: {label: cells for label, cells in tables.items() if label not in self._impedances}
            for period, tables in state.trips.vehicles.items()
        }

        nudged = self._nudged()
        self._moves_trips = np.array([_demand_factors(each) != _demand_factors(self._solved_at) for each in nudged])
        variants = [self._vehicles(each) for each in (self._solved_at, *compress(nudged, self._moves_trips))]
        samples = {period: OriginSample(self.roads.in_period(period), period) for period in self.roads.hours}

        def linearise(period: str) -> LinearisedEquilibrium:
            return self._linearised(period, samples[period], [vehicles[period] for vehicles in variants])

        # A large network's search shares out its draws among the threads.
        self._equilibria = self._by_period(linearise, threads=1 if self.loose_gap else self.roads.context.threads)

    @property
    def roads(self) -> Roads:
        """The roads, with the present factors."""
        return self._supply.roads

    @property
    def flows(self) -> dict[str, FloatArray]:
        """Each period's present flows, as (classes, links)."""
        return {period: traffic.flows for period, traffic in self._traffic.items()}

    @property
    def loose_gap(self) -> float:
        """The relative gap at which the assignments stop short of equilibrium, or 0 if their flows are nearly exact."""
        settings = self.roads.settings
        is_logit = settings.route_choice.method not in ("shortest", "probit")  # its gap is of the flows themselves
        is_exact = is_logit or all(self.roads.in_period(period).suits_bushes for period in self.roads.hours)
        return 0 if is_exact else settings.gap

    def move_to(self, logs: FloatArray) -> None:
        """Assign the trips to equilibrium at other factors, starting from the present traffic."""
        factors = self._factors_at(logs)
        self.logs = logs
        self.assignments = {}  # a large region's trips take much room
        self._supply = replace(self._supply, roads=replace(self.roads, factors=factors))
        self.assignments = self._supply.assign_roads(self._vehicles(factors), self._traffic, _TRIAL_GAP)
        self._traffic = dict(traffic_of(self.assignments))

    def slopes(self) -> dict[str, FloatArray]:
        """Return the slopes of each period's flows by the factors' logarithms, as (classes, links, factors)."""
        nudged = self._nudged()
        nudged_roads = {
            number: replace(self.roads, factors=nudged[number]) for number in np.flatnonzero(~self._moves_trips)
        }
        costs = {period: _link_costs(self.roads, period) for period in self.flows}
        nudged_costs = {
            period: {number: _link_costs(roads, period) for number, roads in nudged_roads.items()} for period in costs
        }
        scale = np.exp(self.logs - self._solved_logs)[self._moves_trips]

        def slopes_in(period: str) -> FloatArray:
            flows = self.flows[period]
            cost = np.nan_to_num(costs[period].at(flows), posinf=0)
            cost_slopes = np.zeros((*flows.shape, len(nudged)))
            for number, other_costs in nudged_costs[period].items():
                cost_slopes[..., number] = (np.nan_to_num(other_costs.at(flows), posinf=0) - cost) / _NUDGE

            # A slope of a flow's logarithm is the share that its factor's trips have in it, which grows with them.
            equilibrium = self._equilibria[period]
            growth = equilibrium.growth * scale / (1 + np.clip(equilibrium.growth, 0, 1) * (scale - 1))
            flow_slopes = np.zeros(cost_slopes.shape)
            flow_slopes[..., self._moves_trips] = flows[..., None] * growth
            return equilibrium.slopes(costs[period], flows, cost_slopes, flow_slopes)

        return self._by_period(slopes_in, self.roads.context.threads)

    def _by_period(self, work: Callable[[str], T], threads: int) -> dict[str, T]:
        periods = list(self.roads.hours)
        return dict(zip(periods, on_threads(work, periods, threads), strict=True))

    def _nudged(self) -> list[CountFactors]:
        """Return the present factors, with each in turn raised a little."""
        return [self._factors_at(self.logs + nudge) for nudge in _NUDGE * np.eye(len(self.logs))]

    def _linearised(self, period: str, sample: OriginSample, variants: list[VehicleTables]) -> LinearisedEquilibrium:
        """Search one period's routes. `variants` has its vehicles, and then those with each factor on trips nudged."""
        network = self.roads.in_period(period)
        sampled = [{label: _rows(table, sample.origins) for label, table in tables.items()} for tables in variants]

        def trips_and_slopes() -> Iterator[FloatArray]:
            for tables in zip(*map(network.by_class, sampled), strict=True):
                trips = np.stack(tables)
                trips[1:] -= trips[0]
                trips[1:] /= _NUDGE
                yield trips

        costs = _link_costs(self.roads, period)
        flows = self.flows[period]
        # A loose assignment's delays are off by about 1%, and that noise would change which routes are found.
        link_costs = costs.at_free_flow() if self.loose_gap else costs.at(flows)
        return LinearisedEquilibrium(sample, link_costs, flows, trips_and_slopes())

    def _vehicles(self, factors: CountFactors) -> Vehicles:
        growth = self._household_growth(factors)
        others = self._other_vehicles(factors)
        return {
            period: {mode: _Scaled(cells, growth.get((period, mode), 1)) for mode, cells in tables.items()}
            | others.get(period, {})
            for period, tables in self._households.items()
        }

    def _household_growth(self, factors: CountFactors) -> "pd.Series[float]":
        """Return the ratio of household vehicle trips at these factors to the solution's, by period and mode."""
        before = _demand_factors(self._solved_at)
        ratios = {key: value / before[key] for key, value in _demand_factors(factors).items()}
        rows = self._totals.dropna(subset="purpose")
        trips = rows["vehicle_trips"]
        by_purpose = [rows["purpose"], rows["mode"]]
        by_period = [rows["period"], rows["mode"]]
        moved = trips * [ratios.get(("period", period), 1) for period in rows["period"]]
        moved *= trips.groupby(by_purpose).transform("sum") / moved.groupby(by_purpose).transform("sum")
        moved *= [ratios.get(("trips", purpose), 1) for purpose in rows["purpose"]]
        return (moved.groupby(by_period).sum() / trips.groupby(by_period).sum()).fillna(1)

    def _other_vehicles(self, factors: CountFactors) -> Vehicles:
        if self._others is None:
            return {}
        model = self._others.with_factors(factors)
        daily = dict(self._daily)
        for truck in model.trucks.settings:
            growth = model.trucks.trip_ends(truck).sum() / (self._others.trucks.trip_ends(truck).sum() or 1)
            daily[truck] = _Scaled(daily[truck], growth)
        if factors.multiplier("trips", THROUGH) != self._solved_at.multiplier("trips", THROUGH):
            daily |= model.daily_externals(self._impedances)
        return model.by_period(daily)


def _link_costs(roads: Roads, period: str) -> LinkCosts:
    return roads.in_period(period).costs(roads.hours[period])


def _rows(table: Matrix, origins: IntArray) -> FloatArray:
    """Return some rows of a table, which are in rising order. Each run of them is read at once."""
    runs = np.split(origins, np.flatnonzero(np.diff(origins) > 1) + 1)
    return np.concatenate([table[run[0] : run[-1] + 1] for run in runs])


def _demand_factors(factors: CountFactors) -> dict[tuple[str, str], float]:
    """Return the factors that change trips, and not only routes."""
    return {
        (kind, factor.subject): factors.multiplier(kind, factor.subject)
        for kind in ("trips", "period")
        for factor in factors.of_kind(kind)
    }
