"""Congested skims at which demand and the roads agree, by the method of successive averages (MSA).

Vehicle trips are averaged: assign them, run the demand models on the skims that result, and move the trips part of
the way to that demand. The demand gap is how far apart the two were, so short steps cannot fake convergence.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.demand.pivot import pivot_trips
from fourstep.engine import Cost, Record, Result, Size, Step, Work, planned, rewired
from fourstep.engine.progress import Ticker
from fourstep.errors import located
from fourstep.notes import Note, Severity
from fourstep.stages.assignment.settings import Feedback
from fourstep.stages.assignment.traffic import (
    PLACE,
    RoadModel,
    Traffic,
    assigned_traffic,
    borrowed,
    looped_traffic,
    road_model,
)
from fourstep.stages.calibration.constants import plan_calibration
from fourstep.stages.equilibrium.supply import Skims, Supply
from fourstep.stages.forecast.demand import Demand, demand_under
from fourstep.stages.forecast.trips import Forecast, held_by, plan_forecast, try_accessibility
from fourstep.stages.periods.vehicles import VEHICLES, TimeVehicles, time_vehicles
from fourstep.stages.planning import Conditions, StudyPlan
from fourstep.stages.skims.pairs import plan_skims
from fourstep.stages.skims.settings import NETWORK
from fourstep.study.scenarios import Scenario

_TRIED = Result.pending("congested_skims")
Vehicles = dict[str, dict[str, FloatArray]]  # by period and mode


class FromBase(Record):
    """What a scenario's loop takes from the base: the traffic that it `assigned`, and that its own loop ended with."""

    roads: RoadModel
    assigned: Traffic
    looped: Traffic
    congested_skims: Result | None
    attractions: Result


class FeedBack(Step):
    """`demand` and `vehicles` lack the congested skims. `stored` has the file of each skim that they replace."""

    settings: Feedback
    demand: Demand
    vehicles: TimeVehicles
    roads: RoadModel
    stored: Mapping[str, Result]
    earlier: Traffic
    base: FromBase | None

    def outputs(self) -> dict[str, str]:
        periods = self.roads.settings.periods
        looped = {f"looped_{kind}_{p}": f"feedback/{kind}/{p}" for kind in ("links", "vehicles") for p in periods}
        return self.in_folder("congested_skims", "feedback", **looped)

    def cost(self, size: Size) -> Cost:
        loading, skims = self.roads.cost(size), len(self.stored)
        trips = len(self.vehicles.timing.modes) * (size.purposes + 3 * len(self.roads.settings.periods))
        held = held_by(self.demand, size) + self.vehicles.cost(size).held + trips + loading.held + 5 * skims
        return Cost(self.settings.max_iterations * (2 * size.sweep + loading.minutes), held, skims)

    def run(self, work: Work) -> None:
        from fourstep.stages.assignment.loading import methods, tables

        roads, settings, assigner, base = self.roads.settings, self.settings, self.roads.assigner(work), self.base
        skims = {label: self.roads.matrices(work, result, [label])[label] for label, result in self.stored.items()}
        supply, demand, tick = Supply(settings, roads, skims), _Demand(self, work), Ticker(f"feedback {self.scenario}")
        if base and settings.incremental:
            before = base.roads.assigner(work)
            flows = {p: tables.earlier_flows(before, work.frame(links)) for p, links in base.assigned.links.items()}
            supply.reference = supply.weighted(before, {p: each for p, each in flows.items() if each is not None})
        if base and base.congested_skims:
            skims = self.roads.matrices(work, base.congested_skims)
        starts = {period: self.earlier.start(work, self.roads, assigner, period) for period in roads.periods}
        trips, history, step = demand.at(skims), [], 1.0
        for iteration in range(1, settings.max_iterations + 1):
            loaded = {}
            for label, period in roads.periods.items():
                with located(PLACE):
                    classes, progress = assigner.by_class(trips[label]), Ticker(f"assign {self.scenario}, {label}", 30)
                    loaded[label] = methods.assign(assigner, classes, period.capacity, starts[label], progress)
                starts[label] = loaded[label].start
            skims = supply.at(assigner, {period: each.flows for period, each in loaded.items()})
            wanted = demand.at(skims)
            cells = [(table, wanted[period][mode]) for period in trips for mode, table in trips[period].items()]
            total = sum(old.sum(dtype=float) for old, _ in cells) or 1
            gap = sum(np.abs(new - old).sum(dtype=float) for old, new in cells) / total
            road_gap = max(each.result.gaps[-1] for each in loaded.values())
            history.append((iteration, gap, road_gap, gap <= settings.gap and road_gap <= roads.gap))
            tick(iteration, gap)
            if gap <= settings.gap or iteration == settings.max_iterations:
                break
            # Demand overshoots, so the first step is short, and each that fails to halve the gap shortens the next.
            step = 0.6 if iteration == 1 else step if gap < 0.5 * history[-2][1] else 1 / (1 / step + 0.5)
            trips = {
                p: {k: old + np.float32(step) * (wanted[p][k] - old) for k, old in trips[p].items()} for p in trips
            }

        if not history[-1][3]:
            gaps = f"the demand gap is {gap:.2%} and the road gap {road_gap:.2g}"
            text = f"feedback did NOT converge: after {iteration} iterations {gaps}."
            work.notes.append(Note(self.scenario, text, Severity.FAILURE))
        work.write_matrices("congested_skims", assigner.zones, skims, "as the skims that they replace")
        for label, each in loaded.items():
            work.write(f"looped_links_{label}", tables.link_table(each, None), units=tables.UNITS)
            work.write_matrices(f"looped_vehicles_{label}", assigner.zones, trips[label], VEHICLES)
        work.write("feedback", pd.DataFrame(history, columns=["iteration", "demand_gap", "road_gap", "converged"]))


