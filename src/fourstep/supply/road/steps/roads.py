"""A scenario's roads, period by period, and the traffic that an assignment has left on them."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.demand.mode.steps.routing_weights import Taste, from_models
from fourstep.engine import Cost, Record, Result, StudySize, Work
from fourstep.errors import located
from fourstep.locations import CONFIG_FILE
from fourstep.steps.factors import Factors
from fourstep.steps.planning import Conditions
from fourstep.supply.road.assignment.settings import AssignmentSettings
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.steps.network import NetworkInputs

if TYPE_CHECKING:
    from fourstep.supply.road.period_network import PeriodNetwork

PLACE = f"{CONFIG_FILE}, roads"


class RoadModel(Record):
    """A network, and how traffic is assigned to it. `hours` has each assigned period's multiple of the capacity.

    A class that is in `tastes` takes its value of time from those models. Before they are estimated it has none
    there, and minds only time.
    """

    network: NetworkInputs
    settings: AssignmentSettings
    hours: Mapping[str, float]
    tastes: Mapping[str, list[Taste]]
    fitted: Factors

    def valued(self, work: Work) -> AssignmentSettings:
        """Return the settings, with the values of time that come from the models or were fitted."""
        classes = dict(self.settings.every_class)
        for label, factor in self.fitted.of_kind(work, "value_of_time"):
            hour = classes[label].value_of_time
            classes[label] = classes[label].model_copy(update={"value_of_time": hour and hour * factor})
        classes |= {label: from_models(work, classes[label], tastes) for label, tastes in self.tastes.items()}
        is_whole = all(each.value_of_time for each in classes.values())
        return self.settings.model_copy(update={"classes": classes}) if is_whole else self.settings

    def links_in(self, work: Work, period: str) -> tuple[Links, RoadNetwork]:
        """Return a period's links with their fitted times and capacities, and their graph."""
        links, graph = self.network.load(work, period)
        scales = np.ones((2, len(links.row)))
        for scale, kind in zip(scales, ("link_cost", "capacity"), strict=True):
            for condition, factor in self.fitted.of_kind(work, kind):
                scale[links.holds(condition)[: len(scale)]] *= factor
        return links.scaled(*scales) if self.fitted.table else links, graph

    def cost(self, size: StudySize) -> Cost:
        """Return that of assigning every period once."""
        classes = len(self.settings.every_class)
        return Cost(len(self.hours) * classes * size.zones**2 / 1e6, 4 * classes + size.modes + 1)


class Assigners:
    """Each period's network, made when it is first asked for. Periods share what they can."""

    def __init__(self, roads: RoadModel, work: Work) -> None:
        self.roads, self.work, self._made = roads, work, dict[tuple[object, ...], "PeriodNetwork"]()

    def __getitem__(self, period: str) -> "PeriodNetwork":
        from fourstep.supply.road.period_network import PeriodNetwork

        network, work = self.roads.network, self.work
        if (state := network.state_in(period)) not in self._made:
            (links, graph), settings = self.roads.links_in(work, period), self.roads.valued(work)
            routers = work.memo.setdefault(PeriodNetwork, {})
            with located(PLACE):
                self._made[state] = PeriodNetwork(links, graph, network.ids(work), settings, work.threads, routers)
            self._made[state].inside = len(network.zones.ids(work))
        return self._made[state]


class Traffic(Record):
    """An assignment, by period: its `links`, and the `vehicles` that were loaded on them, if they will do."""

    links: Mapping[str, Result]
    vehicles: Mapping[str, Result]

    def flows(
        self, work: Work, assigners: Assigners, period: str
    ) -> "tuple[FloatArray, Sequence[FloatArray] | None] | None":
        """Return the flows, if there are any, and each class's trips, if those flows still carry them."""
        if period not in self.links:
            return None
        flows, is_whole = assigners[period].flows_in(work.frame(self.links[period]))
        if flows is None:
            return None
        known = is_whole and period in self.vehicles
        return flows, assigners[period].by_class(work.matrices(self.vehicles[period])) if known else None


NO_TRAFFIC = Traffic({}, {})


def looped_traffic(conditions: Conditions) -> Traffic:
    """Return what the feedback of these conditions ended with: nothing, if there was none."""
    periods = conditions.scenario.base.roads.periods if conditions.feedback and conditions.scenario.base.roads else ()
    return Traffic(*({p: conditions.feedback[f"looped_{kind}_{p}"] for p in periods} for kind in ("links", "vehicles")))
