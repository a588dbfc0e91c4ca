"""The steps that put a scenario's vehicles on the roads, period by period."""

from collections.abc import Mapping
from dataclasses import field, replace
from functools import cache
from typing import TYPE_CHECKING

import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.calibration.steps.count_split import counts_of
from fourstep.count_factors import NO_FACTORS
from fourstep.demand.mode.steps.pairs import ESTIMATORS
from fourstep.demand.time_of_day.settings import DAY
from fourstep.demand.time_of_day.steps.vehicle_trips import plan_vehicles
from fourstep.engine import Cost, Result, Step, StudySize, Work, planned
from fourstep.errors import located
from fourstep.measures import units_of
from fourstep.steps.parts import stored_arrays, write_arrays
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.supply.road.assignment.measures import OF_ROADS
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.roads import ROADS_PLACE, Roads
from fourstep.supply.road.steps.counts import CountInputs
from fourstep.supply.road.steps.roads import RoadInputs, TrafficInputs, looped_traffic
from fourstep.supply.steps.road_service import road_inputs

if TYPE_CHECKING:
    from fourstep.supply.road.assignment.methods import RoadAssignment


class AssignPeriod(Step):
    """Load one period's `vehicles` to equilibrium, starting from `earlier` traffic."""

    period: str
    roads: RoadInputs
    vehicles: Result
    earlier: TrafficInputs

    wildcard_fields = ("period",)

    def outputs(self) -> dict[str, str]:
        return self.in_folder(**{kind: f"period_parts/{self.period}/{kind}" for kind in ("flows", "routes")})

    def cost(self, size: StudySize) -> Cost:
        day = self.roads.cost(size)
        return Cost(day.minutes / len(self.roads.hours), day.held)

    def run(self, work: Work) -> None:
        assignment = self.assign(work)
        write_arrays(work, "flows", vars(assignment.result))
        work.write("routes", pd.DataFrame() if assignment.routes is None else assignment.routes)

    def assign(self, work: Work) -> "RoadAssignment":
        """Read the inputs, and assign the period to equilibrium."""
        roads = self.roads.load(work)
        return roads.assign(self.period, self._trips(work, roads), self.earlier.load(work, roads).get(self.period))

    def stored(self, work: Work, results: Mapping[str, Result]) -> "RoadAssignment":
        """Rebuild the assignment from the `results` that this step wrote as a job of its own."""
        from fourstep.supply.road.assignment.methods import RoadAssignment
        from fourstep.supply.road.assignment.user_equilibrium import Equilibrium

        roads = self.roads.load(work)
        network = roads.in_period(self.period)
        arrays = stored_arrays(work, results["flows"])
        result = Equilibrium(arrays["flows"], arrays["gaps"].tolist(), bool(arrays["converged"]))
        routes = work.frame(results["routes"]) if roads.settings.route_choice.lists_routes else None
        return RoadAssignment(
            network, network.costs(roads.hours[self.period]), result, self._trips(work, roads), routes
        )

    def _trips(self, work: Work, roads: Roads) -> list[FloatArray]:
        return list(roads.in_period(self.period).by_class(work.matrices(self.vehicles)))


class AssignTraffic(Step):
    """Assign every period, and write the link volumes, totals, convergence and comparison with counts.

    `vehicles` has each period's trip tables, and `earlier` the traffic to start from. If the periods were assigned by
    separate `AssignPeriod` jobs, `parts` has their results, and this step only makes the tables.
    """

    roads: RoadInputs
    vehicles: Mapping[str, Result]
    counts: CountInputs
    earlier: TrafficInputs
    parts: Mapping[str, Mapping[str, Result]] = field(default_factory=dict)

    def in_period(self, period: str) -> AssignPeriod:
        """Return the step that assigns one period."""
        return AssignPeriod(
            period, self.roads, self.vehicles[period], self.earlier.only(period), scenario=self.scenario
        )

    @property
    def _has_turns(self) -> bool:
        return self.roads.network.settings.turn_penalties is not None

    def outputs(self) -> dict[str, str]:
        settings = self.roads.settings
        is_written = {
            "links": True,
            "routes": settings.route_choice.lists_routes,
            "road_skims": settings.skims,
            "turns": self._has_turns,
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
            with located(ROADS_PLACE):
                network.links.named.coded(self.roads.settings.screenline or "0")
        replace(self.counts, split=None).load(work, self.roads)

    def run(self, work: Work) -> None:
        from fourstep.supply.road.assignment import tables

        shapes = cache(Links.shapes)
        totals = {}
        unassigned = {}
        convergence = {}
        links = {}
        converged = {}
        for period in self.roads.hours:
            step = self.in_period(period)
            assignment = step.stored(work, self.parts[period]) if self.parts else step.assign(work)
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

    def _write_optional(self, work: Work, period: str, assignment: "RoadAssignment") -> None:
        """Write a period's turns, routes and skims, where the study has them."""
        from fourstep.supply.road.assignment import tables

        if self._has_turns:
            work.write(f"turns_{period}", tables.turn_table(assignment), units=tables.UNITS)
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
    """Plan a scenario's assignment, and return references to its link volumes and vehicle trips."""
    step = plan_assignment(plan, conditions)
    assert step is not None
    return TrafficInputs({period: step[f"links_{period}"] for period in step.vehicles}, step.vehicles)


@in_phase(Phase.SCENARIO)
@planned
def plan_assignment(plan: StudyPlan, conditions: Conditions) -> AssignTraffic | None:
    """Return the step that assigns a scenario's traffic, if the study has roads."""
    config = plan.study.config
    if config.roads is None or config.time_of_day is None:
        return None
    scenario = conditions.scenario
    parent = conditions.parent
    vehicles = {period: plan_vehicles(plan, conditions)[period] for period in config.roads.periods}
    roads = road_inputs(plan, scenario, ESTIMATORS, with_traffic=True, fit=conditions.fit)
    earlier = looped_traffic(conditions)
    if parent and conditions.feedback == parent.feedback:  # it has no feedback loop of its own to start from
        of_parent = plan_assignment(plan, parent)
        assert of_parent is not None
        if vehicles == of_parent.vehicles and roads.equals(of_parent.roads):
            earlier = of_parent.earlier  # with the same start too, the two share one step
        else:
            earlier = assigned_traffic(plan, parent).as_start_for(scenario, made_for=parent.scenario)
    step = AssignTraffic(roads, vehicles, counts_of(plan), earlier, scenario=scenario.name)
    if config.jobs.split > 1 and len(vehicles) > 1:
        step = replace(step, parts={period: plan.add(step.in_period(period)).results for period in vehicles})
    return plan.add(step)
