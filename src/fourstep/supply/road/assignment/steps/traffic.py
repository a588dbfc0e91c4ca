"""The steps that put a scenario's vehicles on the roads, period by period."""

from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.calibration.steps.count_split import counts_of
from fourstep.count_factors import NO_FACTORS
from fourstep.demand.mode.steps.pairs import ESTIMATORS
from fourstep.demand.time_of_day.settings import DAY
from fourstep.demand.time_of_day.steps.vehicle_trips import plan_vehicles
from fourstep.engine import Cost, Record, Result, Step, StudySize, Work, planned
from fourstep.errors import InputError, located
from fourstep.measures import units_of
from fourstep.steps.parts import stored_arrays, write_arrays
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.new_mode_tolls import own_toll_problems
from fourstep.supply.road.assignment.measures import OF_ROADS
from fourstep.supply.road.assignment.pivoted_trips import PivotedVehicles
from fourstep.supply.road.assignment.settings import ONLY_FOR_TABLES
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.roads import ROADS_PLACE
from fourstep.supply.road.steps.counts import CountInputs
from fourstep.supply.road.steps.roads import (
    NO_TRAFFIC,
    RoadInputs,
    TrafficInputs,
    from_loop,
    looped_traffic,
    write_routes,
)
from fourstep.supply.steps.road_service import road_inputs

if TYPE_CHECKING:
    from fourstep.supply.road.assignment.kept_routes import KeptRoutes
    from fourstep.supply.road.assignment.road_assignment import RoadAssignment
    from fourstep.supply.road.assignment.user_equilibrium import Equilibrium
    from fourstep.supply.road.period_network import PeriodNetwork


class PeriodVehicles(Record):
    """One period's stored vehicle trips.

    A scenario that has its parent's feedback also has the parent's `assigned` and `wanted` trips, and keeps their gap.
    """

    trips: Result
    assigned: Result | None = None
    wanted: Result | None = None

    def load(self, work: Work, network: "PeriodNetwork") -> Sequence[FloatArray]:
        """Return each class's trips."""
        tables = dict(work.matrices(self.trips))
        if self.assigned and self.wanted:
            assigned = work.matrices(self.assigned)
            wanted = work.matrices(self.wanted)
            for label in tables.keys() & assigned.keys():
                tables[label] = PivotedVehicles(tables[label], assigned[label], wanted[label])
        return list(network.by_class(tables).summed(len(network.zones), network.threads))


class AssignPeriod(Step):
    """Load one period's `vehicles` to equilibrium, starting from `earlier` traffic."""

    period: str
    roads: RoadInputs
    vehicles: PeriodVehicles
    earlier: TrafficInputs

    wildcard_fields = ("period",)

    def outputs(self) -> dict[str, str]:
        kinds = ("flows", "routes", "kept_routes")
        return self.in_folder(**{kind: f"period_parts/{self.period}/{kind}" for kind in kinds})

    def cost(self, size: StudySize) -> Cost:
        day = self.roads.cost(size)
        return Cost(day.minutes / len(self.roads.hours), day.held)

    def run(self, work: Work) -> None:
        assignment = self.assign(work)
        write_arrays(work, "flows", vars(assignment.result))
        work.write("routes", pd.DataFrame() if assignment.routes is None else assignment.routes)
        write_routes(work, "kept_routes", assignment)

    def assign(self, work: Work) -> "RoadAssignment":
        """Read the inputs, and assign the period to equilibrium."""
        roads = self.roads.load(work)
        trips = self.vehicles.load(work, roads.in_period(self.period))
        return roads.assign(self.period, trips, self.earlier.load(work, roads).get(self.period))

    def as_looped(self, work: Work) -> "RoadAssignment":
        """Rebuild the last assignment of a feedback loop, whose traffic is the `earlier` one."""
        from fourstep.supply.road.assignment.user_equilibrium import Equilibrium

        roads = self.roads.load(work)
        traffic = self.earlier.load(work, roads)[self.period]
        gaps = work.open(self.earlier.links[self.period]).about()["gaps"]
        result = Equilibrium(traffic.flows[None], gaps, converged=gaps[-1] <= roads.settings.gap)
        needs_routes = roads.settings.select or roads.settings.skims
        return self._rebuilt(work, result, routes=None, kept=traffic.kept() if needs_routes else None)

    def stored(self, work: Work, results: Mapping[str, Result]) -> "RoadAssignment":
        """Rebuild the assignment from the `results` that this step wrote as a job of its own."""
        from fourstep.supply.road.assignment.kept_routes import routes_from
        from fourstep.supply.road.assignment.user_equilibrium import Equilibrium

        roads = self.roads.load(work)
        network = roads.in_period(self.period)
        arrays = stored_arrays(work, results["flows"])
        result = Equilibrium(arrays["flows"], arrays["gaps"].tolist(), bool(arrays["converged"]))
        routes = work.frame(results["routes"]) if roads.settings.route_choice.lists_routes else None
        link_costs = network.costs(roads.hours[self.period]).at(result.flows[0])
        kept = routes_from(work.frame(results["kept_routes"]), np.arange(len(network.network)), network, link_costs)
        return self._rebuilt(work, result, routes, kept)

    def _rebuilt(
        self, work: Work, result: "Equilibrium", routes: pd.DataFrame | None, kept: "KeptRoutes | None"
    ) -> "RoadAssignment":
        from fourstep.supply.road.assignment.road_assignment import RoadAssignment

        roads = self.roads.load(work)
        network = roads.in_period(self.period)
        costs = network.costs(roads.hours[self.period])
        return RoadAssignment(network, costs, result, self.vehicles.load(work, network), routes, kept)


