"""Demand's side of the loop: the trips that would be made at some skims."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, Protocol, Self

import pandas as pd

from fourstep.arrays import FloatArray, Matrix, spilled
from fourstep.demand.destination.shadow_prices import Balance, BalanceStarts, next_starts
from fourstep.demand.forecast.households import HouseholdDemand
from fourstep.demand.forecast.in_memory import Forecaster, RepeatedForecast, TripTables
from fourstep.demand.forecast.non_household import NonHouseholdDemand
from fourstep.demand.forecast.pivot import TripPivot
from fourstep.demand.mode.choice import UnpricedError
from fourstep.demand.time_of_day.vehicle_trips import VEHICLE_TOTALS, VehicleTrips
from fourstep.equilibrium.anchor import Anchor
from fourstep.equilibrium.crowding import Ridership
from fourstep.equilibrium.state import Response, Skims, Trips, Vehicles
from fourstep.machine import SMALL_REGION, on_threads, release_memory
from fourstep.sources.rounding import Rounded, Rounding

PersonTrips = Mapping[str, Mapping[str, Matrix]]  # by purpose and mode, from production to attraction


class Calibrating(Protocol):
    """What the loop needs of a `Calibrator`."""

    @property
    def meets_targets(self) -> bool: ...

    def settle(self, demand: HouseholdDemand, forecast: Forecaster, slack: float = 0) -> None: ...


class _HouseholdResponse(NamedTuple):
    vehicles: Vehicles
    totals: pd.DataFrame
    riders: Mapping[str, FloatArray]
    crowding_gap: float


@dataclass
class Demand:
    """The demand side of the feedback loop: household, truck and external trips in the assigned `periods`.

    It keeps its `latest` response. Each response starts from the last one's shadow prices and calibrated constants.

    Where its last response `is_stored`, it reads each table as rounding will leave it in a large region's files. A
    response is then, to the bit, the forecast that anyone gets from the stored skims.
    """

    households: HouseholdDemand
    vehicle_trips: VehicleTrips
    periods: Sequence[str]
    non_household: NonHouseholdDemand | None = None
    pivot: TripPivot | None = None
    ridership: Ridership | None = None  # where transit has crowding
    calibrator: Calibrating | None = None  # moves the constants in each response, until it meets the targets
    anchor: Anchor | None = None  # the parent's trips that a scenario's are pivoted on
    is_stored: bool = False
    forecast: RepeatedForecast = field(default_factory=RepeatedForecast)
    truck_starts: BalanceStarts = field(default_factory=dict)  # where their next balancing begins
    latest: Response | None = field(default=None, init=False)
    _held: _HouseholdResponse | None = field(default=None, init=False)
    _truck_balances: Mapping[str, Balance] = field(default_factory=dict, init=False)

    def resumed(self, anchor: Anchor, starts: BalanceStarts) -> Self:
        """Return a scenario's demand, which goes on from its parent's trips and from where their balancing ended."""
        return replace(self, anchor=anchor, forecast=RepeatedForecast(starts), truck_starts=starts)

    @property
    def balances(self) -> dict[str, Balance]:
        """Where the latest response's balancing ended, by purpose and class of truck."""
        assert self.forecast.latest is not None
        return {**self.forecast.latest.balances, **self._truck_balances}

    def respond(self, skims: Skims, target_slack: float = 0) -> Response:
        """Return the demand at these skims. Any calibration may miss its targets by `target_slack`."""
        households = self._held or self._of_households(skims, target_slack)
        if not skims.of_households and not target_slack:  # they keep their stored skims, and so their trips
            self._held = households
        others = self._of_others(skims)
        vehicles = {period: households.vehicles[period] | others.get(period, {}) for period in self.periods}
        if self.anchor:
            vehicles = self._each_table(self._anchored, vehicles)
        if len(self.households.region) >= SMALL_REGION:
            release_memory()
        meets_targets = self.calibrator is None or self.calibrator.meets_targets
        trips = Trips(vehicles, households.riders)
        self.latest = Response(trips, households.totals, households.crowding_gap, meets_targets, self._benefit())
        return self.latest

    def _of_households(self, skims: Skims, target_slack: float) -> _HouseholdResponse:
        of_households = self._as_stored(skims.of_households, Rounding.SKIMS)
        trips = self._person_trips(self.households.with_skims(of_households), target_slack)
        riders, crowding_gap = self.ridership.on_board(trips, skims) if self.ridership else ({}, 0.0)
        by_period, totals = self.vehicle_trips.with_skims(of_households).by_period(trips)
        del trips
        vehicles = self._each_table(lambda period, table, cells: spilled(cells[:]), by_period)
        return _HouseholdResponse(vehicles, pd.DataFrame(totals, columns=VEHICLE_TOTALS), riders, crowding_gap)

    def _person_trips(self, households: HouseholdDemand, target_slack: float) -> PersonTrips:
        """Return the trips of the modes that load a network."""
        loaded = [*self.vehicle_trips.person_modes, *(self.ridership.modes if self.ridership else ())]
        pivoted = self.pivot.settings if self.pivot else {}
        wanted = {  # a pivot needs every mode
            purpose: choice.alternatives if purpose in pivoted else loaded
            for purpose, choice in households.travel.modes.items()
        }
        tables = TripTables(len(households.region), wanted)
        if self.calibrator:
            self.calibrator.settle(households, partial(self.forecast, sink=tables), target_slack)
        else:
            self.forecast(households, sink=tables)
        trips = {purpose: self._as_stored(by_mode, Rounding.TRIPS) for purpose, by_mode in tables.by_purpose.items()}
        if self.pivot:
            for purpose in pivoted:
                by_mode = self.pivot.tables(purpose, trips[purpose], households.region, loaded)
                trips[purpose] = self._as_stored(by_mode, Rounding.TRIPS)
        return trips

    def _of_others(self, skims: Skims) -> Vehicles:
        if self.non_household is None:
            return {}
        impedances = self.non_household.impedances(skims.impedance)
        daily, self._truck_balances = self.non_household.distribute(impedances, self.truck_starts)
        self.truck_starts = next_starts(self.truck_starts, self._truck_balances)
        daily = {label: spilled(cells[:]) for label, cells in self._as_stored(daily, Rounding.TRIPS).items()}
        return self.non_household.by_period(daily)

    def _anchored(self, period: str, table: str, wanted: Matrix) -> Matrix:
        assert self.anchor is not None
        return self.anchor.moved(period, table, Rounded(wanted, Rounding.VEHICLES) if self.is_stored else wanted)

    def _as_stored(self, tables: Mapping[str, Matrix], rounding: Rounding) -> dict[str, Matrix]:
        if not self.is_stored:
            return dict(tables)
        return {label: Rounded(cells, rounding) for label, cells in tables.items()}

    def _benefit(self) -> float | None:
        if self.anchor is None or self.forecast.latest is None:
            return None
        access = {purpose: logsums.accessibility for purpose, logsums in self.forecast.access.items()}
        try:
            utility_per_dollar = {purpose: self.households.travel.utility_per_dollar(purpose) for purpose in access}
        except UnpricedError:
            return None
        return self.anchor.benefit(self.forecast.latest.rates.generated(), access, utility_per_dollar)

    def _each_table(
        self, change: Callable[[str, str, Matrix], Matrix], vehicles: Mapping[str, Mapping[str, Matrix]]
    ) -> Vehicles:
        """Apply `change(period, table name, cells)` to every table of the assigned periods."""
        threads = self.households.context.threads_for(len(self.households.region))
        tables = [(period, table, cells) for period in self.periods for table, cells in vehicles[period].items()]
        changed = iter(on_threads(lambda arguments: change(*arguments), tables, threads))
        return {period: {table: next(changed) for table in vehicles[period]} for period in self.periods}
