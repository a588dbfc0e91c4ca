"""The network and the classes of vehicle that all periods share, with their costs and skims."""

from collections.abc import Mapping, Sequence
from functools import cached_property, reduce

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.errors import InputError, located
from fourstep.networks.road.delay import Costs
from fourstep.networks.road.network import Network
from fourstep.networks.road.paths import Paths, Router
from fourstep.stages.assignment.settings import Assignment, VehicleClass
from fourstep.stages.skims.files import fill_intrazonal
from fourstep.stages.skims.links import Links

ALL = "all"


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

    def _fixed(self, label: str, vehicle: VehicleClass) -> FloatArray:
        with located(f"classes.{label}"):
            money = vehicle.toll_factor * self.toll + vehicle.cost_per_mile * self.length
            if vehicle.value_of_time is None and vehicle.cost_per_mile:
                raise InputError("`cost_per_mile` needs a `value_of_time`")
            minutes = money * 60 / vehicle.value_of_time if vehicle.value_of_time else 0 * money
            minutes += self.links.values(vehicle.penalty, "the penalty") if vehicle.penalty else 0
            return np.where(self.links.holds(vehicle.barred), np.inf, minutes)

    @cached_property
    def router(self) -> Router:
        """The shortest-path search, built once for the network."""
        return Router(self.network, self.threads, np.float64 if self.settings.route_choice.method == "dial" else None)

    def costs(self, hours: float) -> Costs:
        """Return what the classes pay on links that carry `hours` times their hourly capacity."""
        classes = list(self.classes.values())
        weight = [c.toll_factor * (classes[0].value_of_time or 1) / (c.value_of_time or 1) for c in classes]
        return Costs(
            self.links.delay(hours), self.fixed, np.array([c.pce for c in classes]), self.links.priced, np.array(weight)
        )

    def by_class(self, tables: Mapping[str, FloatArray]) -> list[FloatArray]:
        """Sum each class's tables. A lone class that names none has them all."""
        names = [c.vehicles or list(tables) for c in self.classes.values()]
        return [reduce(np.add, (tables[label] for label in some if label in tables)) for some in names]

    def skims(self, costs: Costs, flows: FloatArray, c: int, kinds: Sequence[str]) -> list[FloatArray]:
        """Return sums along a class's cheapest paths. Within a zone they follow the network's intrazonal rule."""
        attributes = self.attributes(costs, flows, c)
        skims = Paths(self.router, costs.at(flows)[c]).skim_all([attributes[kind] for kind in kinds])
        return [fill_intrazonal(skim, slice(None), self.links.settings.intrazonal) for skim in skims]

    def attributes(self, costs: Costs, flows: FloatArray, c: int | None = None) -> dict[str, FloatArray]:
        """Return the links' time, length and toll: what a class pays, or else the full toll."""
        time, external = costs.delay.at(costs.pce @ flows)
        toll = self.toll + np.where(costs.priced, external * np.nan_to_num(self.dollars_a_minute), 0)
        factor = 1 if c is None else list(self.classes.values())[c].toll_factor
        return {"time": time, "length": self.length, "toll": toll * factor}
