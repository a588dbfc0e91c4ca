"""A scenario's roads with their classes of vehicle, period by period, and the traffic on them."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.context import Context
from fourstep.count_factors import NO_FACTORS, CountFactors
from fourstep.errors import InputError, located
from fourstep.locations import CONFIG_FILE
from fourstep.progress import Ticker
from fourstep.supply.road.assignment.settings import AssignmentSettings, VehicleClass
from fourstep.supply.road.network.by_period import NetworkByPeriod
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.network.route_penalty import link_factors, route_penalty

if TYPE_CHECKING:
    from fourstep.supply.road.assignment.kept_routes import KeptRoutes
    from fourstep.supply.road.assignment.road_assignment import RoadAssignment
    from fourstep.supply.road.period_network import PeriodNetwork
    from fourstep.supply.road.skims.edits import SkimEdits

ROADS_PLACE = f"{CONFIG_FILE}, roads"


class PeriodTraffic(NamedTuple):
    """One period's vehicles on the links, as (classes, links), with each class's trips if these flows carry them.

    `kept` gives the routes that the assignment kept. It is a function, as stored ones are read only if they are wanted.
    See `RoadAssignment` for `surcharges`.
    """

    flows: FloatArray
    trips: Sequence[FloatArray] | None = None
    kept: "Callable[[], KeptRoutes | None]" = lambda: None
    surcharges: FloatArray | None = None

    @classmethod
    def of(cls, assignment: "RoadAssignment") -> "PeriodTraffic":
        """Return the traffic of an assignment."""
        kept = assignment.kept
        return cls(assignment.flows, assignment.trips, lambda: kept, assignment.surcharges)


Traffic = Mapping[str, PeriodTraffic]  # by period. One that is absent has the links' stated times.


@dataclass(frozen=True, eq=False)
class Roads:
    """A scenario's road network with its assignment settings. It builds each period's network, and assigns trips.

    `stated` has the settings as the user wrote them. `factors` are those fitted to traffic counts. `earlier` has the
    networks that this one was made from, beginning with the base's. Their links keep their route penalties.
    """

    network: NetworkByPeriod
    stated: AssignmentSettings
    hours: Mapping[str, float]  # each assigned period's capacity, as a multiple of the hourly one
    context: Context = field(default_factory=Context)
    # The classes whose value of time comes from the mode models, and not from the settings.
    valued_by_models: Mapping[str, VehicleClass] = field(default_factory=dict)
    spreads: Mapping[str, float] = field(default_factory=dict)  # of the values of time, in classes that state none
    factors: CountFactors = NO_FACTORS
    is_trial: bool = False  # whether the factors are those of a step in the fit
    negligible_trips: float = 0.0  # the rounding of stored trips, in vehicles a pair. See `WarmStart.resolution`
    routers: dict[str, Any] = field(default_factory=dict)  # a cache, so that networks with one graph share a router
    earlier: Sequence[NetworkByPeriod] = ()
    skim_edits: "SkimEdits | None" = None  # the scenario's, for the skims of the tables of vehicles
    _periods: dict[Hashable, "PeriodNetwork"] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def settings(self) -> AssignmentSettings:
        """The settings, with the values of time that come from the models or were fitted to counts."""
        classes = dict(self.stated.every_class)
        for _, label, factor in self.factors.of_kind("value_of_time"):
            if value_of_time := classes[label].value_of_time:
                classes[label] = classes[label].model_copy(update={"value_of_time": value_of_time * factor})
        classes |= self.valued_by_models
        for label, spread in self.spreads.items():
            classes[label] = classes[label].model_copy(update={"value_of_time_spread": spread})
        if not all(vehicle.value_of_time for vehicle in classes.values()):
            return self.stated
        return self.stated.model_copy(update={"classes": classes})

    def links_in(self, period: str) -> tuple[Links, RoadNetwork]:
        """Return a period's links, with any route penalties and capacities that were fitted, and their graph."""
        links, graph = self.network.read(self.context, period)
        if not self.factors.factors:
            return links, graph
        without_notes = replace(self.context, notes=[])
        history = [*(network.read(without_notes, period)[0] for network in self.earlier), links]
        return links.fitted(route_penalty(history, self.factors), link_factors(links, self.factors, "capacity")), graph

    def in_period(self, period: str) -> "PeriodNetwork":
        """Return a period's network, ready for paths. Periods whose links are the same share one."""
        from fourstep.supply.road.period_network import PeriodNetwork

        state = self.network.state_in(period)
        if state not in self._periods:
            links, graph = self.links_in(period)
            with located(ROADS_PLACE):
                self._periods[state] = PeriodNetwork(
                    links,
                    graph,
                    self.network.ids,
                    self.settings,
                    self.context.threads,
                    self.routers,
                    internal_zones=len(self.network.zones),
                    is_trial=self.is_trial,
                )
        return self._periods[state]

    def link_times(self, period: str, traffic: Traffic) -> FloatArray | None:
        """Return the links' congested times, if the period has any traffic."""
        if period not in traffic:
            return None
        network = self.in_period(period)
        return network.attributes(network.costs(self.hours[period]), traffic[period].flows)["time"]

    def require_value_of_time(self, period: str) -> None:
        """Raise an error if a period has tolls, but the classes have no value of time to turn them into minutes."""
        network = self.in_period(period)
        if np.isnan(network.dollars_a_minute) and (network.toll.any() or network.links.priced.any()):
            raise InputError(f"{ROADS_PLACE}: some links have a toll, so `classes` need a `value_of_time`")

    def assign(
        self,
        period: str,
        trips: Sequence[FloatArray],
        resume: PeriodTraffic | None = None,
        gap: float = 0,
        allowance: float | None = None,
    ) -> "RoadAssignment":
        """Assign each class's trips to equilibrium, starting from any earlier traffic in `resume`.

        It may stop at a relative `gap` that is looser than usual. See `Accuracy` for the `allowance`.
        """
        from fourstep.supply.road.assignment.methods import Accuracy, assign
        from fourstep.supply.road.assignment.road_assignment import WarmStart

        self.require_value_of_time(period)
        start = None
        if resume is not None:
            start = WarmStart(resume.flows, resume.trips, self.negligible_trips, resume.kept(), resume.surcharges)
        progress = Ticker(f"assign {self.context.scenario}, {period}")
        network = self.in_period(period)
        accuracy = Accuracy(is_compared=True, slack=gap, allowance=allowance)
        with located(ROADS_PLACE):
            return assign(network, trips, self.hours[period], start, progress, accuracy)

    def empty_traffic(self) -> Traffic:
        """Return no vehicles on any link, so that every period runs at free flow."""
        return {period: PeriodTraffic(np.zeros(self.in_period(period).fixed.shape)) for period in self.hours}
