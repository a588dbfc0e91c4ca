"""Logit loadings, and tables of routes that `fit` can estimate from."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, IntArray
from fourstep.errors import InputError, located
from fourstep.sources.tables import read_table
from fourstep.supply.road.assignment.user_equilibrium import Loading
from fourstep.supply.road.delay_function import LinkCosts
from fourstep.supply.road.period_network import PeriodNetwork
from fourstep.supply.road.route_choice.choice_sets import RouteFinder, RouteSet
from fourstep.supply.road.route_choice.dial import Dial
from fourstep.supply.road.route_choice.routes import Routes
from fourstep.table import Table
from fourstep.table.cells import id_key

MOST_PAIRS = 200_000


def dial_loading(period_network: PeriodNetwork, free_costs: FloatArray, trips: Sequence[FloatArray]) -> Loading:
    """Return Dial's loading, over the links that are reasonable at `free_costs` (classes, links)."""
    theta = period_network.settings.route_choice.theta
    dials = [Dial(period_network.router, cost, theta, period_network.selections) for cost in free_costs]

    def load(class_index: int, cost: FloatArray) -> FloatArray:
        return dials[class_index].load(trips[class_index], cost)

    return load


def _route_finder(period_network: PeriodNetwork, cost: FloatArray) -> RouteFinder:
    sources = period_network.settings.route_choice.labels
    with located("route_choice.labels"):
        labels = {label: period_network.links.values(source) for label, source in sources.items()}
    return RouteFinder(period_network.network, cost, labels)


def _overlap_length(period_network: PeriodNetwork, costs: LinkCosts) -> FloatArray:
    """Return what overlap is measured in: the links' length, or their free time if the network has no lengths."""
    return period_network.length if period_network.length.any() else costs.delay.free_time


def _route_attributes(
    period_network: PeriodNetwork,
    routes: Routes,
    sets: Sequence[RouteSet],
    costs: LinkCosts,
    flows: FloatArray,
    class_index: int,
) -> pd.DataFrame:
    """Return a row for each route, with its attributes as one class meets them at some flows."""
    choice = period_network.settings.route_choice
    network = period_network.network
    on_links = period_network.attributes(costs, flows, class_index)
    link_cost = costs.at(flows)[class_index]
    cost = routes.uses @ np.where(np.isinf(link_cost), 0, link_cost)
    without_turns = [[link for link in route if link < len(network.tail)] for route in routes.routes]
    nodes = [network.nodes[[network.tail[links[0]], *network.head[links]]] for links in without_turns]
    best_for = [labels for route_set in sets for labels in route_set.values()]
    return pd.DataFrame(
        {
            "route": [i + 1 for route_set in sets for i in range(len(route_set))],
            **{kind: routes.uses @ values for kind, values in on_links.items()},
            "cost": cost,
            "detour": cost / np.maximum(routes.least_in_set(cost), 1e-12) - 1,
            "links": [len(links) for links in without_turns],
            "ln_path_size": np.log(routes.path_size()),
            "commonality": routes.commonality(choice.gamma),
            **{label: [int(label in labels) for labels in best_for] for label in choice.labels},
            "nodes": [" ".join(ids) for ids in nodes],
        }
    )


class _ClassRoutes(NamedTuple):
    """One class's routes. The arrays have a row for each route."""

    routes: Routes
    sets: list[RouteSet]
    pairs: IntArray  # the origin and the destination
    trips: FloatArray  # the trips between those two zones, by all routes
    constant: FloatArray  # the part of utility that does not change with traffic


