"""Logit loadings, and tables of routes that `fit` can estimate from."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.errors import InputError, located
from fourstep.sources.tables import read_table
from fourstep.supply.road.assignment.user_equilibrium import Loading
from fourstep.supply.road.delay_function import LinkCosts
from fourstep.supply.road.period_network import PeriodNetwork
from fourstep.supply.road.route_choice.choice_sets import Finder, Route
from fourstep.supply.road.route_choice.dial import Dial
from fourstep.supply.road.route_choice.routes import Routes
from fourstep.table import Table
from fourstep.table.cells import id_key

MOST_PAIRS = 200_000
Sets = Sequence[dict[Route, list[str]]]


def dial_loading(assigner: PeriodNetwork, free: FloatArray, trips: Sequence[FloatArray]) -> Loading:
    """Return Dial's loading, over the links that are reasonable at `free` flow."""
    theta = assigner.settings.route_choice.theta
    dials = [Dial(assigner.router, cost, theta, assigner.selections) for cost in free]
    return lambda c, cost: dials[c].load(trips[c], cost)


def _finder(assigner: PeriodNetwork, cost: FloatArray) -> Finder:
    with located("route_choice.labels"):
        labels = {
            label: assigner.links.values(source) for label, source in assigner.settings.route_choice.labels.items()
        }
    return Finder(assigner.network, cost, labels)


def _described(
    assigner: PeriodNetwork, routes: Routes, sets: Sets, costs: LinkCosts, flows: FloatArray, c: int
) -> pd.DataFrame:
    choice, network, cost = assigner.settings.route_choice, assigner.network, costs.at(flows)[c]
    columns = {kind: routes.uses @ values for kind, values in assigner.attributes(costs, flows, c).items()}
    columns["cost"] = routes.uses @ np.where(np.isinf(cost), 0, cost)
    driven = [[link for link in route if link < len(network.tail)] for route in routes.routes]  # without the turns
    return pd.DataFrame(
        {
            "route": [i + 1 for listed in sets for i in range(len(listed))],
            **columns,
            "detour": columns["cost"] / np.maximum(routes.least(columns["cost"]), 1e-12) - 1,
            "links": list(map(len, driven)),
            "ln_path_size": np.log(routes.path_size()),
            "commonality": routes.commonality(choice.gamma),
            **{label: [int(label in best) for listed in sets for best in listed.values()] for label in choice.labels},
            "nodes": [" ".join(network.nodes[[network.tail[r[0]], *network.head[r]]]) for r in driven],
        }
    )


class ListedRoutes:
    """Each class's routes for every pair with trips. The sets, overlaps and availabilities are those of free flow."""

    def __init__(self, assigner: PeriodNetwork, costs: LinkCosts, trips: Sequence[FloatArray]) -> None:
        self.assigner, self.costs, self.choice = assigner, costs, assigner.settings.route_choice
        empty, self.parts = np.zeros(costs.fixed.shape), []
        for c, (table, cost) in enumerate(zip(trips, costs.at(empty), strict=True)):
            pairs = np.argwhere(table > 0)
            pairs = pairs[pairs[:, 0] != pairs[:, 1]]
            if len(pairs) > MOST_PAIRS:
                raise InputError(
                    f"route_choice: {len(pairs):,} pairs of zones have trips, and routes can be listed for "
                    f"{MOST_PAIRS:,}. Use dial or probit, which list none."
                )
            finder = _finder(assigner, cost)
            sets = [finder.routes(o, d, self.choice.routes, self.choice.penalty) for o, d in pairs.tolist()]
            routes = Routes(
                [list(listed) for listed in sets], assigner.length if assigner.length.any() else costs.delay.free_time
            )
            constant = self._constant(_described(assigner, routes, sets, costs, empty, c))
            self.parts.append((routes, sets, pairs[routes.owner], table[tuple(pairs[routes.owner].T)], constant))

    def _constant(self, routes: pd.DataFrame) -> FloatArray:
        overlap = {"logit": 0 * routes["cost"], "path_size": routes["ln_path_size"], "c_logit": -routes["commonality"]}
        constant = self.choice.beta * overlap[self.choice.method].to_numpy(float)
        if self.choice.considered is not None and len(routes):  # implicit availability adds ln q
            constant -= np.logaddexp(
                0, -Table.from_frame(routes, "route_choice.considered").finite(self.choice.considered.expr)
            )
        return np.asarray(constant)

    def _flows(self, c: int, cost: FloatArray) -> FloatArray:
        routes, _, _, trips, constant = self.parts[c]
        return np.asarray(
            trips * routes.shares(constant - self.choice.theta * (routes.uses @ np.where(np.isinf(cost), 0, cost)))
        )

    def load(self, c: int, cost: FloatArray) -> FloatArray:
        """Return a class's flows on the links at these costs, and then those of each selection."""
        return self.parts[c][0].load(self._flows(c, cost), self.assigner.selections)

    def table(self, flows: FloatArray) -> pd.DataFrame:
        """Return a row for each class and route, with its attributes and its flow."""
        frames, zones = [], self.assigner.zones
        for c, (label, (routes, sets, ends, _, _)) in enumerate(zip(self.assigner.classes, self.parts, strict=True)):
            keys = pd.DataFrame({"class": label, "origin": zones[ends[:, 0]], "destination": zones[ends[:, 1]]})
            described = _described(self.assigner, routes, sets, self.costs, flows, c)
            frames.append(keys.join(described).assign(flow=self._flows(c, self.costs.at(flows)[c])))
        return pd.concat(frames, ignore_index=True)


def observed_choices(assigner: PeriodNetwork, costs: LinkCosts, flows: FloatArray) -> pd.DataFrame:
    """Return long data: each observed trip's routes, as the first class sees them, with its own among them."""
    choice, network = assigner.settings.route_choice, assigner.network
    assert choice.observed is not None
    table = read_table(choice.observed.file, choice.observed.sheet, choice.observed)
    cases, finder = table.ids(choice.observed.id, unique=True), _finder(assigner, costs.at(flows)[0])
    known, zone = (
        {str(node): i for i, node in enumerate(network.nodes)},
        {node: i for i, node in enumerate(network.centroids.tolist())},
    )
    paths = [[known.get(id_key(node), -1) for node in text.split()] for text in table.ids(choice.observed.nodes)]
    taken = [finder.along(nodes) for nodes in paths]
    table.refuse(np.array([route is None for route in taken]), "the route does not follow the network's links")
    table.refuse(
        np.array([p[0] not in zone or p[-1] not in zone for p in paths]),
        "the route does not run from one zone's centroid to another's",
    )
    find = cache(lambda a, b: finder.routes(zone[a], zone[b], choice.routes, choice.penalty))
    sets = [
        listed if route in (listed := find(p[0], p[-1])) else {**listed, route: []}
        for p, route in zip(paths, taken, strict=True)
    ]
    routes = Routes(
        [list(listed) for listed in sets], assigner.length if assigner.length.any() else costs.delay.free_time
    )
    chosen = [int(route == taken[owner]) for route, owner in zip(routes.routes, routes.owner, strict=True)]
    return pd.DataFrame({"case": cases[routes.owner], "chosen": chosen}).join(
        _described(assigner, routes, sets, costs, flows, 0)
    )
