"""All that the demand models work out at one set of skims, which is what a scenario's result files hold."""

from collections.abc import Mapping
from dataclasses import dataclass

from fourstep.arrays import FloatArray, Matrix
from fourstep.demand.destination.logsums import Accessibility
from fourstep.demand.forecast.households import HouseholdForecast
from fourstep.demand.forecast.non_household import DailyVehicles
from fourstep.demand.time_of_day.vehicle_trips import VehicleTotal


@dataclass(frozen=True)
class HouseholdTravel:
    """The households' travel, from their accessibility to their vehicles."""

    accessibility: Mapping[str, Accessibility]  # by purpose
    forecast: HouseholdForecast
    trips: Mapping[str, Mapping[str, Matrix]]  # by purpose and mode, before any pivot
    vehicles: Mapping[str, Mapping[str, Matrix]]  # by period and table
    vehicle_totals: list[VehicleTotal]


@dataclass(frozen=True)
class WholeResponse:
    """The last skims of a feedback loop, and the travel at those. It is not pivoted on any parent's loop."""

    road_skims: Mapping[str, Matrix]
    transit_skims: Mapping[str, Matrix]
    households: HouseholdTravel
    riders: Mapping[str, FloatArray]  # on board in each period, only where transit has crowding
    others: DailyVehicles | None  # trucks and external trips
