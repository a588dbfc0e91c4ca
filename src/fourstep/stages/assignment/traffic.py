"""A scenario's vehicles on the roads, period by period."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.demand.pairs import Region
from fourstep.engine import Cost, Record, Result, Size, Step, Work, planned
from fourstep.engine.progress import Ticker
from fourstep.errors import InputError, located
from fourstep.measures import units_of
from fourstep.stages.assignment.measures import OF_ROADS
from fourstep.stages.assignment.settings import Roads
from fourstep.stages.periods.vehicles import plan_vehicles
from fourstep.stages.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.stages.skims.network import RoadNetwork, road_network
from fourstep.study.config import CONFIG_FILE
from fourstep.study.scenarios import Scenario

if TYPE_CHECKING:
    from fourstep.stages.assignment.loading.assigner import Assigner
    from fourstep.stages.assignment.loading.methods import Start

PLACE = f"{CONFIG_FILE}, roads"


class RoadModel(Record):
    """A scenario's network, and how traffic is assigned to it."""

    network: RoadNetwork
    settings: Roads

    def assigner(self, work: Work) -> "Assigner":
        """Return the network with its classes and their costs."""
        from fourstep.stages.assignment.loading.assigner import Assigner

        links, graph = self.network.load(work)
        with located(PLACE):
            assigner = Assigner(links, graph, self.network.zones.ids(work), self.settings, work.threads)
            if np.isnan(assigner.dollars_a_minute) and (assigner.toll.any() or links.priced.any()):
                raise InputError("some links have a toll, so `classes` need a `value_of_time`")
        return assigner

    def matrices(self, work: Work, result: Result, columns: Iterable[str] = ()) -> dict[str, FloatArray]:
        """Return some matrices of a result, or all, in memory."""
        region, stored = Region(self.network.zones.ids(work), {}, {}, work.threads), work.matrices(result)
        return {column: region.whole(stored[column]) for column in columns or stored}

    def cost(self, size: Size) -> Cost:
        """Return that of assigning every period once."""
        classes = len(self.settings.classes) or 1
        return Cost(len(self.settings.periods) * classes * size.zones**2 / 1e6, 4 * classes + size.modes + 1)


@planned
def road_model(plan: StudyPlan, scenario: Scenario) -> RoadModel:
    """Return a scenario's roads. A new mode is in the class of the one that it is like."""
    roads = plan.study.config.roads
    assert roads is not None
    classes = {
        k: c.model_copy(update={"vehicles": scenario.with_imitators(c.vehicles)}) for k, c in roads.classes.items()
    }
    return RoadModel(
        road_network(plan, scenario, False), roads.model_copy(update={"classes": classes, "feedback": None})
    )


class Traffic(Record):
    """An earlier assignment, by period: its `links`, and the `vehicles` that were loaded on them, if they will do."""

    links: Mapping[str, Result]
    vehicles: Mapping[str, Result]

    def start(self, work: Work, roads: RoadModel, assigner: "Assigner", period: str) -> "Start | None":
        """Return what to start from, unless the links have changed."""
        from fourstep.stages.assignment.loading import methods, tables

        flows = tables.earlier_flows(assigner, work.frame(self.links[period])) if self.links else None
        if flows is None:
            return None
        return methods.Start(
            flows, assigner.by_class(roads.matrices(work, self.vehicles[period])) if self.vehicles else None
        )


