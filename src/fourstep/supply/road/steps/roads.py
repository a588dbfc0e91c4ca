"""Reading a scenario's roads, and the traffic that an assignment has left on them."""

from collections.abc import Mapping
from dataclasses import field
from functools import cache
from typing import TYPE_CHECKING

from fourstep.count_factors import CountFactors
from fourstep.demand.mode.routing_weights import spread_of, valued_class
from fourstep.demand.mode.steps.routing_weights import RoutingWeightInputs
from fourstep.engine import Cost, Record, Result, StudySize, Work
from fourstep.sources.rounding import Rounding
from fourstep.steps.factors import FactorInputs
from fourstep.steps.planning import Conditions
from fourstep.supply.road.assignment.settings import AssignmentSettings
from fourstep.supply.road.roads import PeriodTraffic, Roads, Traffic
from fourstep.supply.road.steps.network import NetworkInputs
from fourstep.supply.road.steps.skim_edits import SkimEditInputs

if TYPE_CHECKING:
    from fourstep.supply.road.assignment.kept_routes import KeptRoutes
    from fourstep.supply.road.assignment.road_assignment import RoadAssignment


class RoadInputs(Record):
    """The settings and stored results from which `Roads` are loaded.

    `users` has the classes that take their value of time from the mode models, each with the routing weights of its
    modes and purposes. Before those models are estimated the lists are empty, and the classes route by time alone.
    `spread_by` has the same for the classes that take the spread of their values of time from the models.
    """

    network: NetworkInputs
    settings: AssignmentSettings
    hours: Mapping[str, float]
    users: Mapping[str, list[RoutingWeightInputs]]
    factors: FactorInputs
    earlier: tuple[NetworkInputs, ...] = ()  # see `Roads`
    skim_edits: SkimEditInputs | None = None
    spread_by: Mapping[str, list[RoutingWeightInputs]] = field(default_factory=dict)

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
            spreads={label: spread_of([user.load(work) for user in users]) for label, users in self.spread_by.items()},
            factors=self.factors.load(work, factors),
            is_trial=factors is not None,
            negligible_trips=Rounding.VEHICLES.precision(len(network.ids)).get("absolute", 0),
            routers=work.memo.setdefault(Roads, {}),
            earlier=[inputs.load(work) for inputs in self.earlier],
            skim_edits=self.skim_edits.load(work) if self.skim_edits else None,
        )

    def cost(self, size: StudySize) -> Cost:
        """Estimate the run time and memory of assigning every period once."""
        classes = len(self.settings.every_class)
        return Cost(len(self.hours) * classes * size.zones**2 / 1e6, 4 * classes + size.modes + 1)


class TrafficInputs(Record):
    """A stored assignment: each period's table of `links`, and of the `routes` that it kept, if it has those.

    `turns` has its penalised turns, if they are not among the links.
    """

    links: Mapping[str, Result]
    routes: Mapping[str, Result]
    turns: Mapping[str, Result] = field(default_factory=dict)

    def load(self, work: Work, roads: Roads) -> Traffic:
        """Load the traffic onto `roads`, whose links may differ from those that were assigned."""
        traffic = {period: self._in_period(work, roads, period) for period in self.links}
        return {period: loaded for period, loaded in traffic.items() if loaded}

    def _in_period(self, work: Work, roads: Roads, period: str) -> PeriodTraffic | None:
        from fourstep.supply.road.assignment.tables import with_turns

        network = roads.in_period(period)
        links = work.frame(self.links[period])
        if period in self.turns:
            links = with_turns(links, work.frame(self.turns[period]))
        rows = network.rows_in(links)
        flows, _ = network.flows_in(links, rows)
        if flows is None:
            return None
        if period not in self.routes:
            return PeriodTraffic(flows)

        @cache
        def kept() -> "KeptRoutes | None":
            from fourstep.supply.road.assignment.kept_routes import routes_from

            link_costs = network.costs(roads.hours[period]).at(flows)
            return routes_from(work.frame(self.routes[period]), rows, network, link_costs)

        return PeriodTraffic(flows, kept=kept)

    def only(self, period: str) -> "TrafficInputs":
        """Return the same inputs for one period only."""
        tables = (self.links, self.routes, self.turns)
        return TrafficInputs(*({period: by_period[period]} if period in by_period else {} for by_period in tables))


NO_TRAFFIC = TrafficInputs({}, {})


def write_state(work: Work, links: str, routes: str, assignment: "RoadAssignment") -> None:
    """Write an assignment to the outputs `links` and `routes`, from which `TrafficInputs` can resume it."""
    from fourstep.supply.road.assignment import tables

    work.write(links, tables.resumable_links(assignment), units=tables.UNITS, gaps=assignment.result.gaps)
    write_routes(work, routes, assignment)


def write_routes(work: Work, key: str, assignment: "RoadAssignment") -> None:
    """Write the routes that an assignment keeps. The table is empty if its method of route choice keeps none."""
    from fourstep.supply.road.assignment.kept_routes import routes_table

    work.write(key, routes_table(assignment.routes_to_keep(), assignment.period_network))


def from_loop(conditions: Conditions, kind: str) -> dict[str, Result]:
    """Return each period's "links", "routes" or "vehicles" at the end of a scenario's loop, if there was one."""
    roads = conditions.scenario.base.roads
    if not conditions.feedback or roads is None:
        return {}
    return {period: conditions.feedback[f"looped_{kind}_{period}"] for period in roads.periods}


def looped_traffic(conditions: Conditions) -> TrafficInputs:
    """Return the traffic that a scenario's feedback loop ended with. It has no periods if there was no loop."""
    return TrafficInputs(from_loop(conditions, "links"), from_loop(conditions, "routes"))