class _Demand:
    """Runs the steps from accessibility to vehicles in memory. Each round starts from the last one's shadow prices."""

    def __init__(self, step: FeedBack, work: Work) -> None:
        self.step, self.work, self.trial = step, work, work.executor()
        self.attractions = step.base.attractions if step.base else None

    def at(self, skims: Skims) -> Vehicles:
        """Return the vehicles of the assigned periods."""
        step, trial, periods = self.step, self.trial, self.step.roads.settings.periods
        tried, table = trial.hold("congested_skims")
        table.write_matrices(step.demand.targets.ids(self.work), skims, {})
        demand, timed = rewired((step.demand, step.vehicles), {_TRIED: tried})
        access = try_accessibility(trial, demand, step.scenario)
        forecast = Forecast(demand, access, self.attractions, scenario=step.scenario)
        trips = {purpose: forecast[f"trips_{purpose}"] for purpose in demand.travel.modes}
        trial.run(forecast, {"attractions": None} | {result.key: list(timed.timing.modes) for result in trips.values()})
        trial.run(timed := replace(timed, trips=trips), {f"vehicles_{period}": None for period in periods})
        vehicles = {period: trial.open(timed[f"vehicles_{period}"]).matrices() for period in periods}
        trial.forget(tried, access, *trips.values(), *timed.results.values())
        self.attractions = forecast["attractions"]
        return {p: self._anchored(p, {mode: table[:] for mode, table in vehicles[p].items()}) for p in periods}

    def _anchored(self, period: str, tables: dict[str, FloatArray]) -> dict[str, FloatArray]:
        """Give a scenario the small gap that the base's loop ended with, so that closing it counts as no benefit."""
        if (base := self.step.base) and base.looped.vehicles:
            for mode in self.work.matrices(base.looped.vehicles[period]):
                sides = (base.looped.vehicles[period], base.assigned.vehicles[period])
                assigned, wanted = (base.roads.matrices(self.work, side, [mode])[mode] for side in sides)
                tables[mode] = pivot_trips(assigned, wanted, tables[mode], extreme=5)
        return tables


@planned
def feedback_loop(plan: StudyPlan, scenario: Scenario) -> FeedBack:
    """Return a scenario's feedback, as it would be if it took nothing from the base."""
    config = plan.study.config
    assert config.feedback is not None
    conditions = Conditions(scenario, config.aggregation.method, plan_calibration(plan), {"congested_skims": _TRIED})
    sources = {label: source for source, labels in config.skim_sources.items() for label in labels}
    stored = {label: plan_skims(plan, scenario, sources[label]) for label in config.feedback.skims}
    demand, vehicles = demand_under(plan, conditions), time_vehicles(plan, conditions, {})
    roads = road_model(plan, scenario)
    return FeedBack(config.feedback, demand, vehicles, roads, stored, Traffic({}, {}), None, scenario=scenario.name)


def _plan_feedback(plan: StudyPlan, scenario: Scenario, base: Conditions | None) -> Mapping[str, Result]:
    if base is None:
        return plan.add(feedback_loop(plan, scenario)).results if scenario.has_feedback else {}
    if not scenario.has_feedback or (step := feedback_loop(plan, scenario)).equals(
        of_base := feedback_loop(plan, base.scenario)
    ):
        return base.feedback
    assigned, looped, stored = assigned_traffic(plan, base), looped_traffic(base), dict(step.stored)
    if step.settings.incremental:  # a change of links is in the increment, and must not count twice
        stored |= {k: of_base.stored[k] for k in plan.study.config.skim_sources.get(NETWORK, []) if k in stored}
    attractions = plan_forecast(plan, base)["attractions"]
    from_base = FromBase(of_base.roads, assigned, looped, base.feedback.get("congested_skims"), attractions)
    earlier = borrowed(looped if looped.links else assigned, scenario)
    return plan.add(replace(step, stored=stored, earlier=earlier, base=from_base)).results


@planned
def settled(plan: StudyPlan, scenario: Scenario) -> Conditions:
    """Return the conditions of a scenario's forecast: calibrated, and as congested as it or the base turns out."""
    base, calibration = settled(plan, plan.study.base) if scenario.layers else None, plan_calibration(plan)
    method = plan.study.config.aggregation.method
    return Conditions(scenario, method, calibration, _plan_feedback(plan, scenario, base), base)
