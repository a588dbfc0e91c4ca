"""A network and its classes of vehicle, with their costs and skims."""

from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from hashlib import sha256
from typing import Any

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray, Matrix, bands_over, spilled
from fourstep.errors import InputError, located
from fourstep.machine import on_threads
from fourstep.supply.road.assignment.settings import AssignmentSettings, VehicleClass
from fourstep.supply.road.delay_function import LinkCosts
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.network.links import Links, keys_of
from fourstep.supply.road.paths.shortest import IntrazonalRule, LoadableTrips, Router, ShortestPaths
from fourstep.supply.road.skims.used_paths import blend

_ROUTERS_KEPT = 2


class ByClass(Sequence[FloatArray]):
    """Each class's trips, summed from its tables whenever they are asked for, so that few are in memory."""

    def __init__(self, tables: Sequence[Sequence[Matrix]]) -> None:
        self._tables = tables

    def __len__(self) -> int:
        return len(self._tables)

    def __getitem__(self, c: int) -> FloatArray:  # type: ignore[override]
        return reduce(np.add, (table[:] for table in self._tables[c]))

    def summed(self, size: int, threads: int) -> "ByClass":
        """Return the same with each sum made once, for trips that are read often. The tables have `size` rows."""

        def total(tables: Sequence[Matrix]) -> Matrix:
            cells = np.empty((size, size), np.float32)

            def add(band: slice) -> None:
                cells[band] = reduce(np.add, (table[band] for table in tables))

            on_threads(add, bands_over(range(size), size), threads)
            return spilled(cells)

        return ByClass([[total(tables)] for tables in self._tables])


