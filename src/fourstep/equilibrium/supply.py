"""Supply's side of the loop: load trips on the roads and on transit, and skim what results."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fourstep.equilibrium.state import Skims, State, Trips, Vehicles
from fourstep.machine import on_threads
from fourstep.sources.rounding import Rounding, as_stored
from fourstep.supply.road.roads import PeriodTraffic, Roads, Traffic
from fourstep.supply.road.skims.periods import impedance
from fourstep.supply.road.skims.purposes import RoadSkimmer

if TYPE_CHECKING:
    from fourstep.supply.road.assignment.road_assignment import RoadAssignment
    from fourstep.supply.transit.day import Riders
    from fourstep.supply.transit.skims import TransitSkimmer

_MOST_ZONES_FOR_TWO = 6000  # beyond which two periods' trips at once would crowd memory


@dataclass(frozen=True)
class Supply:
    """The supply side of the feedback loop: it assigns trips to a scenario's networks, and skims them.

    With neither skimmer, households keep their stored skims, as in the base of incremental feedback.

    Where its last state `is_stored`, the roads carry the vehicles as rounding will leave them in a large region's
    files. The stored flows and vehicles then belong together, and give the same skims again.
    """

    roads: Roads
    road_skimmer: RoadSkimmer | None = None
    transit_skimmer: "TransitSkimmer | None" = None
    is_stored: bool = False

    @property
    def threads(self) -> int:
        """The number of threads to use on a pass over the trip tables."""
        return self.roads.context.threads_for(len(self.roads.network.zones))

    def start(self, traffic: Traffic | None = None, riders: "Riders | None" = None) -> State:
        """Return a state to start from. With no traffic, the links have their stated times."""
        return State(traffic or {}, self.skim(traffic or {}, riders or {}))

    def resume(self, trips: Trips, traffic: Traffic) -> State:
        """Return a scenario's first state: its parent's `trips`, on routes that go on from the parent's `traffic`."""
        assignments = self.assign_roads(trips.vehicles, dict(traffic))
        traffic = traffic_of(assignments)
        return State(traffic, self.skim(traffic, trips.riders), trips, assignments)

    def assign(self, trips: Trips, resume: State, gap: float = 0, allowance: float | None = None) -> State:
        """Assign the trips, starting from the flows of `resume`, and return the new state with its skims.

        That uses `resume` up. A `gap` above the assignment's own setting lets it stop sooner. See
        `Accuracy` for the `allowance`.
        """
        earlier, skims = resume.hand_over()
        flows_before = {period: traffic.flows for period, traffic in earlier.items()}
        assignments = self.assign_roads(trips.vehicles, earlier, gap, allowance)
        traffic = traffic_of(assignments)
        has_same_flows = traffic.keys() == flows_before.keys() and all(
            np.array_equal(traffic[period].flows, flows) for period, flows in flows_before.items()
        )
        if trips.riders or not has_same_flows:
            del skims  # before the next are made
            skims = self.skim(traffic, trips.riders)
        return State(traffic, skims, trips, assignments)

    def assign_roads(
        self, vehicles: Vehicles, resume: dict[str, PeriodTraffic], gap: float = 0, allowance: float | None = None
    ) -> dict[str, "RoadAssignment"]:
        """Assign each period's vehicles to the roads, starting from the traffic that it takes out of `resume`."""
        networks = {period: self.roads.in_period(period) for period in self.roads.hours}

        def assign(period: str) -> "RoadAssignment":
            network = networks[period]
            tables = as_stored(vehicles[period], Rounding.VEHICLES) if self.is_stored else vehicles[period]
            trips = network.by_class(tables).summed(len(network.zones), network.threads)
            return self.roads.assign(period, trips, resume.pop(period, None), gap, allowance)

        threads = self.roads.context.threads
        if not all(network.suits_bushes for network in networks.values()):
            # Each loading is shared among the threads already. A second period fills the pauses between loadings.
            threads = min(threads, 2 if len(self.roads.network.ids) <= _MOST_ZONES_FOR_TWO else 1)
        return dict(zip(networks, on_threads(assign, list(networks), threads), strict=True))

    def skim(self, traffic: Traffic, riders: "Riders") -> Skims:
        """Return the skims at some traffic, with some riders on board."""
        of_roads = self.road_skimmer.at(traffic) if self.road_skimmer else {}
        transit = self.transit_skimmer.at(traffic, riders, of_roads) if self.transit_skimmer else None
        of_households = of_roads | (transit.by_purpose if transit else {})
        flows = {period: loaded._replace(trips=None) for period, loaded in traffic.items()}  # with no trips to keep
        return Skims(of_households, partial(impedance, self.roads, flows), transit, riders)


def traffic_of(assignments: Mapping[str, "RoadAssignment"]) -> Traffic:
    """Return each period's flows, with the trips that they carry and the routes that were kept."""
    return {period: PeriodTraffic.of(assignment) for period, assignment in assignments.items()}
