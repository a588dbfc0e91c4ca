"""One period's routes for all classes, and their user equilibrium."""

import math
from collections.abc import Callable, Hashable, Sequence
from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.errors import InputError
from fourstep.supply.road.assignment.bushes.band_costs import BandCosts
from fourstep.supply.road.assignment.bushes.chain_delays import MOST_COST
from fourstep.supply.road.assignment.bushes.chains import Chains
from fourstep.supply.road.assignment.bushes.planting import KnownShares, plant
from fourstep.supply.road.assignment.bushes.routes import BushFlows, BushRoutes, add_bushes, add_selected, mean_sums
from fourstep.supply.road.assignment.bushes.solver import Solver
from fourstep.supply.road.assignment.bushes.storage import from_table, to_table
from fourstep.supply.road.delay_function import LinkCosts
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.time_bands import TimeBands

_FLOW_BITS = 52  # all trips together are under 2**this units, so a float holds any flow exactly
_NEAR = 1e-3  # the gap below which all pairs should be balanced together
_GAIN = 0.01  # an iteration balances the routes that it knows until their gap is this share of the last,
_AIM = 0.1  # or this share of the one that is asked for
_TOLERANCE = 0.01  # two routes tie if their costs differ by this share of the gap that is asked for,
_ROUNDING = 1e-15  # or by no more than rounding


