"""Quick, rough assignments near an equilibrium, which estimate how link flows respond to the count factors."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, IntArray, Matrix
from fourstep.count_factors import CountFactors
from fourstep.demand.forecast.non_household import VehicleTables
from fourstep.equilibrium.solve import Solution

_MOST_ORIGINS = 900
_EFFORT = 1e7  # of one assignment, as iterations x origins x links
_FEWEST_ITERATIONS = 8
_MOST_ITERATIONS = 100
TripsByClass = dict[str, list[FloatArray]]  # by period and class, as (origins, zones)


class Probe:
    """Estimates the link flows at other count factors, without solving the feedback loop again.

    Households keep the pattern of trips that they have in the `solution`, scaled by the factors. Trucks and external
    trips are distributed again, on the solution's impedances. In a large region only a sample of origins is assigned,
    and each carries the trips of the zones nearest to it.
    """

    def __init__(self, solution: Solution) -> None:
        state = solution.state
        assert state.trips is not None and solution.demand.latest is not None
        self.roads = solution.supply.roads
        self.flows = {period: traffic.flows for period, traffic in state.traffic.items()}
        self._others = solution.demand.non_household
        self._totals = solution.demand.latest.totals
        self._impedances = self._others.impedances(state.skims.impedance) if self._others else {}
        self._origins, self._nearest = self._sample_origins()
        self._households = {
            period: {label: self._merged(cells) for label, cells in tables.items() if label not in self._impedances}
            for period, tables in state.trips.vehicles.items()
        }
        self._trips = self._trips_at(self.roads.factors)

    @property
    def is_sampled(self) -> bool:
        """Whether some origins stand for others."""
        return len(self._origins) < len(self._nearest)

    def flows_at(self, factors: CountFactors) -> dict[str, FloatArray]:
        """Return each period's flows with other factors."""
        from fourstep.supply.road.assignment.methods import WarmStart, assign

        has_same_demand = _demand_factors(factors) == _demand_factors(self.roads.factors)
        trips = self._trips if has_same_demand else self._trips_at(factors)
        links = max(flows.shape[-1] for flows in self.flows.values())
        iterations = int(np.clip(_EFFORT / (len(self._origins) * links), _FEWEST_ITERATIONS, _MOST_ITERATIONS))
        settings = self.roads.stated.model_copy(update={"max_iterations": iterations, "select": {}})
        roads = replace(self.roads, stated=settings, factors=factors)
        size = len(self._nearest)
        flows = {}
        for period, hours in roads.hours.items():
            square = np.zeros((len(trips[period]), size, size), np.float32)
            square[:, self._origins] = trips[period]
            start = WarmStart(self.flows[period])
            flows[period] = assign(roads.in_period(period), list(square), hours, start, lambda *_: None).flows
        return flows

    def _sample_origins(self) -> tuple[IntArray, IntArray]:
        """Return the sampled origins, and for each zone the position of the nearest. Every station is sampled."""
        from fourstep.supply.road.paths.shortest import ShortestPaths

        network = self.roads.in_period(next(iter(self.flows)))
        zones = np.arange(len(network.zones))
        stride = math.ceil(network.internal_zones / _MOST_ORIGINS)
        origins = zones[(zones % stride == 0) | (zones >= network.internal_zones)]
        time = network.links.setting("time")
        (minutes,) = ShortestPaths(network.router, time).skim(origins, [time])
        nearest = np.nan_to_num(minutes, nan=np.inf).argmin(axis=0)
        nearest[origins] = np.arange(len(origins))
        return origins, nearest

    def _merged(self, table: Matrix) -> FloatArray:
        """Sum a table's rows into the sampled origins. Intrazonal trips use no link, so they are left out."""
        cells = table[:]
        rows = np.zeros((len(self._origins), len(self._nearest)), np.float32)
        for zone, origin in enumerate(self._nearest.tolist()):
            rows[origin] += cells[zone]
            rows[origin, zone] -= cells[zone, zone]
        return np.maximum(rows, 0, out=rows)

    def _household_growth(self, factors: CountFactors) -> "pd.Series[float]":
        """Return the ratio of household vehicle trips at these factors to the solution's, by period and mode."""
        before = _demand_factors(self.roads.factors)
        ratios = {key: value / before[key] for key, value in _demand_factors(factors).items()}
        rows = self._totals.dropna(subset="purpose")
        trips = rows["vehicle_trips"]
        by_purpose = [rows["purpose"], rows["mode"]]
        by_period = [rows["period"], rows["mode"]]
        moved = trips * [ratios.get(("period", period), 1) for period in rows["period"]]
        moved *= trips.groupby(by_purpose).transform("sum") / moved.groupby(by_purpose).transform("sum")
        moved *= [ratios.get(("trips", purpose), 1) for purpose in rows["purpose"]]
        return (moved.groupby(by_period).sum() / trips.groupby(by_period).sum()).fillna(1)

    def _trips_at(self, factors: CountFactors) -> TripsByClass:
        growth = self._household_growth(factors)
        others: dict[str, VehicleTables] = {}
        if self._others:
            model = self._others.with_factors(factors)
            others = model.by_period(model.daily(self._impedances))
        trips = {}
        for period, households in self._households.items():
            tables = {mode: cells * np.float32(growth.get((period, mode), 1)) for mode, cells in households.items()}
            tables |= {label: self._merged(table) for label, table in others.get(period, {}).items()}
            trips[period] = list(self.roads.in_period(period).by_class(tables))
        return trips


def _demand_factors(factors: CountFactors) -> dict[tuple[str, str], float]:
    """Return the factors that change trips, and not only routes."""
    return {
        (kind, factor.subject): factors.multiplier(kind, factor.subject)
        for kind in ("trips", "period")
        for factor in factors.of_kind(kind)
    }
