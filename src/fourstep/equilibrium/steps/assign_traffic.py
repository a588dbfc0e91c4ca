"""A scenario's vehicles on the roads, period by period."""

from collections.abc import Mapping
from dataclasses import field, replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fourstep.calibration.steps.count_split import counts_of
from fourstep.demand.forecast.steps.vehicles import plan_vehicles
from fourstep.demand.mode.steps.pairs import ESTIMATORS
from fourstep.demand.time_of_day.settings import DAY
from fourstep.engine import Cost, Result, Step, StudySize, Work, planned
from fourstep.errors import InputError, located
from fourstep.measures import units_of
from fourstep.progress import Ticker
from fourstep.steps.factors import Factors
from fourstep.steps.parts import stored_arrays, write_arrays
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.scenarios import Scenario
from fourstep.supply.road.assignment.measures import OF_ROADS
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.steps.counts import TrafficCounts
from fourstep.supply.road.steps.roads import PLACE, Assigners, RoadModel, Traffic, looped_traffic
from fourstep.supply.steps.road_service import road_model

if TYPE_CHECKING:
    from fourstep.supply.road.assignment.methods import RoadAssignment, WarmStart
    from fourstep.supply.road.period_network import PeriodNetwork


def start_from(work: Work, traffic: Traffic, assigners: Assigners, period: str) -> "WarmStart | None":
    """Return an earlier assignment as the start of another."""
    from fourstep.supply.road.assignment.methods import WarmStart

    return WarmStart(*flows) if (flows := traffic.flows(work, assigners, period)) else None


def require_value_of_time(assigner: "PeriodNetwork") -> None:
    if np.isnan(assigner.dollars_a_minute) and (assigner.toll.any() or assigner.links.priced.any()):
        raise InputError("some links have a toll, so `classes` need a `value_of_time`")


class AssignPeriod(Step):
    """Load one period's `vehicles` to equilibrium, starting from `earlier` traffic."""

    period: str
    roads: RoadModel
    vehicles: Result
    earlier: Traffic

    wildcard_fields = ("period",)

    def outputs(self) -> dict[str, str]:
        return self.in_folder(**{kind: f"period_parts/{self.period}/{kind}" for kind in ("flows", "routes")})

    def cost(self, size: StudySize) -> Cost:
        whole = self.roads.cost(size)
        return Cost(whole.minutes / len(self.roads.hours), whole.held)

    def run(self, work: Work) -> None:
        loaded = self.load(work, Assigners(self.roads, work))
        write_arrays(work, "flows", vars(loaded.result))
        work.write("routes", pd.DataFrame() if loaded.routes is None else loaded.routes)

    def load(self, work: Work, assigners: Assigners, stored: Mapping[str, Result] | None = None) -> "RoadAssignment":
        """Return the equilibrium, from this step's results if they are `stored`."""
        from fourstep.supply.road.assignment.methods import RoadAssignment, assign
        from fourstep.supply.road.assignment.user_equilibrium import Equilibrium

        assigner, hours = assigners[self.period], self.roads.hours[self.period]
        trips = list(assigner.by_class(work.matrices(self.vehicles)))
        if stored:
            flows, gaps, converged = stored_arrays(work, stored["flows"]).values()
            routes = work.frame(stored["routes"]) if self.roads.settings.route_choice.lists_routes else None
            result = Equilibrium(flows, gaps.tolist(), bool(converged))
            return RoadAssignment(assigner, assigner.costs(hours), result, trips, routes)
        with located(PLACE):
            require_value_of_time(assigner)
            start = start_from(work, self.earlier, assigners, self.period)
            return assign(assigner, trips, hours, start, Ticker(f"assign {self.scenario}, {self.period}"))