class Bushes:
    """The routes from every origin, for every class, with the shares in which trips split among them.

    `link_costs` is (classes, links), and infinite where a class is barred. The routes start as the cheapest paths at
    those costs, or as the ones `stored` by `to_table`. Those may be of another network with the same zones and classes:
    `rows` then has each link's and penalised turn's row in that network, or -1. BushRoutes that are cut are mended with
    cheapest paths. There are no trips until `carry` is called.

    With `bands`, each origin's trips are divided among its bands of value of time, which have their own routes.

    Classes that have always had the same costs are one group, with the same routes. That saves work, and they then
    split alike between routes that tie.
    """

    def __init__(
        self,
        network: RoadNetwork,
        link_costs: FloatArray,
        stored: pd.DataFrame | None = None,
        rows: IntArray | None = None,
        bands: TimeBands | None = None,
    ) -> None:
        self._network = network
        self._zones = len(network.centroids)
        self._bands = bands
        # (classes, bands an origin, origins)
        self._shares = bands.shares_by_origin(self._zones) if bands else np.ones((len(link_costs), 1, self._zones))
        self._chains = Chains(network, bushes_an_origin=self._shares.shape[1])
        self._bushes = self._shares[0].size  # of each class
        self._trips: IntArray = np.zeros((len(link_costs), self._bushes, self._zones), np.int64)
        self._unit = 1.0  # vehicles in one unit of `_trips`
        self._chain_flows: FloatArray = np.zeros((len(link_costs), len(self._chains)))
        self._plant(link_costs, stored, rows)

    def _plant(self, link_costs: FloatArray, stored: pd.DataFrame | None, rows: IntArray | None = None) -> None:
        if stored is None:
            known = [KnownShares.nothing(self._bushes, len(self._chains))] * len(link_costs)
        else:
            rows = np.arange(len(self._network)) if rows is None else rows
            known = from_table(stored, rows, self._network, self._chains, len(link_costs))
        costs = self._chains.sums(link_costs)
        keys = [tuple(part.tobytes() for part in (cost, *shares)) for cost, shares in zip(costs, known, strict=True)]
        leaders, self._group = _groups([(*key, *self._bands_key(index)) for index, key in enumerate(keys)])
        bands = BandCosts.of(self._bands, self._chains, leaders)
        known = [known[leader] for leader in leaders]
        self._routes = plant(self._chains.graph, bands.added_to(costs[leaders]), bands.row_of_bush, known)
        self._barred = np.isinf(link_costs)

    def _bands_key(self, class_index: int) -> list[bytes]:
        bands = self._bands
        return [bands.toll_minutes[class_index].tobytes(), bands.factors[class_index].tobytes()] if bands else []

    def _routes_of(self, class_index: int) -> BushRoutes:
        first_bush = self._group[class_index] * self._bushes
        return BushRoutes(*(part[first_bush : first_bush + self._bushes] for part in self._routes))

    def to_table(self) -> pd.DataFrame:
        """Return the routes as a table for Parquet. With the same trips, they give the same flows again, to the bit."""
        return to_table(self._network, self._chains, [self._routes_of(index) for index in range(len(self._trips))])

    def carry(self, trips: Sequence[FloatArray]) -> None:
        """Put each class's vehicles, as (origins, destinations), on the routes in place of the last ones.

        Trips within a zone, and trips that have no path, use no link.
        """
        tables = np.array([trips[index] for index in range(len(self._trips))], float)
        tables[:, np.arange(self._zones), np.arange(self._zones)] = 0
        total = tables.sum()
        if not np.isfinite(total) or tables.min() < 0:
            raise ValueError("trips must be finite, and 0 or more")
        self._unit = math.ldexp(1, max(math.frexp(total)[1] - _FLOW_BITS, -1000))
        by_bush = tables[:, None] * (self._shares[..., None] / self._unit)
        self._trips = np.rint(by_bush).astype(np.int64).reshape(self._trips.shape)
        self._load()

    def carrying(self, trips: Sequence[FloatArray]) -> "Bushes":
        """Return a copy that carries some trips. Whatever is done to it leaves these routes as they are."""
        other = copy(self)
        other._routes = BushRoutes(*(part.copy() for part in self._routes))
        other.carry(trips)
        return other

    def _load(self) -> None:
        graph = self._chains.graph
        flows = np.zeros(self._chain_flows.shape, np.int64)
        for index, trips in enumerate(self._trips):
            add_bushes(graph, self._routes_of(index), trips, np.empty(graph.nodes, np.int64), flows[index])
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
        selected = np.zeros((len(self._trips), len(selections), len(self._chains)))
        if len(selections):
            on_chains = self._chains.sums(selections) > 0
            flows = BushFlows.empty(graph)
            before, after = np.empty((2, graph.nodes))
            for index, trips in enumerate(self._trips):
                add_selected(graph, self._routes_of(index), trips, on_chains, flows, before, after, selected[index])
        return self._chains.on_links(selected.swapaxes(0, 1) * self._unit)

    def skim(self, class_index: int, values: FloatArray) -> FloatArray:
        """Return the mean over a class's routes of the sum of some values by link, as (bushes, destinations).

        It is NaN where there is no path. The cells from each zone to itself mean nothing.
        """
        graph = self._chains.graph
        skim = np.empty((self._bushes, self._zones))
        (on_chains,) = self._chains.sums(values[None])
        mean_sums(graph, self._routes_of(class_index), on_chains, np.empty(graph.nodes), skim)
        return skim

    def equilibrate(
        self, costs: LinkCosts, gap: float, max_iterations: int, progress: Callable[[int, float], None]
    ) -> list[float]:
        """Shift the trips between routes until the relative gap is at most `gap`, and return each iteration's gap.

        The last is that of the final flows. If the first is small enough, nothing changes.
        """
        assert (costs.bands is None) == (self._bands is None)
        self._bands = costs.bands
        if not np.array_equal(np.isinf(costs.fixed), self._barred):
            self._plant(_costs_at(costs, self.flows), self.to_table())
            self._load()
        leaders = self._regroup(costs)
        solver = self._solver(costs, leaders)

        gaps: list[float] = []
        while True:
            flows = self.flows
            link_costs = _costs_at(costs, flows)
            total_cost = costs.total(link_costs, flows) + float(costs.pce @ self._surcharges())
            least_cost = solver.find_cheapest_paths(link_costs[leaders])
            gaps.append(max(0.0, 1 - least_cost / total_cost) if total_cost else 0.0)
            progress(len(gaps), gaps[-1])
            if gaps[-1] <= gap or len(gaps) >= max_iterations:
                return gaps

            solver.shift_flows(
                volumes=costs.pce @ self._chain_flows,
                tolerance=max(_TOLERANCE * gap, _ROUNDING),
                enough=max(_GAIN * gaps[-1], _AIM * gap) * total_cost,
                is_near=gaps[-1] < _NEAR,
            )
            self._routes = solver.routes
            self._load()

    def _surcharges(self) -> FloatArray:
        """Return the minutes by which each class's tolls weigh more to their payers than at its mean value of time."""
        surcharges = np.zeros(len(self._trips))
        if self._bands:
            by_bush = self._bands.surcharges[:, self._bands.by_origin(self._zones).ravel()]
            for index, trips in enumerate(self._trips):
                toll_minutes = np.nan_to_num(self.skim(index, self._bands.toll_minutes[index]), copy=False)
                surcharges[index] = by_bush[index] @ np.einsum("bz,bz->b", trips, toll_minutes)
        return surcharges * self._unit

    def _regroup(self, costs: LinkCosts) -> IntArray:
        """Part the classes whose costs now differ, each with a copy of their routes. Return each group's first."""
        toll_weight = costs.toll_weight * costs.priced.any()
        keys = [
            (group, toll_weight[index], costs.fixed[index].tobytes(), *self._bands_key(index))
            for index, group in enumerate(self._group)
        ]
        leaders, groups = _groups(keys)
        if not np.array_equal(groups, self._group):
            copies = [self._routes_of(leader) for leader in leaders]
            self._routes = BushRoutes(*(np.concatenate(parts) for parts in zip(*copies, strict=True)))
            self._group = groups
        return leaders

    def _solver(self, costs: LinkCosts, leaders: IntArray) -> Solver:
        """Return a solver to which each group is one class, with its trips counted in the largest vehicles."""
        largest = float(costs.pce.max())
        trips = np.zeros((len(leaders), self._bushes, self._zones), np.int64)
        for group, table, pce in zip(self._group, self._trips, costs.pce, strict=True):
            trips[group] += np.rint(table * (pce / largest)).astype(np.int64)
        of_groups = replace(costs, fixed=costs.fixed[leaders], toll_weight=costs.toll_weight[leaders])
        bands = BandCosts.of(self._bands, self._chains, leaders)
        by_bush = trips.reshape(-1, self._zones)
        return Solver(self._chains, self._routes, by_bush, largest * self._unit, of_groups, bands)


def _costs_at(costs: LinkCosts, flows: FloatArray) -> FloatArray:
    """Return the links' costs at some flows. A link that a class may use must have one that can be added up."""
    with np.errstate(over="ignore", invalid="ignore"):
        link_costs = costs.at(flows)
    if not np.array_equal(link_costs < MOST_COST, np.isfinite(costs.fixed)):
        raise InputError("a link's time is too large to work out. Check the links' capacity, alpha and beta")
    return link_costs


def _groups(keys: Sequence[Hashable]) -> tuple[IntArray, IntArray]:
    """Return the first position of each distinct key, and the number of each position's key among those."""
    leaders, groups = np.unique([keys.index(key) for key in keys], return_inverse=True)
    return leaders, groups
