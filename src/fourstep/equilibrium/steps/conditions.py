"""The conditions of each scenario's forecast: its constants, and whose congestion it has."""

from collections.abc import Mapping
from dataclasses import fields, replace
from functools import partial

from fourstep.calibration.steps.constants import TRIED_CONSTANTS, aims_of, plan_calibration
from fourstep.calibration.steps.count_fit import TRIED_FACTORS, FitCounts
from fourstep.calibration.steps.count_split import counts_of
from fourstep.demand.forecast.steps.demand import uncharged
from fourstep.demand.forecast.steps.pivot import pivot_of
from fourstep.demand.forecast.steps.trips import plan_forecast
from fourstep.demand.forecast.steps.vehicles import plan_vehicles, time_vehicles
from fourstep.demand.mode.steps.pairs import ESTIMATORS, travel_pairs
from fourstep.demand.trucks.steps.inputs import auxiliary_under
from fourstep.engine import Result, planned
from fourstep.equilibrium.steps.assign_traffic import borrowed
from fourstep.equilibrium.steps.feedback import CalibrateInFeedback, FeedBack
from fourstep.equilibrium.steps.response import TRIED_SKIMS, Chain, Parent
from fourstep.equilibrium.steps.transit import TRIED_TRANSIT
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.study.scenarios import Scenario
from fourstep.supply.road.steps.path_skim_inputs import Origin
from fourstep.supply.road.steps.path_skims import SkimTraffic, plan_legs
from fourstep.supply.road.steps.roads import NO_TRAFFIC, Traffic, looped_traffic
from fourstep.supply.steps.pairs import plan_skims
from fourstep.supply.steps.road_service import plain_legs, road_model, service_in
from fourstep.supply.transit.steps.inputs import TransitTraffic
from fourstep.supply.transit.steps.planners import skim_transit, transit_model
from fourstep.supply.transit.steps.skims import SkimLoadedTransit, SkimTransit


@planned
def settled(plan: StudyPlan, scenario: Scenario) -> Conditions:
    """Return the conditions of a scenario's forecast: calibrated, and as congested as it or its parent turns out."""
    study, settings, method = plan.study, plan.study.config.feedback, plan.study.config.aggregation.method
    if scenario.layers:
        base, parent = settled(plan, study.base), settled(plan, study.parent(scenario))
        conditions = Conditions(scenario, method, base.calibration, base.fit, base=base, parent=parent)
        feedback = _scenario_loop(plan, conditions, parent) if scenario.has_feedback else parent.feedback
    else:
        conditions, feedback = _base_loop(plan)
    if settings is None:
        return conditions
    conditions = replace(conditions, feedback=feedback)
    service, of_base = service_in(plan, scenario, ESTIMATORS, True, conditions.fit), conditions.base or conditions
    traffic, keeps_stored = looped_traffic(conditions), settings.incremental and feedback == of_base.feedback
    if service.roads is not None:
        origin = _origin(plan, conditions, looped_traffic(of_base))
        step = SkimTraffic(service, traffic, origin, plain_legs(study), scenario=scenario.name)
        skims = plan_legs(plan, step)
        conditions = replace(conditions, loaded=skims, congested=None if keeps_stored else skims)
    if keeps_stored or (transit := _transit(plan, conditions, traffic, feedback.get("looped_crowds"))) is None:
        return conditions
    loaded = SkimLoadedTransit(transit.model, transit.skims, transit.drives, transit.loading, scenario=scenario.name)
    return replace(conditions, transit=plan.add(loaded)["skims"])


def _transit(plan: StudyPlan, conditions: Conditions, traffic: Traffic, crowds: Result | None) -> SkimTransit | None:
    """Return the skimming of any transit in some traffic, without adding it to the plan."""
    if plan.study.config.transit is None:
        return None
    model = transit_model(plan, conditions.scenario, ESTIMATORS, conditions.fit)
    base = looped_traffic(conditions.base) if conditions.base else None
    is_base = base is None or (traffic.equals(base) and model.roads and model.roads[0].equals(model.roads[1]))
    loading = TransitTraffic(traffic, None if is_base else base, crowds)
    return skim_transit(plan, conditions.scenario, model, loading, partial(travel_pairs, plan, conditions))


