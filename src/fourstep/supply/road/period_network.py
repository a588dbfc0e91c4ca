"""One period's road network with its classes of vehicle: their costs, their paths and their skims."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property, reduce
from hashlib import sha256
from typing import Any

import numpy as np
import pandas as pd

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray, Matrix, bands_over, spilled
from fourstep.errors import InputError, located
from fourstep.machine import on_threads
from fourstep.supply.road.assignment.settings import DEFAULT_GAP, AssignmentSettings, VehicleClass
from fourstep.supply.road.delay_function import LinkCosts
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.network.link_keys import keys_of, positions_among
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.paths.intrazonal import IntrazonalRule
from fourstep.supply.road.paths.perceived import PerceivedLoading, Perception
from fourstep.supply.road.paths.shortest import ALL_ZONES, Router, ShortestPaths
from fourstep.supply.road.time_bands import TimeBands

_ROUTERS_KEPT = 2
MOST_FOR_BUSHES = 2e7  # zones x links x classes
_VARIANCE = 0.002  # of the perceived cost of a minute's drive, in square minutes


class ClassTrips(Sequence[FloatArray]):
    """Each class's trip table. It is summed from its parts whenever it is asked for, so that few are in memory."""

    def __init__(self, tables: Sequence[Sequence[Matrix]]) -> None:
        self._tables = tables

    def __len__(self) -> int:
        return len(self._tables)

    def __getitem__(self, class_index: int) -> FloatArray:  # type: ignore[override]
        return reduce(np.add, (table[:] for table in self._tables[class_index]))

    def summed(self, size: int, threads: int) -> "ClassTrips":
        """Return the trips with each class's (`size`, `size`) table summed once and kept, for repeated reading."""

        def total(tables: Sequence[Matrix]) -> Matrix:
            cells = np.empty((size, size), np.float32)

            def add_band(band: slice) -> None:
                cells[band] = reduce(np.add, (table[band] for table in tables))

            on_threads(add_band, bands_over(range(size), size), threads)
            return spilled(cells)

        return ClassTrips([[total(tables)] for tables in self._tables])


