"""Demand's side of the loop: the trips that would be made at some skims."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, Protocol, Self

import pandas as pd

from fourstep.arrays import Matrix, spilled
from fourstep.demand.destination.shadow_prices import BalanceStarts, next_starts
from fourstep.demand.forecast.elastic_trips import ElasticTables
from fourstep.demand.forecast.households import HouseholdDemand
from fourstep.demand.forecast.in_memory import Forecaster, RepeatedForecast, TripTables
from fourstep.demand.forecast.non_household import DailyVehicles, NonHouseholdDemand
from fourstep.demand.forecast.pivot import TripPivot
from fourstep.demand.forecast.whole_response import HouseholdTravel, WholeResponse
from fourstep.demand.mode.choice import UnpricedError
from fourstep.demand.time_of_day.vehicle_trips import VEHICLE_TOTALS, VehicleTrips
from fourstep.equilibrium.anchor import Anchor
from fourstep.equilibrium.crowding import OnBoard, Ridership
from fourstep.equilibrium.state import Response, Skims, Trips, Vehicles
from fourstep.machine import SMALL_REGION, on_threads, release_memory
from fourstep.sources.rounding import Rounded, Rounding, as_stored

PersonTrips = Mapping[str, Mapping[str, Matrix]]  # by purpose and mode, from production to attraction


class Calibrating(Protocol):
    """What the loop needs of a `Calibrator`."""

    @property
    def meets_targets(self) -> bool: ...

    def settle(self, demand: HouseholdDemand, forecast: Forecaster, slack: float = 0) -> None: ...


class _HouseholdResponse(NamedTuple):
    travel: HouseholdTravel
    on_board: OnBoard


@dataclass
class Demand:
    """The demand side of the feedback loop: household, truck and external trips in the assigned `periods`.

    It keeps its `latest` response. Each response starts from the last one's shadow prices and calibrated constants.

    Where its last response `is_stored`, it keeps all of each, and reads each table as rounding will leave it in a large
    region's files. A response is then, to the bit, the forecast that anyone gets from the stored skims.
    """

    households: HouseholdDemand
    vehicle_trips: VehicleTrips
    periods: Sequence[str]
    non_household: NonHouseholdDemand | None = None
    elastic_tables: ElasticTables | None = None
    pivot: TripPivot | None = None
    ridership: Ridership | None = None  # where transit has crowding
    calibrator: Calibrating | None = None  # moves the constants in each response, until it meets the targets
    anchor: Anchor | None = None  # the parent's trips that a scenario's are pivoted on
    is_stored: bool = False
    forecast: RepeatedForecast = field(default_factory=RepeatedForecast)
    truck_starts: BalanceStarts = field(default_factory=dict)  # where their next balancing begins
    latest: Response | None = field(default=None, init=False)
    _households: _HouseholdResponse | None = field(default=None, init=False)  # of the latest response
    _others: DailyVehicles | None = field(default=None, init=False)  # likewise
    _holds_households: bool = field(default=False, init=False)

    def resumed(self, anchor: Anchor, starts: BalanceStarts) -> Self:
        """Return a scenario's demand, which goes on from its parent's trips and from where their balancing ended."""
        return replace(self, anchor=anchor, forecast=RepeatedForecast(starts), truck_starts=starts)

    def respond(self, skims: Skims, target_slack: float = 0) -> Response:
        """Return the demand at these skims. Any calibration may miss its targets by `target_slack`."""
        self.latest = None  # with what follows, this frees the last response's tables before the next are made
        if self._households is None or not self._holds_households:
            self._households = None
            self._households = self._of_households(skims, target_slack)
        # Households that keep their stored skims keep their trips too.
        self._holds_households = not skims.of_households and not target_slack
        travel, on_board = self._households
        others = self._of_others(skims)
        fixed = self.elastic_tables.respond(travel.vehicles, skims.impedance) if self.elastic_tables else {}
        vehicles = {
            period: {**travel.vehicles[period], **fixed.get(period, {}), **others.get(period, {})}
            for period in self.periods
        }
        if self.anchor:
            vehicles = self._each_table(self._anchored, vehicles)
        if len(self.households.region) >= SMALL_REGION:
            release_memory()
        self.latest = Response(
            trips=Trips(vehicles, on_board.next),
            totals=pd.DataFrame(travel.vehicle_totals, columns=VEHICLE_TOTALS),
            crowding_gap=on_board.gap if self.ridership and on_board.gap > self.ridership.target_gap else 0.0,
            crowding_to_come=on_board.minutes_to_come,
            meets_targets=self.calibrator is None or self.calibrator.meets_targets,
            household_benefit=self._benefit(travel),
        )
        return self.latest

    def whole_response(self, skims: Skims) -> WholeResponse:
        """Return all that the latest response has worked out. `skims` must be those that it was given."""
        assert self.is_stored and self._households is not None
        of_transit = skims.transit.by_purpose if skims.transit else {}
        of_roads = {label: skim for label, skim in skims.of_households.items() if label not in of_transit}
        travel, on_board = self._households
        return WholeResponse(of_roads, of_transit, travel, on_board.modelled, self._others)

    def _of_households(self, skims: Skims, target_slack: float) -> _HouseholdResponse:
        of_households = self._as_stored(skims.of_households, Rounding.SKIMS)
        households = self.households.with_skims(of_households)
        modelled = self._person_trips(households, target_slack)
        trips = self._pivoted(modelled, households)
        on_board = OnBoard({}, {})
        if self.ridership and skims.transit:
            on_board = self.ridership.on_board(trips, skims.transit, skims.riders)
        by_period, totals = self.vehicle_trips.with_skims(of_households).by_period(trips)
        kept = {period: tables for period, tables in by_period.items() if self.is_stored or period in self.periods}
        vehicles = self._each_table(lambda period, table, cells: spilled(cells[:]), kept)
        assert self.forecast.latest is not None
        travel = HouseholdTravel(
            self.forecast.access, self.forecast.latest, modelled if self.is_stored else {}, vehicles, totals
        )
        return _HouseholdResponse(travel, on_board)

    @property
    def _loaded_modes(self) -> list[str]:
        """The modes whose trips load a network."""
        return [*self.vehicle_trips.person_modes, *(self.ridership.modes if self.ridership else ())]

    def _person_trips(self, households: HouseholdDemand, target_slack: float) -> PersonTrips:
        """Return the modelled trips, of the modes that are needed."""
        pivoted = self.pivot.settings if self.pivot else {}
        wanted = {
            purpose: choice.alternatives if self.is_stored or purpose in pivoted else self._loaded_modes
            for purpose, choice in households.travel.modes.items()
        }
        tables = TripTables(len(households.region), wanted, Rounding.TRIPS if self.is_stored else Rounding.INPUT)
        if self.calibrator:
            self.calibrator.settle(households, partial(self.forecast, sink=tables), target_slack)
        else:
            self.forecast(households, sink=tables)
        return tables.by_purpose

    def _pivoted(self, modelled: PersonTrips, households: HouseholdDemand) -> PersonTrips:
        trips = dict(modelled)
        if self.pivot:
            for purpose in self.pivot.settings:
                by_mode = self.pivot.tables(purpose, modelled[purpose], households.region, self._loaded_modes)
                trips[purpose] = self._as_stored(by_mode, Rounding.TRIPS)
        return trips

    def _of_others(self, skims: Skims) -> Vehicles:
        if self.non_household is None:
            return {}
        self._others = None
        daily, balances = self.non_household.respond(skims.impedance, self.truck_starts)
        self.truck_starts = next_starts(self.truck_starts, balances)
        self._others = DailyVehicles(daily, balances)
        return self.non_household.by_period(self._as_stored(daily, Rounding.TRIPS))

    def _anchored(self, period: str, table: str, wanted: Matrix) -> Matrix:
        assert self.anchor is not None
        return self.anchor.moved(period, table, Rounded(wanted, Rounding.VEHICLES) if self.is_stored else wanted)

    def _as_stored(self, tables: Mapping[str, Matrix], rounding: Rounding) -> dict[str, Matrix]:
        return as_stored(tables, rounding) if self.is_stored else dict(tables)

    def _benefit(self, travel: HouseholdTravel) -> float | None:
        if self.anchor is None or not self.anchor.accessibility:
            return None
        access = {purpose: logsums.accessibility for purpose, logsums in travel.accessibility.items()}
        try:
            utility_per_dollar = {purpose: self.households.travel.utility_per_dollar(purpose) for purpose in access}
        except UnpricedError:
            return None
        return self.anchor.benefit(travel.forecast.rates.generated(), access, utility_per_dollar)

    def _each_table(
        self, change: Callable[[str, str, Matrix], Matrix], vehicles: Mapping[str, Mapping[str, Matrix]]
    ) -> Vehicles:
        """Apply `change(period, table name, cells)` to every table."""
        threads = self.households.context.threads_for(len(self.households.region))
        tables = [(period, table, cells) for period in vehicles for table, cells in vehicles[period].items()]
        changed = iter(on_threads(lambda arguments: change(*arguments), tables, threads))
        return {period: {table: next(changed) for table in vehicles[period]} for period in vehicles}