class PeriodNetwork:
    """A period's network, with the classes and their fixed costs. The `zones` past those `inside` are stations.

    Networks of one shape share a router through `routers`.
    """

    def __init__(
        self,
        links: Links,
        network: RoadNetwork,
        zones: Array,
        settings: AssignmentSettings,
        threads: int,
        routers: dict[str, Any] | None = None,
    ) -> None:
        self.links, self.network, self.zones, self.settings, self.threads = links, network, zones, settings, threads
        self.classes, self.inside, self._routers = settings.every_class, len(zones), {} if routers is None else routers
        self.length, self.toll = links.mapped("length"), links.mapped("toll")
        self.selections = np.array([self._selection(*item) for item in settings.select.items()], bool).reshape(
            -1, len(network)
        )
        self.fixed = np.array([self._fixed(*item) for item in self.classes.items()])
        known = [c.value_of_time for c in self.classes.values() if c.value_of_time]
        if 0 < len(known) < len(self.classes):
            raise InputError("classes: give a `value_of_time` for all or for none")
        # A marginal-cost toll turns minutes into money at the first class's value of time.
        self.dollars_a_minute = known[0] / 60 if known else np.nan

    def _selection(self, label: str, condition: str) -> FloatArray:
        """A two-way row is selected in both directions."""
        with located(f"select.{label}"):
            if not (chosen := self.links.holds(condition)).any():
                raise InputError(f'"{condition}" holds for no link')
            return chosen

    def _fixed(self, label: str, vehicle: VehicleClass) -> FloatArray:
        with located(f"classes.{label}"):
            money = vehicle.toll_factor * self.toll + vehicle.running_cost * self.length
            if vehicle.value_of_time is None and vehicle.running_cost:
                raise InputError(f"`cost_per_{self.links.units.length}` needs a `value_of_time`")
            minutes = money * 60 / vehicle.value_of_time if vehicle.value_of_time else 0 * money
            minutes += self.links.values(vehicle.penalty, "the penalty") if vehicle.penalty else 0
            return np.where(self.links.holds(vehicle.barred), np.inf, minutes)

    @cached_property
    def router(self) -> Router:
        """The shortest-path search, built once for the network."""
        graph, dtype = self.network.graph, np.float64 if self.settings.route_choice.method == "dial" else None
        shape = sha256(np.concatenate([graph.tail, graph.head, graph.sources, graph.sinks]).data).hexdigest()
        if (key := f"{shape} {len(self.network)} {dtype}") not in self._routers:
            self._routers[key] = Router(self.network, self.threads, dtype)
        router: Router = self._routers[key]
        for old in list(self._routers)[:-_ROUTERS_KEPT]:
            del self._routers[old]
        return router

    def costs(self, hours: float) -> LinkCosts:
        """Return what the classes pay on links that carry `hours` times their hourly capacity."""
        classes = list(self.classes.values())
        weight = [c.toll_factor * (classes[0].value_of_time or 1) / (c.value_of_time or 1) for c in classes]
        return LinkCosts(
            self.links.delay(hours), self.fixed, np.array([c.pce for c in classes]), self.links.priced, np.array(weight)
        )

    def by_class(self, tables: Mapping[str, Matrix]) -> ByClass:
        """Sum each class's tables. A lone class that names none has them all."""
        names = [c.vehicles or list(tables) for c in self.classes.values()]
        return ByClass([[tables[label] for label in some if label in tables] for some in names])

    def flows_in(self, links: pd.DataFrame) -> tuple[FloatArray | None, bool]:
        """Return an earlier result's flows on these links, and whether all of them found their link here."""
        columns = [f"volume_{label}" for label in self.classes]
        if not set(columns) <= set(links):
            return None, False
        theirs = {key: place for place, key in enumerate(keys_of(links))}
        row = np.array([theirs.get(key, -1) for key in self.links.keys])
        flows = np.array([links[column].to_numpy() for column in columns])
        has_turns = bool((row[len(self.links.row) :] >= 0).all())
        return np.where(row >= 0, flows[:, row], 0), has_turns and not np.delete(flows, row[row >= 0], axis=1).any()

    def used_paths(
        self, costs: LinkCosts, flows: FloatArray, c: int, trips: FloatArray
    ) -> list[tuple[float, FloatArray]]:
        """Return weights and link costs, whose cheapest paths together stand for those of a class at equilibrium."""
        cost, on, demand = costs.at(flows)[c], self.attributes(costs, flows, c), LoadableTrips(self.router, trips)
        if self.settings.route_choice.method != "shortest":
            return [(1.0, cost)]
        tolerance = min(max(2 * self.settings.gap, 1e-4), 0.005)
        return blend(
            lambda x: ShortestPaths(self.router, x).load(demand), cost, flows[c], [on["toll"], on["length"]], tolerance
        )

    def sums(
        self, paths: Sequence[tuple[float, FloatArray]], attributes: Sequence[FloatArray], tolls: Sequence[bool]
    ) -> list[FloatArray]:
        """Return the attributes' sums, averaged over the cheapest `paths` at some weighted link costs.

        Within a zone, all follow the network's rule for the same neighbours, the cheapest, and no `tolls` are paid.
        """
        settings, size = self.links.settings.intrazonal, len(self.zones)
        factors = [settings.factor * (not is_toll) for is_toll in tolls]
        rule = IntrazonalRule(min(settings.neighbours, self.inside), self.inside, factors)
        means = [np.zeros((size, size), self.router.dtype) for _ in attributes]
        for weight, cost in paths:
            ShortestPaths(self.router, cost).add_skims(attributes, weight, rule, means)
        return [mean.astype(np.float32, copy=False) for mean in means]

    def as_stated(self, c: int | None = None) -> dict[str, FloatArray]:
        """Return the links' time, length and toll where no traffic is assigned."""
        factor = 1 if c is None else list(self.classes.values())[c].toll_factor
        return {"time": self.links.mapped("time"), "length": self.length, "toll": self.toll * factor}

    def attributes(self, costs: LinkCosts, flows: FloatArray, c: int | None = None) -> dict[str, FloatArray]:
        """Return the links' time, length and toll: what a class pays, or else the full toll."""
        time, external = costs.delay.at(costs.pce @ flows)
        toll = self.toll + np.where(costs.priced, external * np.nan_to_num(self.dollars_a_minute), 0)
        factor = 1 if c is None else list(self.classes.values())[c].toll_factor
        return {"time": time, "length": self.length, "toll": toll * factor}