class PeriodNetwork:
    """The road network of one period, with the classes of vehicle that use it.

    - `zones`: the ids of the ends of trips. The first `internal_zones` are zones, and the rest external stations.
    - `length` and `toll`: by link.
    - `selections`: (selections, links), for select-link analysis.
    - `penalty`: (classes, links), the minutes that drivers weigh but do not spend: the fitted ones and the class's own.
    - `fixed`: (classes, links), the minutes of cost that do not change with traffic. Infinite where a class is barred.
    - `dollars_a_minute`: the first class's value of time, by which a marginal-cost toll becomes money, or NaN.

    Networks with the same graph share one router, if they are given the same dictionary of `routers`.
    """

    def __init__(
        self,
        links: Links,
        network: RoadNetwork,
        zones: Array,
        settings: AssignmentSettings,
        threads: int,
        routers: dict[str, Any] | None = None,
        internal_zones: int | None = None,
        is_trial: bool = False,
    ) -> None:
        self.links = links
        self.network = network
        self.zones = zones
        self.internal_zones = len(zones) if internal_zones is None else internal_zones
        self.is_trial = is_trial
        self.settings = settings
        self.classes = settings.every_class
        self.threads = threads
        self._routers = {} if routers is None else routers
        self.length = links.setting("length")
        self.toll = links.setting("toll")
        selections = [self._selected_links(label, condition) for label, condition in settings.select.items()]
        self.selections = np.array(selections, bool).reshape(-1, len(network))
        self.penalty = np.array([self._penalty(label, vehicle) for label, vehicle in self.classes.items()])
        self.fixed = self.penalty + [self._fixed_cost(label, vehicle) for label, vehicle in self.classes.items()]

        values_of_time = [vehicle.value_of_time for vehicle in self.classes.values() if vehicle.value_of_time]
        if 0 < len(values_of_time) < len(self.classes):
            raise InputError("classes: give a `value_of_time` for all or for none")
        self.dollars_a_minute = values_of_time[0] / 60 if values_of_time else np.nan

    def _selected_links(self, label: str, condition: str) -> BoolArray:
        """Return the links for which a condition holds. A two-way row is selected in both directions."""
        with located(f"select.{label}"):
            is_selected = self.links.holds(condition)
            if not is_selected.any():
                raise InputError(f'"{condition}" holds for no link')
            return is_selected

    def without_selections(self) -> "PeriodNetwork":
        """Return the same network with no links selected."""
        if not len(self.selections):
            return self
        other = copy(self)
        other.selections = self.selections[:0]
        return other

    def _penalty(self, label: str, vehicle: VehicleClass) -> FloatArray:
        with located(f"classes.{label}"):
            return self.links.penalty + (self.links.values(vehicle.penalty, "the penalty") if vehicle.penalty else 0)

    def _fixed_cost(self, label: str, vehicle: VehicleClass) -> FloatArray:
        with located(f"classes.{label}"):
            if vehicle.value_of_time is None and vehicle.running_cost:
                raise InputError(f"`cost_per_{self.links.units.length}` needs a `value_of_time`")
            money = vehicle.toll_factor * self.toll + vehicle.running_cost * self.length
            minutes = money * 60 / vehicle.value_of_time if vehicle.value_of_time else np.zeros_like(money)
            return np.where(self.links.holds(vehicle.barred), np.inf, minutes)

    @cached_property
    def router(self) -> Router:
        """The shortest-path search, which is built once for the network."""
        graph = self.network.graph
        dtype = np.float64 if self.settings.route_choice.method == "dial" else None
        graph_hash = sha256(np.concatenate([graph.tail, graph.head, graph.sources, graph.sinks]).data).hexdigest()
        key = f"{graph_hash} {len(self.network)} {dtype}"
        if key not in self._routers:
            self._routers[key] = Router(self.network, self.threads, dtype)
        router: Router = self._routers[key]
        for old_key in list(self._routers)[:-_ROUTERS_KEPT]:
            del self._routers[old_key]
        return router

    @cached_property
    def bands(self) -> TimeBands | None:
        """The bands of value of time in which each class weighs the links' tolls, if there are any to weigh."""
        if self.is_trial and not self.is_small:
            return None  # a fit to counts makes most of a large region's loadings, and bands make each thrice as long
        classes = self.classes.values()
        minutes_a_dollar = [vehicle.toll_factor * 60 / (vehicle.value_of_time or np.inf) for vehicle in classes]
        spreads = [vehicle.value_of_time_spread or 0 for vehicle in classes]
        return TimeBands.of(np.outer(minutes_a_dollar, self.toll), spreads, self.internal_zones)

    @property
    def is_small(self) -> bool:
        """Whether the network is small enough to keep every origin's routes."""
        return self.internal_zones * len(self.network) * len(self.classes) <= MOST_FOR_BUSHES

    @property
    def suits_bushes(self) -> bool:
        """Whether drivers take the shortest routes, on a network that is small."""
        return self.settings.route_choice.method == "shortest" and self.is_small

    @property
    def is_pivoted(self) -> bool:
        """Whether drivers take the shortest routes, on a network so large that a scenario pivots on its parent."""
        return self.settings.route_choice.method == "shortest" and not self.suits_bushes

    @property
    def fineness(self) -> float:
        """The scale of a pivot's errors: 1 at the default gap, and less at a tighter one."""
        return math.sqrt(min(self.settings.gap / DEFAULT_GAP, 1))

    @cached_property
    def perception(self) -> Perception:
        """The errors that make a large network's loading smooth. They cost drivers about the gap that is asked for."""
        variance = _VARIANCE * self.fineness**2
        return Perception.of(self.router, self.links.keys, self.links.delay(1).free_time + self.links.penalty, variance)

    def smooth_loading(self, trips: Sequence[FloatArray]) -> PerceivedLoading:
        """Return the loading of each class's trips on the paths that their origins perceive to be the cheapest."""
        return PerceivedLoading(self.router, trips, self.perception, self.bands)

    @property
    def money_a_minute(self) -> FloatArray:
        """Each class's value of time, or 0 if it has none."""
        return np.array([(vehicle.value_of_time or 0) / 60 for vehicle in self.classes.values()])

    def costs(self, hours: float) -> LinkCosts:
        """Return each class's link cost functions, with capacities of `hours` times the hourly ones."""
        classes = list(self.classes.values())
        first_value_of_time = classes[0].value_of_time or 1
        toll_weight = [vehicle.toll_factor * first_value_of_time / (vehicle.value_of_time or 1) for vehicle in classes]
        return LinkCosts(
            delay=self.links.delay(hours),
            fixed=self.fixed,
            pce=np.array([vehicle.pce for vehicle in classes]),
            priced=self.links.priced,
            toll_weight=np.array(toll_weight),
            bands=self.bands,
        )

    def by_class(self, tables: Mapping[str, Matrix]) -> ClassTrips:
        """Group named tables of vehicle trips by class. A lone class that names no `vehicles` has them all."""
        grouped = []
        for vehicle in self.classes.values():
            labels = vehicle.vehicles or list(tables)
            grouped.append([tables[label] for label in labels if label in tables])
        return ClassTrips(grouped)

    def rows_in(self, links: pd.DataFrame) -> IntArray:
        """Return the row of each link and turn in an earlier result's table, or -1."""
        return positions_among(self.links.keys, keys_of(links))

    def flows_in(self, links: pd.DataFrame, rows: IntArray | None = None) -> tuple[FloatArray | None, bool]:
        """Return an earlier result's flows on this network, and whether they are complete. See `rows_in`.

        The flows are (classes, links), or None if the result lacks a class. They are complete if the result has every
        turn of this network, and had no traffic on a link that this network lacks.
        """
        columns = [f"volume_{label}" for label in self.classes]
        if not set(columns) <= set(links):
            return None, False
        rows = self.rows_in(links) if rows is None else rows
        is_matched = rows >= 0
        earlier_flows = np.array([links[column].to_numpy() for column in columns])
        has_every_turn = bool(is_matched[len(self.links.row) :].all())
        loses_traffic = np.delete(earlier_flows, rows[is_matched], axis=1).any()
        return np.where(is_matched, earlier_flows[:, rows], 0), has_every_turn and not loses_traffic

    def intrazonal_rule(self, tolls: Sequence[bool]) -> IntrazonalRule:
        """Return the rule for some skims within zones. `tolls` says which are tolls: a trip within a zone pays none."""
        intrazonal = self.links.settings.intrazonal
        factors = [0.0 if is_toll else intrazonal.factor for is_toll in tolls]
        return IntrazonalRule(neighbours=intrazonal.neighbours, zones=self.internal_zones, factors=factors)

    def cheapest_paths(self, cost: FloatArray) -> ShortestPaths:
        """Return the paths between zones that are the cheapest at some link costs."""
        return ShortestPaths(self.router, cost)

    def sums(self, paths: ShortestPaths, attributes: Sequence[FloatArray], tolls: Sequence[bool]) -> list[FloatArray]:
        """Return a skim (zones, zones) of each link attribute along some paths. `tolls` says which are tolls."""
        skims = paths.skim(ALL_ZONES, attributes, self.intrazonal_rule(tolls))
        return [skim.astype(np.float32, copy=False) for skim in skims]

    def as_stated(self, class_index: int | None = None) -> dict[str, FloatArray]:
        """Return the links' time, length and toll as the network states them, before any traffic is assigned."""
        toll = self.toll * self._toll_factor(class_index)
        return {"time": self.links.setting("time"), "length": self.length, "toll": toll}

    def attributes(self, costs: LinkCosts, flows: FloatArray, class_index: int | None = None) -> dict[str, FloatArray]:
        """Return the links' time, length and toll at some flows. The toll includes any marginal-cost price."""
        time, external = costs.delay.at(costs.pce @ flows)
        toll = self.toll + np.where(costs.priced, external * np.nan_to_num(self.dollars_a_minute), 0)
        return {"time": time, "length": self.length, "toll": toll * self._toll_factor(class_index)}

    def _toll_factor(self, class_index: int | None) -> float:
        """Return the share of a toll that a class pays. With no class, it is the full toll."""
        return 1 if class_index is None else list(self.classes.values())[class_index].toll_factor