class AssignTraffic(Step):
    """Load each period's `vehicles` to equilibrium, starting from `earlier` traffic. A period lasts so many `hours`."""

    roads: RoadModel
    vehicles: Mapping[str, Result]
    hours: Mapping[str, float]
    earlier: Traffic

    def outputs(self) -> dict[str, str]:
        settings = self.roads.settings
        folders = ["links", *["routes"] * settings.route_choice.lists_routes, *["road_skims"] * settings.skims]
        files = {f"{folder}_{period}": f"{folder}/{period}" for folder in folders for period in self.vehicles}
        return self.in_folder("road_totals", "unassigned", "convergence", "counts", **files)

    def cost(self, size: Size) -> Cost:
        return self.roads.cost(size)

    def rehearse(self, work: Work) -> None:
        assigner, settings = self.roads.assigner(work), self.roads.settings
        assigner.costs(1)
        with located(PLACE):
            for source in (settings.screenline, *(period.counts for period in settings.periods.values())):
                assigner.links.named.coded(source or "0")

    def run(self, work: Work) -> None:
        from fourstep.stages.assignment.loading import methods, tables

        roads, assigner = self.roads, self.roads.assigner(work)
        shapes = assigner.links.shapes()
        parts: dict[str, dict[str, pd.DataFrame]] = {
            k: {} for k in ("road_totals", "unassigned", "convergence", "counts")
        }
        for label, period in roads.settings.periods.items():
            place, trips = f"{self.scenario}, {label}", assigner.by_class(roads.matrices(work, self.vehicles[label]))
            with located(PLACE):
                start = self.earlier.start(work, roads, assigner, label)
                loaded = methods.assign(assigner, trips, period.capacity, start, Ticker(f"assign {place}"))
            parts["road_totals"][label], parts["unassigned"][label] = tables.account(loaded, place, work.notes)
            links = tables.link_table(loaded, shapes)
            parts["counts"][label] = tables.with_counts(loaded, links, period.counts, self.hours[label])
            parts["convergence"][label] = tables.convergence(loaded)
            work.write(f"links_{label}", links, units=tables.UNITS, converged=loaded.result.converged)
            if loaded.routes is not None:
                work.write(f"routes_{label}", loaded.routes, units=tables.UNITS)
            if roads.settings.skims:
                skims = dict(tables.all_skims(loaded))
                work.write_matrices(f"road_skims_{label}", assigner.zones, skims, "minutes, miles or dollars")
        for key, frames in parts.items():
            filled = {period: frame for period, frame in frames.items() if len(frame)} or frames
            units = units_of(OF_ROADS if key == "road_totals" else [])
            work.write(key, pd.concat(filled, names=["period"]).reset_index("period"), units=units)


def looped_traffic(conditions: Conditions) -> Traffic:
    """Return what the feedback of these conditions ended with: nothing, if there was none."""
    periods = conditions.scenario.base.roads.periods if conditions.feedback and conditions.scenario.base.roads else ()
    return Traffic(*({p: conditions.feedback[f"looped_{kind}_{p}"] for p in periods} for kind in ("links", "vehicles")))


def assigned_traffic(plan: StudyPlan, conditions: Conditions) -> Traffic:
    """Return the result of the assignment under these conditions."""
    step = plan_assignment(plan, conditions)
    assert step is not None
    return Traffic({period: step[f"links_{period}"] for period in step.vehicles}, step.vehicles)


def borrowed(traffic: Traffic, scenario: Scenario) -> Traffic:
    """Return the base's traffic as a scenario's start. In another network file, the same trips may need other links."""
    return traffic if scenario.config.network == scenario.base.network else Traffic(traffic.links, {})


@in_phase(Phase.SCENARIO)
@planned
def plan_assignment(plan: StudyPlan, conditions: Conditions) -> AssignTraffic | None:
    """Return the step that assigns a scenario's traffic, if the study has roads."""
    config, scenario, earlier = plan.study.config, conditions.scenario, looped_traffic(conditions)
    if config.roads is None or config.time_of_day is None:
        return None
    roads, hours = road_model(plan, scenario), {p: config.time_of_day.hours(p) for p in config.roads.periods}
    vehicles = {period: plan_vehicles(plan, conditions)[period] for period in hours}
    if conditions.base and not scenario.has_feedback:
        base = assigned_traffic(plan, conditions.base)
        if vehicles != base.vehicles or not roads.equals(road_model(plan, conditions.base.scenario)):
            earlier = borrowed(base, scenario)
    return plan.add(AssignTraffic(roads, vehicles, hours, earlier, scenario=scenario.name))