class AssignTraffic(Step):
    """Do that for each period, unless other jobs have made those `parts`, and write what the roads carry."""

    roads: RoadModel
    vehicles: Mapping[str, Result]
    counts: TrafficCounts
    earlier: Traffic
    parts: Mapping[str, Mapping[str, Result]] = field(default_factory=dict)

    def period(self, label: str) -> AssignPeriod:
        """Return the work of one period."""
        sides = (self.earlier.links, self.earlier.vehicles)
        earlier = Traffic(*({label: side[label]} if label in side else {} for side in sides))
        return AssignPeriod(label, self.roads, self.vehicles[label], earlier, scenario=self.scenario)

    def outputs(self) -> dict[str, str]:
        settings, has_turns = self.roads.settings, self.roads.network.settings.turn_penalties is not None
        kinds = {
            "links": True,
            "routes": settings.route_choice.lists_routes,
            "road_skims": settings.skims,
            "turns": has_turns,
        }
        files = {f"{kind}_{period}": f"{kind}/{period}" for kind in kinds if kinds[kind] for period in self.vehicles}
        return self.in_folder(
            "road_totals", "unassigned", "convergence", "counts", **files | {f"links_{DAY}": f"links/{DAY}"}
        )

    def cost(self, size: StudySize) -> Cost:
        return self.roads.cost(size)

    def rehearse(self, work: Work) -> None:
        unfitted = replace(self.roads, fitted=Factors(None, {}))
        assigners = Assigners(unfitted, work)
        for period in self.vehicles:
            (assigner := assigners[period]).costs(1)
            with located(PLACE):
                require_value_of_time(assigner)
                assigner.links.named.coded(self.roads.settings.screenline or "0")
        self.counts.gauges(work, unfitted)

    def run(self, work: Work) -> None:
        from fourstep.supply.road.assignment import tables

        roads, assigners, shapes = self.roads, Assigners(self.roads, work), cache(Links.shapes)
        parts: dict[str, dict[str, pd.DataFrame]] = {k: {} for k in ("road_totals", "unassigned", "convergence")}
        links, converged = dict[str, pd.DataFrame](), dict[str, bool]()
        for label in roads.hours:
            assigner, place = assigners[label], f"{self.scenario}, {label}"
            loaded = self.period(label).load(work, assigners, self.parts.get(label))
            parts["road_totals"][label], parts["unassigned"][label] = tables.account(loaded, place, work.notes)
            parts["convergence"][label] = tables.convergence(loaded)
            links[label], converged[label] = tables.link_table(loaded, shapes(assigner.links)), loaded.result.converged
            if work.wants(f"turns_{label}"):
                work.write(f"turns_{label}", tables.turn_table(loaded), units=tables.UNITS)
            if loaded.routes is not None:
                work.write(f"routes_{label}", loaded.routes, units=tables.UNITS)
            if roads.settings.skims:
                skims = dict(tables.all_skims(loaded))
                work.write_matrices(f"road_skims_{label}", assigner.zones, skims, "minutes, miles or dollars")
        if DAY not in links:
            links[DAY], converged[DAY] = tables.day_table(links.values()), all(converged.values())
        work.write("counts", self.counts.mark(work, roads, links))
        for label, table in links.items():
            work.write(f"links_{label}", table, units=tables.UNITS, converged=converged[label])
        for key, frames in parts.items():
            filled = {period: frame for period, frame in frames.items() if len(frame)} or frames
            units = units_of(OF_ROADS if key == "road_totals" else [])
            work.write(key, pd.concat(filled, names=["period"]).reset_index("period"), units=units)


def assigned_traffic(plan: StudyPlan, conditions: Conditions) -> Traffic:
    """Return the result of the assignment under these conditions."""
    step = plan_assignment(plan, conditions)
    assert step is not None
    return Traffic({period: step[f"links_{period}"] for period in step.vehicles}, step.vehicles)


def borrowed(traffic: Traffic, scenario: Scenario, lender: Scenario) -> Traffic:
    """Return another scenario's traffic as a start. In another network file, the same trips may need other links."""
    return traffic if scenario.config.network == lender.config.network else Traffic(traffic.links, {})


@in_phase(Phase.SCENARIO)
@planned
def plan_assignment(plan: StudyPlan, conditions: Conditions) -> AssignTraffic | None:
    """Return the step that assigns a scenario's traffic, if the study has roads."""
    config, scenario, parent = plan.study.config, conditions.scenario, conditions.parent
    if config.roads is None or config.time_of_day is None:
        return None
    vehicles = {period: plan_vehicles(plan, conditions)[period] for period in config.roads.periods}
    roads, earlier = road_model(plan, scenario, ESTIMATORS, True, conditions.fit), looped_traffic(conditions)
    if parent and conditions.feedback == parent.feedback and (its := plan_assignment(plan, parent)):
        is_same = vehicles == its.vehicles and roads.equals(its.roads)
        earlier = its.earlier if is_same else borrowed(assigned_traffic(plan, parent), scenario, parent.scenario)
    step = AssignTraffic(roads, vehicles, counts_of(plan), earlier, scenario=scenario.name)
    periods = vehicles if config.jobs.split > 1 and len(vehicles) > 1 else ()
    return plan.add(replace(step, parts={period: plan.add(step.period(period)).results for period in periods}))
