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
    """What `Roads` are read from.

    A class that is in `users` takes its value of time from those modes' models. Before they are estimated its list is
    empty, and it goes by time alone.
    """

    network: NetworkInputs
    settings: AssignmentSettings
    hours: Mapping[str, float]
    users: Mapping[str, list[RoutingWeightInputs]]
    factors: FactorInputs

    def load(self, work: Work, factors: CountFactors | None = None) -> Roads:
        """Return the roads, with the stored factors or those on trial. All parts of one step get the same object."""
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
        """Return that of assigning every period once."""
        classes = len(self.settings.every_class)
        return Cost(len(self.hours) * classes * size.zones**2 / 1e6, 4 * classes + size.modes + 1)


class TrafficInputs(Record):
    """A stored assignment, by period: its `links`, and the `vehicles` that were loaded on them, if those will do."""

    links: Mapping[str, Result]
    vehicles: Mapping[str, Result]

    def load(self, work: Work, roads: Roads) -> Traffic:
        """Return the flows on some roads, which may have other links than those that were assigned."""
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
        """Return one period's."""
        links = {label: result for label, result in self.links.items() if label == period}
        return TrafficInputs(links, {label: result for label, result in self.vehicles.items() if label == period})

    def lent(self, lender: Scenario, borrower: Scenario) -> "TrafficInputs":
        """Return it as a start for another scenario. In another network file, the same trips may need other links."""
        return self if lender.config.network == borrower.config.network else TrafficInputs(self.links, {})


NO_TRAFFIC = TrafficInputs({}, {})


def looped_traffic(conditions: Conditions) -> TrafficInputs:
    """Return what the feedback of these conditions ended with: nothing, if there was none."""
    roads = conditions.scenario.base.roads
    if not conditions.feedback or roads is None:
        return NO_TRAFFIC
    return TrafficInputs(
        links={period: conditions.feedback[f"looped_links_{period}"] for period in roads.periods},
        vehicles={period: conditions.feedback[f"looped_vehicles_{period}"] for period in roads.periods},
    )
