"""Reading a scenario's roads, and the traffic that an assignment has left on them."""

from collections.abc import Mapping

from fourstep.count_factors import CountFactors
from fourstep.demand.mode.routing_weights import valued_class
from fourstep.demand.mode.steps.routing_weights import RoutingWeightInputs
from fourstep.engine import Cost, Record, Result, StudySize, Work
from fourstep.sources.rounding import Rounding
from fourstep.steps.factors import FactorInputs
from fourstep.steps.planning import Conditions
from fourstep.study.scenarios import Scenario
from fourstep.supply.road.assignment.settings import AssignmentSettings
from fourstep.supply.road.roads import PeriodTraffic, Roads, Traffic
from fourstep.supply.road.steps.network import NetworkInputs


class RoadInputs(Record):
    """The settings and stored results from which `Roads` are loaded.

    `users` has the classes that take their value of time from the mode models, each with the routing weights of its
    modes and purposes. Before those models are estimated the lists are empty, and the classes route by time alone.
    """

    network: NetworkInputs
    settings: AssignmentSettings
    hours: Mapping[str, float]
    users: Mapping[str, list[RoutingWeightInputs]]
    factors: FactorInputs

    def load(self, work: Work, factors: CountFactors | None = None) -> Roads:
        """Load the roads, once for each step. Trial `factors` replace the stored ones during a fit to counts."""
        return work.once((self.contents.digest, factors), lambda: self._load(work, factors))

    def _load(self, work: Work, factors: CountFactors | None) -> Roads:
        network = self.network.load(work)
        valued = {
            label: valued_class(self.settings.every_class[label], [user.load(work) for user in users], work.units)
            for label, users in self.users.items()
        }
        return Roads(
            network=network,
            stated=self.settings,
            hours=self.hours,
            context=work.context,
            valued_by_models=valued,
            factors=self.factors.load(work, factors),
            negligible_trips=Rounding.VEHICLES.precision(len(network.ids)).get("absolute", 0),
            routers=work.memo.setdefault(Roads, {}),
        )

    def cost(self, size: StudySize) -> Cost:
        """Estimate the run time and memory of assigning every period once."""
        classes = len(self.settings.every_class)
        return Cost(len(self.hours) * classes * size.zones**2 / 1e6, 4 * classes + size.modes + 1)


class TrafficInputs(Record):
    """A stored assignment: each period's table of `links`, and the `vehicles` that were loaded on them.

    `vehicles` is empty if the flows cannot be taken to carry those trips, as on another network.
    """

    links: Mapping[str, Result]
    vehicles: Mapping[str, Result]

    def load(self, work: Work, roads: Roads) -> Traffic:
        """Load the flows onto `roads`, whose links may differ from those that were assigned."""
        traffic = {}
        for period, links in self.links.items():
            network = roads.in_period(period)
            flows, is_whole = network.flows_in(work.frame(links))
            if flows is None:
                continue
            has_trips = is_whole and period in self.vehicles
            trips = network.by_class(work.matrices(self.vehicles[period])) if has_trips else None
            traffic[period] = PeriodTraffic(flows, trips)
        return traffic

    def only(self, period: str) -> "TrafficInputs":
        """Return the same inputs for one period only."""
        links = {label: result for label, result in self.links.items() if label == period}
        return TrafficInputs(links, {label: result for label, result in self.vehicles.items() if label == period})

    def as_start_for(self, scenario: Scenario, made_for: Scenario) -> "TrafficInputs":
        """Return the traffic, which was `made_for` another scenario, as a warm start for this `scenario`.

        If their network settings differ, the vehicles are left out, since the same trips may need other links.
        """
        return self if made_for.config.network == scenario.config.network else TrafficInputs(self.links, {})


NO_TRAFFIC = TrafficInputs({}, {})


def looped_traffic(conditions: Conditions) -> TrafficInputs:
    """Return the traffic that a scenario's feedback loop ended with, or NO_TRAFFIC if there was no loop."""
    roads = conditions.scenario.base.roads
    if not conditions.feedback or roads is None:
        return NO_TRAFFIC
    return TrafficInputs(
        links={period: conditions.feedback[f"looped_links_{period}"] for period in roads.periods},
        vehicles={period: conditions.feedback[f"looped_vehicles_{period}"] for period in roads.periods},
    )