def _origin(plan: StudyPlan, conditions: Conditions, traffic: Traffic) -> Origin | None:
    """Return the base as a scenario's skims are moved from it, if any are. `traffic` is the base's."""
    study, settings = plan.study, plan.study.config.feedback
    labels = service_in(plan, conditions.scenario, ESTIMATORS, True, conditions.fit).files
    if settings is None or not (settings.incremental or labels):
        return None
    sources = {label: source for source, labels in study.config.skim_sources.items() for label in labels}
    files = {label: plan_skims(plan, study.base, sources[label]) for label in labels}
    roads = road_model(plan, study.base, ESTIMATORS, True, conditions.fit)
    return Origin(roads, files, traffic if settings.incremental else NO_TRAFFIC, settings.incremental)


def _loop(plan: StudyPlan, conditions: Conditions, is_held: bool = False) -> FeedBack:
    """Return a loop that starts from no traffic. One whose demand `is_held` keeps the stored skims."""
    scenario, config = conditions.scenario, plan.study.config
    assert config.feedback is not None
    conditions = conditions if is_held else replace(conditions, congested=TRIED_SKIMS, transit=TRIED_TRANSIT)
    crowds = conditions.parent.feedback.get("looped_crowds") if conditions.parent else None
    transit = None if is_held else _transit(plan, conditions, NO_TRAFFIC, crowds)
    pivot = pivot_of(plan, conditions, None) if config.pivot else None
    steps = uncharged(plan, conditions), pivot, time_vehicles(plan, conditions, {}), auxiliary_under(plan, conditions)
    chain = Chain(*steps, transit, config.transit.modes if config.transit else [])
    used = {*chain.demand.pairs.routed, *chain.vehicles.pairs.routed}
    used |= set(transit.drives.pairs.routed if transit and transit.drives else ())
    service = service_in(plan, scenario, ESTIMATORS, True, conditions.fit)
    service = replace(service, legs=[leg for leg in service.legs if leg.name in used])
    origin = _origin(plan, conditions, looped_traffic(conditions.base) if conditions.base else NO_TRAFFIC)
    roads = road_model(plan, scenario, ESTIMATORS, True, conditions.fit)
    step = FeedBack(config.feedback, chain, roads, service, origin, NO_TRAFFIC, None, scenario=scenario.name)
    return replace(step, service=None, origin=None) if is_held else step


def _base_step(plan: StudyPlan, fit: Result | None) -> tuple[Conditions, FeedBack | None]:
    """Return the base's loop, if it has one, without adding it to the plan."""
    study, settings, aims = plan.study, plan.study.config.feedback, aims_of(plan)
    conditions = Conditions(study.base, study.config.aggregation.method, fit=fit)
    if settings and aims and not settings.incremental:
        loop = _loop(plan, replace(conditions, calibration=TRIED_CONSTANTS))
        return conditions, CalibrateInFeedback(
            **{each.name: getattr(loop, each.name) for each in fields(loop)}, aims=aims
        )
    conditions = replace(conditions, calibration=plan_calibration(plan))
    return conditions, _loop(plan, conditions, settings.incremental) if settings else None


@planned
def plan_count_fit(plan: StudyPlan) -> FitCounts | None:
    """Return the step that fits the factors to counts, if the study has any."""
    settings = plan.study.config.fit_to_counts
    loop = _base_step(plan, TRIED_FACTORS)[1] if settings else None
    return plan.add(FitCounts(settings, loop, counts_of(plan))) if settings and loop else None


def _base_loop(plan: StudyPlan) -> tuple[Conditions, Mapping[str, Result]]:
    fit = plan_count_fit(plan)
    conditions, loop = _base_step(plan, fit["count_fit"] if fit else None)
    results = plan.add(replace(loop, earlier=fit.traffic("fitted")) if fit else loop).results if loop else {}
    return replace(conditions, calibration=results.get("calibration", conditions.calibration)), results


def _scenario_loop(plan: StudyPlan, conditions: Conditions, parent: Conditions) -> Mapping[str, Result]:
    """Return the results of a scenario's own loop, or its parent's if nothing in the loop would differ."""
    scenario, step = conditions.scenario, _loop(plan, conditions)
    is_settled = parent.scenario.has_feedback or parent.base is None
    if is_settled and step.equals(_loop(plan, replace(conditions, scenario=parent.scenario))):
        return parent.feedback
    lender = parent if is_settled else conditions.base or parent  # the one whose demand that traffic came from
    vehicles = {period: plan_vehicles(plan, lender)[period] for period in step.roads.hours}
    is_other = not step.roads.equals(road_model(plan, lender.scenario, ESTIMATORS, True, conditions.fit))
    start = Parent(looped := looped_traffic(lender), vehicles, plan_forecast(plan, lender)["attractions"], is_other)
    return plan.add(replace(step, earlier=borrowed(looped, scenario, lender.scenario), parent=start)).results
