"""Demand's side of the loop: the trips that would be made at some skims."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, Protocol

import pandas as pd

from fourstep.arrays import FloatArray, Matrix, spilled
from fourstep.demand.forecast.households import HouseholdDemand
from fourstep.demand.forecast.in_memory import Forecaster, RepeatedForecast, TripTables
from fourstep.demand.forecast.non_household import NonHouseholdDemand
from fourstep.demand.forecast.pivot import TripPivot
from fourstep.demand.time_of_day.vehicle_trips import VEHICLE_TOTALS, VehicleTrips
from fourstep.equilibrium.anchor import Anchor
from fourstep.equilibrium.crowding import Ridership
from fourstep.equilibrium.state import Response, Skims, Trips, Vehicles
from fourstep.machine import SMALL_REGION, on_threads, release_memory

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
    """

    households: HouseholdDemand
    vehicle_trips: VehicleTrips
    periods: Sequence[str]
    non_household: NonHouseholdDemand | None = None
    pivot: TripPivot | None = None
    ridership: Ridership | None = None  # where transit has crowding
    calibrator: Calibrating | None = None  # moves the constants in each response, until it meets the targets
    anchor: Anchor | None = None  # the parent's trips that a scenario's are pivoted on
    forecast: RepeatedForecast = field(default_factory=RepeatedForecast)
    latest: Response | None = field(default=None, init=False)
    _held: _HouseholdResponse | None = field(default=None, init=False)
    _parents_skims: Skims | None = field(default=None, init=False)

    def respond(self, skims: Skims, target_slack: float = 0) -> Response:
        """Return the demand at these skims. Any calibration may miss its targets by `target_slack`."""
        if self.latest and skims is self._parents_skims:
            return self.latest
        households = self._held or self._of_households(skims, target_slack)
        if not skims.of_households and not target_slack:  # they keep their stored skims, and so their trips
            self._held = households
        others = self._of_others(skims)
        vehicles = {period: households.vehicles[period] | others.get(period, {}) for period in self.periods}
        if self.anchor and self.latest is None and self.anchor.is_unchanged(vehicles):
            vehicles = self.anchor.vehicles  # so that a scenario which changes nothing gets exactly its parent's trips
            self._parents_skims = skims
        elif self.anchor:
            vehicles = self._each_table(self.anchor.moved, vehicles)
        if len(self.households.region) >= SMALL_REGION:
            release_memory()
        meets_targets = self.calibrator is None or self.calibrator.meets_targets
        trips = Trips(vehicles, households.riders)
        self.latest = Response(trips, households.totals, households.crowding_gap, meets_targets)
        return self.latest

    def _of_households(self, skims: Skims, target_slack: float) -> _HouseholdResponse:
        trips = self._person_trips(self.households.with_skims(skims.of_households), target_slack)
        riders, crowding_gap = self.ridership.on_board(trips, skims) if self.ridership else ({}, 0.0)
        by_period, totals = self.vehicle_trips.with_skims(skims.of_households).by_period(trips)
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
        trips = tables.by_purpose
        if self.pivot:
            for purpose in pivoted:
                trips[purpose] = self.pivot.tables(purpose, trips[purpose], households.region, loaded)
        return trips

    def _of_others(self, skims: Skims) -> Vehicles:
        if self.non_household is None:
            return {}
        daily = self.non_household.daily(self.non_household.impedances(skims.impedance))
        return self.non_household.by_period(daily)

    def _each_table(
        self, change: Callable[[str, str, Matrix], Matrix], vehicles: Mapping[str, Mapping[str, Matrix]]
    ) -> Vehicles:
        """Apply `change(period, table name, cells)` to every table of the assigned periods."""
        threads = self.households.context.threads_for(len(self.households.region))
        tables = [(period, table, cells) for period in self.periods for table, cells in vehicles[period].items()]
        changed = iter(on_threads(lambda arguments: change(*arguments), tables, threads))
        return {period: {table: next(changed) for table in vehicles[period]} for period in self.periods}