class ListedRoutes:
    """A logit loading over listed routes, for each class and every pair of zones with trips.

    The choice sets, their overlaps and their availabilities are those of free flow.
    """

    def __init__(self, period_network: PeriodNetwork, costs: LinkCosts, trips: Sequence[FloatArray]) -> None:
        self.period_network = period_network
        self.costs = costs
        self.choice = period_network.settings.route_choice
        self.by_class = [self._list_routes(class_index, table) for class_index, table in enumerate(trips)]

    def _list_routes(self, class_index: int, trips: FloatArray) -> _ClassRoutes:
        pairs = np.argwhere(trips > 0)
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        if len(pairs) > MOST_PAIRS:
            raise InputError(
                f"route_choice: {len(pairs):,} pairs of zones have trips, and routes can be listed for "
                f"{MOST_PAIRS:,}. Use dial or probit, which list none."
            )
        no_flows = np.zeros(self.costs.fixed.shape)
        finder = _route_finder(self.period_network, self.costs.at(no_flows)[class_index])
        sets = [
            finder.choice_set(origin, destination, size=self.choice.routes, penalty=self.choice.penalty)
            for origin, destination in pairs.tolist()
        ]
        routes = Routes(sets, _overlap_length(self.period_network, self.costs))
        attributes = _route_attributes(self.period_network, routes, sets, self.costs, no_flows, class_index)
        pair_of_route = pairs[routes.set_of]
        pair_trips = trips[pair_of_route[:, 0], pair_of_route[:, 1]]
        return _ClassRoutes(routes, sets, pairs=pair_of_route, trips=pair_trips, constant=self._constant(attributes))

    def _constant(self, attributes: pd.DataFrame) -> FloatArray:
        """Return each route's utility from its overlap, and from its chance of being considered."""
        overlap = {
            "logit": 0 * attributes["cost"],
            "path_size": attributes["ln_path_size"],
            "c_logit": -attributes["commonality"],
        }
        constant = self.choice.beta * overlap[self.choice.method].to_numpy(float)
        if self.choice.considered is not None and len(attributes):
            # Implicit availability adds ln q, where q is a binary logit.
            log_odds = Table.from_frame(attributes, "route_choice.considered").finite(self.choice.considered.expr)
            constant -= np.logaddexp(0, -log_odds)
        return np.asarray(constant)

    def _route_flows(self, class_index: int, cost: FloatArray) -> FloatArray:
        listed = self.by_class[class_index]
        route_cost = listed.routes.uses @ np.where(np.isinf(cost), 0, cost)
        utility = listed.constant - self.choice.theta * route_cost
        return np.asarray(listed.trips * listed.routes.shares(utility))

    def load(self, class_index: int, cost: FloatArray) -> FloatArray:
        """Return (1 + selections, links): a class's flows at some link costs, then those that use each selection."""
        routes = self.by_class[class_index].routes
        return routes.load(self._route_flows(class_index, cost), self.period_network.selections)

    def table(self, flows: FloatArray) -> pd.DataFrame:
        """Return a row for each class and route, with its attributes and its flow."""
        zones = self.period_network.zones
        link_costs = self.costs.at(flows)
        frames = []
        for index, label in enumerate(self.period_network.classes):
            listed = self.by_class[index]
            origins, destinations = listed.pairs.T
            keys = pd.DataFrame({"class": label, "origin": zones[origins], "destination": zones[destinations]})
            attributes = _route_attributes(self.period_network, listed.routes, listed.sets, self.costs, flows, index)
            frames.append(keys.join(attributes).assign(flow=self._route_flows(index, link_costs[index])))
        return pd.concat(frames, ignore_index=True)


def observed_choices(period_network: PeriodNetwork, costs: LinkCosts, flows: FloatArray) -> pd.DataFrame:
    """Return a row for each route in each observed trip's choice set, for estimating route choice.

    The routes have the costs of the first class of vehicle. The route that was taken is always in the set.
    """
    choice = period_network.settings.route_choice
    network = period_network.network
    assert choice.observed is not None
    table = read_table(choice.observed.file, choice.observed.sheet, choice.observed)
    cases = table.ids(choice.observed.id, unique=True)
    finder = _route_finder(period_network, costs.at(flows)[0])

    node_of_id = {str(node_id): node for node, node_id in enumerate(network.nodes)}
    zone_of_node = {node: zone for zone, node in enumerate(network.centroids.tolist())}
    node_lists = [
        [node_of_id.get(id_key(node_id), -1) for node_id in text.split()] for text in table.ids(choice.observed.nodes)
    ]
    taken = [finder.route_through(nodes) for nodes in node_lists]
    table.refuse(np.array([route is None for route in taken]), "the route does not follow the network's links")
    joins_zones = np.array([nodes[0] in zone_of_node and nodes[-1] in zone_of_node for nodes in node_lists], bool)
    table.refuse(~joins_zones, "the route does not run from one zone's centroid to another's")

    @cache
    def choice_set(origin: int, destination: int) -> RouteSet:
        return finder.choice_set(origin, destination, size=choice.routes, penalty=choice.penalty)

    sets = []
    for nodes, route in zip(node_lists, taken, strict=True):
        assert route is not None
        listed = choice_set(zone_of_node[nodes[0]], zone_of_node[nodes[-1]])
        sets.append(listed if route in listed else {**listed, route: []})
    routes = Routes(sets, _overlap_length(period_network, costs))
    chosen = [int(route == taken[case]) for route, case in zip(routes.routes, routes.set_of, strict=True)]
    attributes = _route_attributes(period_network, routes, sets, costs, flows, class_index=0)
    return pd.DataFrame({"case": cases[routes.set_of], "chosen": chosen}).join(attributes)
