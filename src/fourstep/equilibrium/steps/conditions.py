"""Plan calibration, feedback and congested skims, which give each scenario's forecast its `Conditions`."""

from dataclasses import replace
from functools import partial

from fourstep.calibration.steps.constants import plan_calibration, target_inputs
from fourstep.calibration.steps.count_fit import FitCounts
from fourstep.calibration.steps.count_split import counts_of
from fourstep.calibration.steps.frozen import plan_frozen
from fourstep.demand.forecast.steps.cost_base import elastic_table_inputs, modelled_cost_base
from fourstep.demand.forecast.steps.demand import demand_under, demand_without_charges
from fourstep.demand.forecast.steps.non_household import non_household_inputs, plan_non_household_trips
from fourstep.demand.forecast.steps.pivot import pivot_inputs
from fourstep.demand.forecast.steps.trips import plan_forecast
from fourstep.demand.mode.steps.pairs import ESTIMATORS, plan_transit_skims, travel_pairs
from fourstep.demand.time_of_day.steps.vehicle_trips import plan_vehicles, vehicle_trip_inputs
from fourstep.engine import Result, planned
from fourstep.equilibrium.steps.crowds import FindUsualCrowding, SettleCrowds, in_parents_crowds
from fourstep.equilibrium.steps.feedback import CalibrateInFeedback, FeedBack
from fourstep.equilibrium.steps.loop import LoopInputs
from fourstep.equilibrium.steps.parent import ParentInputs
from fourstep.expressions import names_in
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.study.scenarios import BASE, Scenario
from fourstep.supply.road.assignment.settings import FeedbackSettings
from fourstep.supply.road.steps.roads import NO_TRAFFIC, TrafficInputs, from_loop, looped_traffic
from fourstep.supply.skim_names import path_skims_in
from fourstep.supply.steps.path_skim_inputs import BaselineInputs
from fourstep.supply.steps.path_skims import SkimTraffic, plan_path_skims
from fourstep.supply.steps.road_service import path_skim_inputs, plain_skims, road_inputs, skim_files
from fourstep.supply.steps.table_roads import table_roads
from fourstep.supply.transit.steps.inputs import CrowdInputs, TransitSkimInputs, TransitTraffic
from fourstep.supply.transit.steps.planners import transit_inputs, transit_skim_inputs
from fourstep.supply.transit.steps.skims import SkimLoadedTransit


@planned
def scenario_conditions(plan: StudyPlan, scenario: Scenario) -> Conditions:
    """Return a scenario's final conditions: the calibrated constants, and its own congestion or its parent's."""
    study = plan.study
    if scenario.layers:
        base = scenario_conditions(plan, study.base)
        parent = scenario_conditions(plan, study.parent(scenario))
        conditions = Conditions(scenario, base.aggregation, base.calibration, base.fit, base=base, parent=parent)
        if study.crowding(scenario):
            conditions = in_parents_crowds(plan, conditions)
        step = _plan_scenario_loop(plan, conditions, parent) if scenario.has_feedback else None
        conditions = replace(conditions, feedback=parent.feedback)
    else:
        conditions, step = _plan_base_loop(plan)
    if step:
        # Where an earlier scenario has the same loop, that one's steps follow it.
        leader = step.fingerprint if step.scenario == scenario.name else ""
        conditions = replace(conditions, feedback=step.results, leader=leader)
        if step.loop.is_crowded:
            conditions = replace(conditions, crowds=step["looped_crowds"])
    if study.config.feedback:
        conditions = _with_congested_skims(plan, conditions, study.config.feedback)
    return _with_transit_skims(plan, conditions) if study.config.transit else conditions


def _with_congested_skims(plan: StudyPlan, conditions: Conditions, settings: FeedbackSettings) -> Conditions:
    """Plan the road skims at the traffic that the conditions' feedback has ended with."""
    scenario = conditions.scenario
    base = conditions.base or conditions
    traffic = looped_traffic(conditions)
    keeps_stored_skims = settings.incremental and conditions.feedback == base.feedback
    leader = "" if keeps_stored_skims else conditions.leader
    path_skims = path_skim_inputs(plan, scenario, ESTIMATORS, with_traffic=True, fit=conditions.fit)
    if path_skims.roads is not None:
        baseline = _baseline(plan, conditions, looped_traffic(base))
        step = SkimTraffic(
            path_skims, traffic, baseline, plain_skims(plan.study), scenario=scenario.name, follows=leader
        )
        skims = plan_path_skims(plan, step)
        conditions = replace(conditions, loaded=skims, congested=None if keeps_stored_skims else skims)
    return conditions


