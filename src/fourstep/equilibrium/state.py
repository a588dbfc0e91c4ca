"""What demand and supply hand each other: trips one way, and skims the other."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from fourstep.arrays import Matrix
from fourstep.demand.forecast.elastic_trips import Impedance
from fourstep.supply.road.roads import PeriodTraffic, Traffic

if TYPE_CHECKING:
    from fourstep.supply.road.assignment.road_assignment import RoadAssignment
    from fourstep.supply.transit.day import Riders
    from fourstep.supply.transit.skims import TransitSkims

Vehicles = dict[str, dict[str, Matrix]]  # by period, and by mode or table, from origin to destination


@dataclass(frozen=True)
class Trips:
    """The trips to assign: `vehicles` on the roads and, only where transit has crowding, its `riders`."""

    vehicles: Vehicles
    riders: "Riders" = field(default_factory=dict)

    def has_tables_of(self, other: "Trips") -> bool:
        """Say whether both have the same tables of vehicles. A scenario with a new mode has more than its parent."""
        return all(tables.keys() == other.vehicles[period].keys() for period, tables in self.vehicles.items())


@dataclass(frozen=True)
class Skims:
    """The level of service that demand responds to."""

    of_households: Mapping[str, Matrix]  # of the roads and of transit, under the names by which the models read them
    impedance: Impedance  # for trucks and external trips
    transit: "TransitSkims | None" = None
    riders: "Riders" = field(default_factory=dict)  # who were on board when transit was skimmed


@dataclass
class State:
    """Some trips, their loading on the roads, and the skims that result.

    The base's first state has no `trips` of its own, and so no `assignments`.
    """

    traffic: Traffic
    skims: Skims
    trips: Trips | None = None
    assignments: Mapping[str, "RoadAssignment"] = field(default_factory=dict)

    def hand_over(self) -> tuple[dict[str, PeriodTraffic], Skims]:
        """Return the traffic and the skims, and keep no table.

        A large region's state takes gigabytes of temporary files, which the next state can then use again.
        """
        traffic = dict(self.traffic)
        skims = self.skims
        self.traffic = {}
        self.skims = Skims({}, skims.impedance)
        self.trips = None
        self.assignments = {}
        return traffic, skims


@dataclass(frozen=True)
class Response:
    """The demand at given skims, before it is averaged with the trips already assigned."""

    trips: Trips
    totals: pd.DataFrame  # the households' vehicles, by period, purpose and mode
    crowding_gap: float = 0.0  # as in `OnBoard`, or 0 once the riders have converged
    crowding_to_come: float = 0.0  # the minutes by which all riders' discomfort will still change
    meets_targets: bool = True  # whether calibration, if there is any, is within its tolerance
    # A rough figure of a scenario's benefit to households, in dollars a day: their trips times the change in logsums.
    # It is None in the base, and where the destination models' logsums cannot be turned into the benefit.
    household_benefit: float | None = None
