"""One period's assignment, from settings and trip tables to flows and skims."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray
from fourstep.errors import InputError, located
from fourstep.networks.road.delay import Costs
from fourstep.networks.road.equilibrium import (
    Equilibrium,
    Loading,
    Progress,
    load_all,
    stochastic_equilibrium,
    user_equilibrium,
)
from fourstep.networks.road.network import Network
from fourstep.networks.road.paths import Demand, Paths, Router
from fourstep.steps.inputs.network import Links
from fourstep.steps.inputs.skims import fill_intrazonal
from fourstep.study.traffic import Assignment, VehicleClass

ALL = "all"


@dataclass(frozen=True)
class Start:
    """An earlier assignment on the same links: its flows (classes, links), and if they are known its `trips`."""

    flows: FloatArray
    trips: Sequence[FloatArray] | None = None


class Assigner:
    """What the periods share: the network, the classes and their fixed costs."""

    def __init__(self, links: Links, network: Network, zones: Array, settings: Assignment, threads: int) -> None:
        self.links, self.network, self.zones, self.settings, self.threads = links, network, zones, settings, threads
        self.classes = settings.classes or {ALL: VehicleClass()}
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

    def _fixed(self, label: str, own: VehicleClass) -> FloatArray:
        with located(f"classes.{label}"):
            money = own.toll_factor * self.toll + own.cost_per_mile * self.length
            if own.value_of_time is None and own.cost_per_mile:
                raise InputError("`cost_per_mile` needs a `value_of_time`")
            minutes = money * 60 / own.value_of_time if own.value_of_time else 0 * money
            minutes += self.links.values(own.penalty, "the penalty") if own.penalty else 0
            return np.where(self.links.holds(own.barred), np.inf, minutes)

    @cached_property
    def router(self) -> Router:
        return Router(self.network, self.threads, np.float64 if self.settings.route_choice.method == "dial" else None)

    def costs(self, hours: float) -> Costs:
        classes = list(self.classes.values())
        weight = [c.toll_factor * (classes[0].value_of_time or 1) / (c.value_of_time or 1) for c in classes]
        return Costs(
            self.links.delay(hours), self.fixed, np.array([c.pce for c in classes]), self.links.priced, np.array(weight)
        )

    def by_class(self, tables: Mapping[str, FloatArray]) -> list[FloatArray]:
        """Sum each class's tables. A lone class that names none has them all."""
        names = [c.vehicles or list(tables) for c in self.classes.values()]
        return [reduce(np.add, (tables[label] for label in own if label in tables)) for own in names]

    def assign(
        self,
        trips: Sequence[FloatArray],
        hours: float,
        start: Start | None,
        progress: Progress,
        gap: float | None = None,
    ) -> "Loaded":
        costs, choice = self.costs(hours), self.settings.route_choice
        limits = gap or self.settings.gap, self.settings.max_iterations, progress
        free, routes = costs.at(np.zeros(self.fixed.shape)), None
        if choice.method == "shortest":
            load = self._all_or_nothing(trips)
            found = user_equilibrium(costs, load, self._first(costs, load, trips, start), *limits)
        elif choice.method == "probit":
            found = self._probit(costs, trips, limits)
        else:
            from fourstep.steps.traffic.route_choice import ListedRoutes, dial_loading

            routes = ListedRoutes(self, costs, trips) if choice.lists_routes else None
            load = routes.load if routes else dial_loading(self, free, trips)
            begin = load_all(load, free if start is None else costs.at(start.flows))
            found = stochastic_equilibrium(costs, load, begin, *limits)
        return Loaded(self, costs, found, trips, routes.table(found.flows[0]) if routes else None)

    def _all_or_nothing(self, trips: Sequence[FloatArray], repeats: int = 1) -> Loading:
        demands = [Demand(self.router, table) for table in trips]

        def load(c: int, cost: FloatArray) -> FloatArray:
            paths, demand = Paths(self.router, cost), demands[c // repeats]
            crossings = paths.skim_all(list(1.0 * self.selections)) if len(self.selections) else []
            parts = [demand, *(Demand(self.router, demand.trips * (times > 0)) for times in crossings)]
            return np.array([paths.load(part) for part in parts])

        return load

    def _first(self, costs: Costs, load: Loading, trips: Sequence[FloatArray], start: Start | None) -> FloatArray:
        """Keep as much of the earlier flows as the new trips contain in every cell, and load the rest on top."""
        if start is None:
            return load_all(load, costs.at(np.zeros(self.fixed.shape)))
        now = costs.at(start.flows)
        if start.trips is None or len(self.selections) or start.flows[np.isinf(self.fixed)].any():
            return load_all(load, now)
        with np.errstate(divide="ignore", invalid="ignore"):
            kept = [
                float(np.min(new / old, where=old > 1e-20, initial=1))
                for new, old in zip(trips, start.trips, strict=True)
            ]
        rest = [np.maximum(new - share * old, 0) for new, old, share in zip(trips, start.trips, kept, strict=True)]
        return np.asarray(load_all(self._all_or_nothing(rest), now) + np.array(kept)[:, None] * start.flows)

    def _probit(self, costs: Costs, trips: Sequence[FloatArray], limits: tuple[float, int, Progress]) -> Equilibrium:
        """Each draw of the links' errors is a class of its own, so their user equilibrium is the stochastic one."""
        from scipy.special import ndtri

        choice, time = self.settings.route_choice, costs.delay.free_time
        strata = np.broadcast_to(
            ndtri((np.arange(choice.draws) + 0.5) / choice.draws)[:, None], (choice.draws, len(time))
        )
        normal = np.random.default_rng(choice.seed).permuted(strata, axis=0)
        many = costs.repeated(list(np.maximum(normal * np.sqrt(choice.variance * time), -time)))
        load = self._all_or_nothing(trips, choice.draws)
        found = user_equilibrium(many, load, load_all(load, many.at(np.zeros(many.fixed.shape))), *limits)
        return replace(found, flows=found.flows.reshape(-1, len(trips), choice.draws, len(time)).mean(axis=2))

    def skims(self, costs: Costs, flows: FloatArray, c: int, kinds: Sequence[str]) -> list[FloatArray]:
        """Return sums along a class's cheapest paths. Within a zone they follow the network's intrazonal rule."""
        attributes = self.attributes(costs, flows, c)
        found = Paths(self.router, costs.at(flows)[c]).skim_all([attributes[kind] for kind in kinds])
        return [fill_intrazonal(skim, slice(None), self.links.settings.intrazonal) for skim in found]

    def attributes(self, costs: Costs, flows: FloatArray, c: int | None = None) -> dict[str, FloatArray]:
        """Return the links' time, length and toll: what a class pays, or else the full toll."""
        time, external = costs.delay.at(costs.pce @ flows)
        toll = self.toll + np.where(costs.priced, external * np.nan_to_num(self.dollars_a_minute), 0)
        factor = 1 if c is None else list(self.classes.values())[c].toll_factor
        return {"time": time, "length": self.length, "toll": toll * factor}


@dataclass(frozen=True)
class Loaded:
    assigner: Assigner
    costs: Costs
    result: Equilibrium
    trips: Sequence[FloatArray]
    routes: pd.DataFrame | None = None

    @property
    def flows(self) -> FloatArray:
        return np.asarray(self.result.flows[0])

    @property
    def start(self) -> Start:
        return Start(self.flows, self.trips)
