"""One iteration toward the user equilibrium of some bushes.

It finds every origin's cheapest paths, which give the gap. It pairs them with the dearer routes that are in use,
balances all those pairs together, and writes the flows back into the bushes.
"""

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.supply.road.assignment.bushes.band_costs import BandCosts
from fourstep.supply.road.assignment.bushes.chain_delays import DELAY, TOLL, ChainDelays
from fourstep.supply.road.assignment.bushes.chains import INDEX, Chains
from fourstep.supply.road.assignment.bushes.cheapest import Search, cheapest_trees
from fourstep.supply.road.assignment.bushes.joint_step import JointStep
from fourstep.supply.road.assignment.bushes.pairs import Pairs, Tracing, find_pairs
from fourstep.supply.road.assignment.bushes.rebuild import Draft, rebuild_bushes
from fourstep.supply.road.assignment.bushes.routes import BushFlows, BushRoutes
from fourstep.supply.road.assignment.bushes.segments import Shifts
from fourstep.supply.road.assignment.bushes.shifts import ClassCosts, balance
from fourstep.supply.road.delay_function import LinkCosts

_LEAST_ROOM = 1 << 20  # for the arcs of all pairs' members that are balanced together


class Solver:
    """Moves `routes` toward equilibrium.

    `trips` is (bushes, zones), in units of `unit_volume` passenger-car equivalents. The bushes' classes are those of
    `costs`, whose `pce` plays no part, and of `bands`.
    """

    def __init__(
        self,
        chains: Chains,
        routes: BushRoutes,
        trips: IntArray,
        unit_volume: float,
        costs: LinkCosts,
        bands: BandCosts,
    ) -> None:
        self.routes = routes
        self._chains = chains
        self._trips = trips
        self._bands = bands
        self._row_of_bush = bands.row_of_bush
        self._delays = ChainDelays.of(costs, chains)
        self._classes = ClassCosts(
            fixed=bands.added_to(chains.sums(costs.fixed + costs.delay.free_time)),
            toll_weight=np.repeat(costs.toll_weight.astype(float), bands.per_class),
            unit_volume=unit_volume,
        )
        graph = chains.graph
        self._trees = np.empty((len(trips), graph.nodes), INDEX)
        self._make_room(max(_LEAST_ROOM, self._trees.size // 2))
        self._search = Search.empty(graph)
        self._flows = BushFlows.empty(graph)
        self._tracing = Tracing.empty(graph)
        self._draft = Draft.empty(graph)

    def _make_room(self, room: int) -> None:
        self._pairs = Pairs.empty(len(self._trips), self._chains.graph, room)
        self._shifts = Shifts.empty(self._pairs)
        self._joint = JointStep.empty(self._pairs, len(self._chains))

    def find_cheapest_paths(self, link_costs: FloatArray) -> float:
        """Find the cheapest paths at costs of (classes, links), and return the cost of all trips on them."""
        chain_costs = self._bands.added_to(self._chains.sums(link_costs))
        least_costs = np.empty(len(self._trips))
        graph = self._chains.graph
        cheapest_trees(
            graph, self.routes, self._trips, chain_costs, self._row_of_bush, self._search, self._trees, least_costs
        )
        return self._classes.unit_volume * float(least_costs.sum())

    def shift_flows(self, volumes: FloatArray, tolerance: float, enough: float, is_near: bool) -> None:
        """Shift flow toward the cheapest paths that were last found, from the chains' present `volumes`.

        Where the pairs are too many to hold, the bushes take turns in runs. That converges slowly in the end, so more
        room is made if the equilibrium `is_near`. See `balance` for the other arguments.
        """
        bushes = len(self._trips)
        self._delays.set_volumes(volumes)
        first_bush = 0
        while first_bush < bushes:
            end_bush = self._find_pairs(first_bush)
            part = (end_bush - first_bush) / bushes
            balance(self._pairs, self._delays, self._classes, self._shifts, self._joint, tolerance, part * enough)
            self._rebuild(first_bush, end_bush)
            first_bush = end_bush
        if is_near and part < 1:
            self._make_room(2 * len(self._pairs.member_slots))

    def _find_pairs(self, first_bush: int) -> int:
        now = self._delays.now
        costs = self._classes.fixed + now[:, DELAY] + np.outer(self._classes.toll_weight, now[:, TOLL])
        self._pairs.clear()
        return find_pairs(
            self._chains.graph,
            self.routes,
            self._trips,
            np.maximum(costs, 0),
            self._row_of_bush,
            self._bands.per_class,
            self._trees,
            self._search,
            self._flows,
            self._tracing,
            self._pairs,
            first_bush,
        )

    def _rebuild(self, bush: int, end_bush: int) -> None:
        graph = self._chains.graph
        while True:
            bush = rebuild_bushes(
                graph, self.routes, self._trips, self._trees, self._pairs, self._flows, self._draft, bush, end_bush
            )
            if bush == end_bush:
                return
            self.routes = self.routes.with_more_room()