def _with_transit_skims(plan: StudyPlan, conditions: Conditions) -> Conditions:
    """Plan transit's skims at the conditions' traffic and crowds, unless those at the stated times will do."""
    scenario = conditions.scenario
    feedback = plan.study.config.feedback
    own_crowds = _plan_crowds(plan, conditions)
    if own_crowds:
        conditions = replace(conditions, crowds=own_crowds)
    has_stated_traffic = feedback is None or (
        feedback.incremental and conditions.feedback == (conditions.base or conditions).feedback
    )
    has_usual_crowds = conditions.crowds is None or conditions.crowds.rule == FindUsualCrowding.rule
    has_bus_lanes = feedback is not None and any("on_roads" in change.set for change in scenario.transit)
    if has_stated_traffic and has_usual_crowds and not has_bus_lanes:
        return conditions
    transit = _transit(plan, conditions, looped_traffic(conditions))
    step = SkimLoadedTransit(transit, scenario=scenario.name, follows=conditions.leader)
    return replace(conditions, transit=plan.add(step)["skims"])


def _plan_crowds(plan: StudyPlan, conditions: Conditions) -> Result | None:
    """Plan the crowds of a scenario that has no feedback on the roads, or return None if it keeps its parent's.

    With `feedback: false` it keeps those too, unless it changes the lines.
    """
    scenario = conditions.scenario
    settings = plan.study.config.transit
    if conditions.crowds is None or conditions.parent is None or settings is None or scenario.has_feedback:
        return None
    parent = conditions.parent.scenario
    stated = [layer.feedback for layer in scenario.layers if layer.feedback is not None]
    if stated and scenario.transit == parent.transit and scenario.config.transit == parent.config.transit:
        return None
    step = SettleCrowds(
        households=demand_without_charges(plan, replace(conditions, is_skimming_transit=True)),
        pivot=pivot_inputs(plan, conditions),
        transit=_transit(plan, conditions, looped_traffic(conditions)),
        modes=scenario.modes_on_lines,
        scenario=scenario.name,
    )
    return plan.add(step)["crowds"]


def _transit(plan: StudyPlan, conditions: Conditions, traffic: TrafficInputs) -> TransitSkimInputs:
    """Plan the inputs of transit's skims, in the conditions' crowds, and at some road `traffic` if that is fed back."""
    scenario = conditions.scenario
    has_traffic = plan.study.config.feedback is not None
    transit = transit_inputs(
        plan, scenario, ESTIMATORS, with_traffic=has_traffic, fit=conditions.fit if has_traffic else None
    )
    base_traffic = looped_traffic(conditions.base) if conditions.base else None
    has_base_roads = transit.roads is not None and transit.roads[0].equals(transit.roads[1])
    if base_traffic and traffic.equals(base_traffic) and has_base_roads:
        base_traffic = None  # transit then runs at the base's speeds
    running_in = TransitTraffic(traffic, base_traffic) if has_traffic else None
    inputs = transit_skim_inputs(plan, scenario, transit, running_in, partial(travel_pairs, plan, conditions))
    return replace(inputs, crowds=CrowdInputs(conditions.crowds, conditions.usual_crowding))


def _baseline(plan: StudyPlan, conditions: Conditions, base_traffic: TrafficInputs) -> BaselineInputs | None:
    """Plan the base's skims and roads that a scenario's skims are pivoted on, or return None if none are pivoted."""
    settings = plan.study.config.feedback
    from_files = path_skim_inputs(plan, conditions.scenario, ESTIMATORS, with_traffic=True, fit=conditions.fit).files
    if settings is None or not (settings.incremental or from_files):
        return None
    return BaselineInputs(
        files=skim_files(plan, plan.study.base, from_files),
        roads=road_inputs(plan, plan.study.base, ESTIMATORS, with_traffic=True, fit=conditions.fit),
        traffic=base_traffic if settings.incremental else NO_TRAFFIC,
        is_incremental=settings.incremental,
    )


def _loop(plan: StudyPlan, conditions: Conditions, keeps_stored_skims: bool = False) -> LoopInputs:
    """Plan the inputs of a feedback loop. With `keeps_stored_skims`, the households' skims are not fed back."""
    config = plan.study.config
    scenario = conditions.scenario
    assert config.feedback is not None
    conditions = replace(conditions, is_skimming=not keeps_stored_skims)
    loop = LoopInputs(
        settings=config.feedback,
        households=demand_without_charges(plan, conditions),
        vehicle_trips=vehicle_trip_inputs(plan, conditions),
        non_household=non_household_inputs(plan, conditions),
        cost_base=modelled_cost_base(plan, conditions, is_in_loop=True),
        elastic_tables=elastic_table_inputs(plan, conditions, is_in_loop=True),
        pivot=pivot_inputs(plan, conditions),
        targets=target_inputs(plan) if conditions.is_calibrating else None,
        roads=table_roads(plan, conditions, ESTIMATORS),
        path_skims=None,
        baseline=None,
        transit=None,
        transit_modes=scenario.modes_on_lines if config.transit else None,
        stored_lots=None,
    )
    if keeps_stored_skims:
        return replace(loop, stored_lots=plan_transit_skims(plan, conditions) if loop.vehicle_trips.lots else None)
    transit = _transit(plan, conditions, NO_TRAFFIC) if config.transit else None
    readers = [loop.households.pairs, loop.vehicle_trips.pairs]
    if transit and transit.drives:
        readers.append(transit.drives.pairs)
    used = names_in(expr for pairs in readers for expr in pairs.exprs)
    path_skims = path_skim_inputs(plan, scenario, ESTIMATORS, with_traffic=True, fit=conditions.fit)
    return replace(
        loop,
        path_skims=replace(path_skims, wanted=[skim for skim in path_skims.wanted if skim.name in used]),
        baseline=_baseline(plan, conditions, looped_traffic(conditions.base) if conditions.base else NO_TRAFFIC),
        transit=transit,
    )