class AssignTraffic(Step):
    """Assign every period, and write the link volumes, totals, convergence and comparison with counts.

    `vehicles` has each period's trip tables, and `earlier` the traffic to start from. This step only makes the tables
    if that traffic `is_final`, as at the end of the scenario's own feedback loop, or if the periods were assigned by
    separate `AssignPeriod` jobs, whose results are in `parts`. In a study with no feedback it `keeps_routes`, for
    scenarios to resume from. The check raises the `problems_if_tolled` if any link has a toll.
    """

    roads: RoadInputs
    vehicles: Mapping[str, PeriodVehicles]
    counts: CountInputs
    earlier: TrafficInputs
    is_final: bool = False
    keeps_routes: bool = False
    problems_if_tolled: list[str] = field(default_factory=list)
    parts: Mapping[str, Mapping[str, Result]] = field(default_factory=dict)

    def in_period(self, period: str) -> AssignPeriod:
        """Return the step that assigns one period."""
        return AssignPeriod(
            period, self.roads, self.vehicles[period], self.earlier.only(period), scenario=self.scenario
        )

    @property
    def has_turns(self) -> bool:
        """Whether it writes tables of penalised turns."""
        return self.roads.network.settings.turn_penalties is not None

    def outputs(self) -> dict[str, str]:
        settings = self.roads.settings
        is_written = {
            "links": True,
            "routes": settings.route_choice.lists_routes,
            "road_skims": settings.skims,
            "turns": self.has_turns,
            "kept_routes": self.keeps_routes,
        }
        kinds = [kind for kind in is_written if is_written[kind]]
        files = {f"{kind}_{period}": f"{kind}/{period}" for kind in kinds for period in self.vehicles}
        files[f"links_{DAY}"] = f"links/{DAY}"
        return self.in_folder("road_totals", "unassigned", "convergence", "counts", **files)

    def cost(self, size: StudySize) -> Cost:
        return self.roads.cost(size)

    def rehearse(self, work: Work) -> None:
        roads = self.roads.load(work, NO_FACTORS)
        for period in self.vehicles:
            network = roads.in_period(period)
            network.costs(1)
            roads.require_value_of_time(period)
            if self.problems_if_tolled and (network.toll.any() or network.links.priced.any()):
                raise InputError(*self.problems_if_tolled)
            with located(ROADS_PLACE):
                network.links.named.coded(self.roads.settings.screenline or "0")
        replace(self.counts, split=None).load(work, self.roads)

    def run(self, work: Work) -> None:
        from fourstep.supply.road.assignment import tables
        from fourstep.supply.road.assignment.select_link import with_selections

        shapes = cache(Links.shapes)
        totals = {}
        unassigned = {}
        convergence = {}
        links = {}
        converged = {}
        for period in self.roads.hours:
            assignment = with_selections(self._assignment(work, period))
            totals[period], unassigned[period] = tables.totals_and_unassigned(
                assignment, f"{self.scenario}, {period}", work.notes
            )
            convergence[period] = tables.convergence(assignment)
            links[period] = tables.link_table(assignment, shapes(assignment.period_network.links))
            converged[period] = assignment.result.converged
            self._write_optional(work, period, assignment)
        if DAY not in links:
            links[DAY] = tables.day_table(links.values())
            converged[DAY] = all(converged.values())
        work.write("counts", self.counts.load(work, self.roads).mark(links))
        for period, table in links.items():
            work.write(f"links_{period}", table, units=tables.UNITS, converged=converged[period])
        work.write("road_totals", _all_periods(totals), units=units_of(OF_ROADS))
        work.write("unassigned", _all_periods(unassigned))
        work.write("convergence", _all_periods(convergence))

    def _assignment(self, work: Work, period: str) -> "RoadAssignment":
        step = self.in_period(period)
        if self.parts:
            return step.stored(work, self.parts[period])
        return step.as_looped(work) if self.is_final else step.assign(work)

    def _write_optional(self, work: Work, period: str, assignment: "RoadAssignment") -> None:
        """Write a period's turns, routes and skims, where the study has them."""
        from fourstep.supply.road.assignment import tables

        if self.has_turns:
            work.write(f"turns_{period}", tables.turn_table(assignment), units=tables.UNITS)
        if self.keeps_routes:
            write_routes(work, f"kept_routes_{period}", assignment)
        if assignment.routes is not None:
            work.write(f"routes_{period}", assignment.routes, units=tables.UNITS)
        if self.roads.settings.skims:
            skims = dict(tables.all_skims(assignment))
            work.write_matrices(
                f"road_skims_{period}", assignment.period_network.zones, skims, "minutes, miles or dollars"
            )


