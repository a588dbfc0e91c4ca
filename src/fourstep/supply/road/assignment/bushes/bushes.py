"""One period's routes for all classes, and the search for their user equilibrium.

Each iteration finds every origin's cheapest paths, which give the gap. It pairs them with the dearer routes that are in
use, balances all those pairs together, and writes the flows back into the bushes.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.supply.road.assignment.bushes.chain_delays import DELAY, TOLL, ChainDelays
from fourstep.supply.road.assignment.bushes.chains import Chains
from fourstep.supply.road.assignment.bushes.cheapest import Search
from fourstep.supply.road.assignment.bushes.pairs import Pairs, Tracing, find_pairs
from fourstep.supply.road.assignment.bushes.planting import KnownShares, plant
from fourstep.supply.road.assignment.bushes.rebuild import Draft, rebuild_bushes
from fourstep.supply.road.assignment.bushes.routes import BushFlows, add_all_bushes, add_selected, mean_sums
from fourstep.supply.road.assignment.bushes.shifts import ClassCosts, Shifts, balance
from fourstep.supply.road.assignment.bushes.storage import from_table, to_table
from fourstep.supply.road.delay_function import LinkCosts
from fourstep.supply.road.network.graph import RoadNetwork

_FLOW_BITS = 52  # all trips together are under 2**this units, so a float holds any flow exactly
_ROOM = 1 << 18  # the arcs of all pairs' members that are balanced together
_ROUNDS = 8
_PASSES = 20
_GAIN = 0.01
_TOLERANCE = 0.01
_AIM = 0.1


class Bushes:
    """The routes from every origin, for every class, with the shares in which trips split among them.

    `link_costs` is (classes, links), and infinite where a class is barred. The routes start as the cheapest paths at
    those costs, or as the ones `stored` by `to_table`. Those may be of another network with the same zones and classes:
    `rows` then has each link's and penalised turn's row in that network, or -1. Routes that are cut are mended with
    cheapest paths. There are no trips until `carry` is called.
    """

    def __init__(
        self,
        network: RoadNetwork,
        link_costs: FloatArray,
        stored: pd.DataFrame | None = None,
        rows: IntArray | None = None,
    ) -> None:
        self._network = network
        self._chains = Chains(network)
        self._classes = len(link_costs)
        self._zones = len(network.centroids)
        self._trips = np.zeros((self._classes * self._zones, self._zones), np.int64)
        self._unit = 1.0  # vehicles in one unit of `_trips`
        self._plant(link_costs, stored, rows)
        self._chain_flows: FloatArray = np.zeros((self._classes, len(self._chains)))

    def _plant(self, link_costs: FloatArray, stored: pd.DataFrame | None, rows: IntArray | None = None) -> None:
        if stored is None:
            known = KnownShares.nothing(len(self._trips), len(self._chains))
        else:
            rows = np.arange(len(self._network)) if rows is None else rows
            known = from_table(stored, rows, self._network, self._chains, self._classes)
        self._barred = np.isinf(link_costs)
        self._routes = plant(self._chains.graph, self._chains.sums(link_costs), known)

    def to_table(self) -> pd.DataFrame:
        """Return the routes as a table for Parquet. With the same trips, they give the same flows again, to the bit."""
        return to_table(self._network, self._chains, self._routes)

    def carry(self, trips: Sequence[FloatArray]) -> None:
        """Put each class's vehicles, as (origins, destinations), on the routes in place of the last ones.

        Trips within a zone, and trips that have no path, use no link.
        """
        tables = np.array([trips[index] for index in range(self._classes)], float)
        tables[:, np.arange(self._zones), np.arange(self._zones)] = 0
        total = tables.sum()
        if not np.isfinite(total) or tables.min() < 0:
            raise ValueError("trips must be finite, and 0 or more")
        self._unit = math.ldexp(1, max(math.frexp(total)[1] - _FLOW_BITS, -1000))
        self._trips = np.rint(tables / self._unit).astype(np.int64).reshape(self._trips.shape)
        self._load()

    def _load(self) -> None:
        graph = self._chains.graph
        flows = np.zeros(self._chain_flows.shape, np.int64)
        add_all_bushes(graph, self._routes, self._trips, np.empty(graph.nodes, np.int64), flows)
        self._chain_flows = flows * self._unit

    @property
    def flows(self) -> FloatArray:
        """Vehicles, as (classes, links)."""
        return self._chains.on_links(self._chain_flows)

    def selected(self, selections: BoolArray) -> FloatArray:
        """Return the vehicles of the trips that use any link of each selection, as (selections, classes, links).

        `selections` is (selections, links).
        """
        graph = self._chains.graph
        selected = np.zeros((len(selections), *self._chain_flows.shape))
        if len(selections):
            on_chains = self._chains.sums(selections) > 0
            before, after = np.empty((2, graph.nodes))
            add_selected(graph, self._routes, self._trips, on_chains, BushFlows.empty(graph), before, after, selected)
        return self._chains.on_links(selected * self._unit)

    def skim(self, class_index: int, values: FloatArray) -> FloatArray:
        """Return the mean over a class's routes of the sum of some values by link, as (origins, destinations).

        It is NaN where there is no path. The cells from each zone to itself mean nothing.
        """
        graph = self._chains.graph
        skim = np.empty((self._zones, self._zones))
        (on_chains,) = self._chains.sums(values[None])
        mean_sums(graph, self._routes, class_index * self._zones, on_chains, np.empty(graph.nodes), skim)
        return skim

    def equilibrate(
        self, costs: LinkCosts, gap: float, max_iterations: int, progress: Callable[[int, float], None]
    ) -> list[float]:
        """Shift the trips between routes until the relative gap is at most `gap`, and return each iteration's gap.

        The last is that of the final flows. If the first is small enough, nothing changes.
        """
        if not np.array_equal(np.isinf(costs.fixed), self._barred):
            self._plant(costs.at(self.flows), self.to_table())
            self._load()

        chains = self._chains
        graph = chains.graph
        bushes = len(self._trips)
        delays = ChainDelays.of(costs, chains)
        toll_weight = costs.toll_weight * float(costs.priced.any())
        classes = ClassCosts(chains.sums(costs.fixed + costs.delay.free_time), toll_weight, costs.pce * self._unit)
        like_class = _like_classes(classes)
        pairs = Pairs.empty(bushes, graph.nodes, _ROOM)
        shifts = Shifts.empty(pairs)
        search = Search.empty(graph)
        flows = BushFlows.empty(graph)
        tracing = Tracing.empty(graph)
        draft = Draft.empty(graph)
        least_costs = np.zeros(bushes)

        def find(chain_costs: FloatArray, first_bush: int) -> int:
            pairs.clear()
            return find_pairs(
                graph,
                self._routes,
                self._trips,
                chain_costs,
                like_class,
                first_bush,
                least_costs,
                search,
                flows,
                tracing,
                pairs,
            )

        gaps: list[float] = []
        while True:
            link_flows = self.flows
            link_costs = costs.at(link_flows)
            end_bush = find(chains.sums(link_costs), 0)
            total_cost = costs.total(link_costs, link_flows)
            least_cost = float(classes.unit_volume @ least_costs.reshape(self._classes, -1).sum(axis=1))
            gaps.append(max(0.0, 1 - least_cost / total_cost) if total_cost else 0.0)
            progress(len(gaps), gaps[-1])
            if gaps[-1] <= gap or len(gaps) >= max_iterations:
                return gaps

            delays.set_volumes(costs.pce @ self._chain_flows)
            bush = 0
            while True:
                enough = max(_GAIN * gaps[-1], _AIM * gap) * total_cost * (end_bush - bush) / bushes
                balance(pairs, delays, classes, shifts, max(_TOLERANCE * gap, 1e-15), enough, _ROUNDS, _PASSES)
                while True:
                    bush = rebuild_bushes(graph, self._routes, self._trips, pairs, flows, draft, bush, end_bush)
                    if bush == end_bush:
                        break
                    self._routes = self._routes.with_more_room()
                if bush == bushes:
                    break
                now = delays.now
                chain_costs = classes.fixed + now[:, DELAY] + np.outer(toll_weight, now[:, TOLL])
                end_bush = find(np.maximum(chain_costs, 0), bush)
            self._load()


def _like_classes(classes: ClassCosts) -> IntArray:
    """Return for each class the first that has the same costs."""
    keys = [(fixed.tobytes(), weight) for fixed, weight in zip(classes.fixed, classes.toll_weight, strict=True)]
    return np.array([keys.index(key) for key in keys])