def _add_loop(plan: StudyPlan, conditions: Conditions, step: FeedBack) -> FeedBack:
    """Add a loop's step, and have it also work out the skims and the charges that only the result files have.

    Those stay out of its fingerprint if they need no further input, so an edit of `revenue` leaves the base's loop.
    """
    if step.loop.path_skims is None:
        return plan.add(step)
    in_full = replace(
        step.loop,
        households=demand_under(plan, replace(conditions, is_skimming=True, is_calibrating=bool(step.loop.targets))),
        path_skims=path_skim_inputs(plan, conditions.scenario, ESTIMATORS, with_traffic=True, fit=conditions.fit),
    )
    needed = in_full.contents
    if needed.results.keys() <= step.contents.results.keys() and needed.files.keys() <= step.contents.files.keys():
        return plan.add(replace(step, in_full=in_full))
    return plan.add(replace(step, loop=in_full))


def _base_loop(plan: StudyPlan, fit: Result | None) -> tuple[Conditions, LoopInputs | None]:
    """Return the base's conditions before feedback, and its loop if it has one."""
    config = plan.study.config
    conditions = Conditions(plan.study.base, config.aggregation.method, fit=fit)
    if config.feedback and config.calibration and not (config.feedback.incremental or config.has_frozen_constants):
        return conditions, _loop(plan, replace(conditions, is_calibrating=True))
    conditions = replace(conditions, calibration=plan_calibration(plan))
    return conditions, _loop(plan, conditions, config.feedback.incremental) if config.feedback else None


@planned
def plan_count_fit(plan: StudyPlan) -> FitCounts | None:
    """Return the step that fits the factors to counts, if the study has any that are not frozen."""
    settings = plan.study.config.fit_to_counts
    if settings is None or plan.study.config.has_frozen_factors:
        return None
    _, loop = _base_loop(plan, None)
    return plan.add(FitCounts(settings, loop, counts_of(plan))) if loop else None


def _plan_base_loop(plan: StudyPlan) -> tuple[Conditions, FeedBack | None]:
    """Return the base's conditions before feedback, and the step of any loop."""
    fit = plan_count_fit(plan)
    factors = plan_frozen(plan) if plan.study.config.has_frozen_factors else fit
    conditions, loop = _base_loop(plan, factors["count_fit"] if factors else None)
    if loop is None:
        return conditions, None
    earlier = fit.traffic("fitted") if fit else NO_TRAFFIC
    if loop.targets is None:
        return conditions, _add_loop(plan, conditions, FeedBack(loop, earlier, scenario=BASE))
    step = _add_loop(plan, conditions, CalibrateInFeedback(loop, earlier, scenario=BASE))
    return replace(conditions, calibration=step["calibration"]), step


def _bypasses_logsums(loop: LoopInputs, of_parent: LoopInputs) -> bool:
    """Say whether a scenario changes skims that a destination's utility has beside the mode logsum.

    The change in accessibility can then be several times the benefit.
    """
    destinations = loop.households.travel.destinations
    has_other_roads = not loop.roads.equals(of_parent.roads)
    for purpose, estimate in destinations.items():
        is_changed = has_other_roads or not estimate.equals(of_parent.households.travel.destinations[purpose])
        if is_changed and path_skims_in(estimate.model.behavioural_trees):
            return True
    return False


def _plan_scenario_loop(plan: StudyPlan, conditions: Conditions, parent: Conditions) -> FeedBack | None:
    """Return the step of a scenario's own loop, or None if nothing in it would differ from its parent's."""
    loop = _loop(plan, conditions)
    parent_has_loop = parent.scenario.has_feedback or parent.base is None
    if parent_has_loop and loop.equals(_loop(plan, replace(conditions, scenario=parent.scenario))):
        return None
    lender = parent.loop_owner
    forecast = plan_forecast(plan, lender)
    others = plan_non_household_trips(plan, lender)
    is_bypassed = _bypasses_logsums(loop, _loop(plan, replace(conditions, scenario=lender.scenario)))
    start = ParentInputs(
        assigned=from_loop(lender, "vehicles"),
        wanted={period: plan_vehicles(plan, lender)[period] for period in loop.roads.hours},
        accessibility=None if is_bypassed else forecast.accessibility,
        balancing=[forecast["balancing"], *([others["auxiliary_balancing"]] if others else [])],
        history=lender.feedback["feedback"],
    )
    return _add_loop(plan, conditions, FeedBack(loop, looped_traffic(lender), start, scenario=conditions.scenario.name))