def _all_periods(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the periods' tables as one. Empty ones are left out, since they would change the columns' types."""
    filled = {period: frame for period, frame in frames.items() if len(frame)}
    return pd.concat(filled or frames, names=["period"]).reset_index("period")


def assigned_traffic(plan: StudyPlan, conditions: Conditions) -> TrafficInputs:
    """Plan a scenario's assignment, and return references to its link volumes and to any routes that it keeps."""
    step = plan_assignment(plan, conditions)
    assert step is not None
    links = {period: step[f"links_{period}"] for period in step.vehicles}
    if not step.keeps_routes:
        return TrafficInputs(links, {})
    turns = {period: step[f"turns_{period}"] for period in links if step.has_turns}
    return TrafficInputs(links, {period: step[f"kept_routes_{period}"] for period in links}, turns)


@in_phase(Phase.SCENARIO)
@planned
def plan_assignment(plan: StudyPlan, conditions: Conditions) -> AssignTraffic | None:
    """Return the step that assigns a scenario's traffic, if the study has roads."""
    config = plan.study.config
    if config.roads is None or config.time_of_day is None:
        return None
    scenario = conditions.scenario
    parent = conditions.parent
    roads = road_inputs(plan, scenario, ESTIMATORS, with_traffic=True, fit=conditions.fit)
    for_tables = {key: getattr(config.roads, key) for key in ONLY_FOR_TABLES}
    roads = replace(roads, settings=roads.settings.model_copy(update=for_tables))
    wanted = plan_vehicles(plan, conditions)
    vehicles = {period: PeriodVehicles(wanted[period]) for period in config.roads.periods}
    step = AssignTraffic(roads, vehicles, counts_of(plan), NO_TRAFFIC, scenario=scenario.name)
    step = replace(step, problems_if_tolled=own_toll_problems(plan.study, scenario))
    of_parent = plan_assignment(plan, parent) if parent and not conditions.has_own_loop else None
    if parent and of_parent and wanted == plan_vehicles(plan, parent) and roads.equals(of_parent.roads):
        step = replace(of_parent, scenario=scenario.name, parts={})  # the two then share one step
    elif conditions.feedback:
        step = _after_feedback(plan, conditions, step)
    else:
        step = replace(step, earlier=assigned_traffic(plan, parent) if parent else NO_TRAFFIC, keeps_routes=True)
    if config.jobs.split > 1 and len(vehicles) > 1 and not step.is_final:
        step = replace(step, parts={period: plan.add(step.in_period(period)).results for period in vehicles})
    return plan.add(step)


def _after_feedback(plan: StudyPlan, conditions: Conditions, step: AssignTraffic) -> AssignTraffic:
    """Return the step with the traffic and the trips of the scenario's own loop, or resumed from its parent's."""
    step = replace(step, earlier=looped_traffic(conditions))
    assigned = from_loop(conditions, "vehicles")
    if conditions.has_own_loop:
        # The loop does not store listed routes' flows, so those are found again from its links' costs.
        is_final = not step.roads.settings.route_choice.lists_routes
        vehicles = {period: PeriodVehicles(trips) for period, trips in assigned.items()}
        return replace(step, vehicles=vehicles, is_final=is_final)
    wanted = plan_vehicles(plan, conditions.loop_owner)
    vehicles = {
        period: PeriodVehicles(own.trips, assigned[period], wanted[period]) for period, own in step.vehicles.items()
    }
    return replace(step, vehicles=vehicles)
