"""Putting a scenario's level of service together, at first without the estimates and then with them."""

from collections.abc import Callable
from typing import NamedTuple

from fourstep.choice.models.base import Model
from fourstep.demand.mode.steps.routing_weights import Taste
from fourstep.demand.population.steps.segments import segments_under
from fourstep.demand.time_of_day.steps.timing import PeriodChoice, Timing
from fourstep.engine import Result, planned
from fourstep.expressions import names_in
from fourstep.steps.estimates import Estimate, fitted
from fourstep.steps.factors import factors_in
from fourstep.steps.planning import Conditions, StudyPlan, for_estimation
from fourstep.study.scenarios import BASE, Scenario
from fourstep.study.study import Study
from fourstep.supply.road.assignment.settings import AssignmentSettings
from fourstep.supply.road.steps.network import road_network
from fourstep.supply.road.steps.path_skim_inputs import Routing, Service
from fourstep.supply.road.steps.path_skims import SkimPaths, plan_legs
from fourstep.supply.road.steps.roads import RoadModel
from fourstep.supply.skim_names import DEPARTURE, LOADED, PathSkim, path_skims_in
from fourstep.supply.steps.pairs import plan_skims, zone_pairs
from fourstep.supply.transit.settings import TRANSIT
from fourstep.survey.steps.observations import observations


class Estimators(NamedTuple):
    """The planners of a model file's estimation, which are in later stages."""

    mode: Callable[[StudyPlan, str], Estimate[Model]]
    period: Callable[[StudyPlan, str], Estimate[Model]]


@planned
def taste(plan: StudyPlan, scenario: Scenario, estimators: Estimators, mode: str, purpose: str) -> Taste:
    """Return what a mode minds of a path. It has the scenario's parameters, but not what that `set`s."""
    study, paths = plan.study, plan.study.paths
    model = fitted(scenario, paths.models[purpose], estimators.mode(plan, paths.models[purpose].source))
    kinds = {
        label: paths.skims[label].kind or "length" * paths.skims[label].is_length
        for label in paths.used_by(mode, purpose)
    }
    vehicles = study.config.modes[mode].vehicles_per_trip(purpose)
    return Taste(model, segments_under(plan, for_estimation(plan)), purpose, mode, kinds, vehicles)


def users_of(study: Study, vehicle_class: str) -> list[tuple[str, str]]:
    """Return the modes and purposes whose utilities a class's paths reach."""
    paths = study.paths
    modes = [mode for mode in paths.driven if paths.class_of(mode) == vehicle_class]
    return [(mode, purpose) for purpose in paths.models for mode in modes if paths.used_by(mode, purpose)]


def _unvalued(study: Study) -> dict[str, list[tuple[str, str]]]:
    """Return the classes that take their value of time from models. One that no household drives takes that of all."""
    classes = study.config.roads.every_class if study.config.roads else {}
    users = {label: users_of(study, label) for label, each in classes.items() if each.value_of_time is None}
    everyone = [user for label in classes for user in users_of(study, label)]
    return {label: some or everyone for label, some in users.items() if everyone}


@planned
def road_model(
    plan: StudyPlan, scenario: Scenario, estimators: Estimators | None, with_traffic: bool, fit: Result | None
) -> RoadModel:
    """Return a scenario's roads. Without traffic they lack what only assignment uses, and are shared more often."""
    roads, users = plan.study.config.roads, _unvalued(plan.study).items()
    tastes = {label: [taste(plan, scenario, estimators, *user) for user in some if estimators] for label, some in users}
    network, classes = road_network(plan, scenario, not with_traffic), roads.classes if roads else {}
    if roads is None or not with_traffic:
        return RoadModel(network, AssignmentSettings(classes=classes), {}, tastes, factors_in(plan, fit))
    classes = {k: c.model_copy(update={"vehicles": scenario.with_imitators(c.vehicles)}) for k, c in classes.items()}
    settings = AssignmentSettings(
        **{key: getattr(roads, key) for key in AssignmentSettings.model_fields} | {"classes": classes}
    )
    hours = {label: period.capacity for label, period in roads.periods.items()}
    return RoadModel(network, settings, hours, tastes, factors_in(plan, fit))


def _timed(study: Study) -> list[tuple[str, str]]:
    """Return the purposes that have a model of departure time, with each leading mode that it is applied to."""
    paths, timing = study.paths, study.config.time_of_day
    timed = (
        (p, mode)
        for p in (timing.models if timing else ())
        for mode in paths.driven
        if mode in paths.models[p].alternatives
    )
    return list(dict.fromkeys((purpose, paths.leaders.get(mode, mode)) for purpose, mode in timed))


@planned
def timing_in(plan: StudyPlan, scenario: Scenario, estimators: Estimators | None, fit: Result | None) -> Timing | None:
    """Return the time of day. Before estimation, a purpose with a model has the survey's shares."""
    study, models = plan.study, {}
    if (settings := study.config.time_of_day) is None:
        return None
    for purpose, mode in _timed(study) if estimators else ():
        assert estimators is not None
        estimate = estimators.period(plan, settings.models[purpose])
        marked = study.departure(purpose, mode, scenario, _variables_of(study, purpose)).narrowed(applied=True)
        model = fitted(scenario, study.departure(purpose, mode, scenario), estimate)
        models[purpose, mode] = PeriodChoice(model, marked, purpose in study.paths.priced_periods)
    modes = {label: study.config.modes[label] for label in study.paths.driven}
    return Timing(settings.model_copy(update={"fixed": {}}), modes, models, observations(plan), factors_in(plan, fit))


def _variables_of(study: Study, purpose: str) -> list[str]:
    """Return the skims and variables in the utilities of a purpose's vehicles, and those that they are made of."""
    model, variables = study.models[study.config.purposes[purpose].mode], study.config.variables
    alternatives = study.paths.models[purpose].alternatives
    used = names_in(model.expand(alternatives[mode].utility) for mode in study.paths.driven if mode in alternatives)
    for _ in variables:
        used |= names_in(variables[label].expr for label in used & variables.keys())
    return sorted(used & study.base.pair_names)


def _wanted(study: Study, scenario: Scenario) -> set[PathSkim]:
    """Return every leg on the roads that estimation or a forecast can ask for."""
    files = study.config.model_files()
    trees = [
        tree for role in ("mode", "destination") for file in files[role] for tree in study.model(file, scenario).trees()
    ]
    trees += [tree for purpose, mode in _timed(study) for tree in study.departure(purpose, mode, scenario).trees()]
    trees += [expr for each in study.drives(scenario).values() for expr in each.values()]
    return {leg for leg in path_skims_in([*trees, *study.forecast_trees(scenario)]) if leg.mode != TRANSIT}


@planned
def service_in(
    plan: StudyPlan, scenario: Scenario, estimators: Estimators | None, with_traffic: bool, fit: Result | None
) -> Service:
    """Return what a scenario's legs depend on. It has the base's too, so that the two can share a table."""
    study, config, paths = plan.study, plan.study.config, plan.study.paths
    wanted = (
        _wanted(study, scenario) | _wanted(study, study.base) | set(plain_legs(study).values() if with_traffic else ())
    )
    legs = sorted({leg._replace(version=leg.version * (with_traffic and leg.version == LOADED)) for leg in wanted})
    routes = {}
    for mode, purpose in dict.fromkeys((leg.mode, leg.purpose) for leg in legs):
        settings, used, group = config.modes[mode], paths.used_by(mode, purpose), paths.class_of(mode)
        is_weighed = len(used) > 1 and not (group or settings.path)
        weighed = taste(plan, scenario, estimators, mode, purpose) if estimators and is_weighed else None
        routes[mode, purpose] = Routing(group, settings.barred, settings.path, used, weighed)
    used = sorted({leg.skim for leg in legs} - {DEPARTURE})
    sources = {label: source for source, labels in config.skim_sources.items() for label in labels}
    timing = timing_in(plan, scenario, estimators, fit)
    return Service(
        legs,
        {label: paths.skims[label] for label in used},
        routes,
        road_model(plan, scenario, estimators, with_traffic, fit) if used else None,
        {label: plan_skims(plan, scenario, sources[label]) for label in used if paths.skims[label].source is None},
        timing,
        [purpose for purpose in config.purposes if has_shares(study, purpose)],
        [label for label, purpose in config.purposes.items() if purpose.home_based],
        zone_pairs(plan, Conditions(scenario), timing.trees if timing else []),
    )


def has_shares(study: Study, purpose: str) -> bool:
    """Say whether a purpose has trips by vehicle, and the study says when they are made."""
    timing, paths = study.config.time_of_day, study.paths
    if timing is None or set(paths.driven).isdisjoint(paths.models[purpose].alternatives):
        return False
    return purpose in timing.factors or bool(study.config.survey and timing.departure)


def plain_legs(study: Study) -> dict[str, PathSkim]:
    """Return the leg that stands for each congested skim where no mode or purpose is known: the first car's."""
    purpose = next(iter(study.config.purposes))
    return {label: PathSkim(label, str(study.paths.car_for(label)), purpose) for label in study.paths.congested}


@planned
def plan_first_paths(plan: StudyPlan) -> Result:
    """Return the legs that mode and period choice are estimated on."""
    study, paths = plan.study, plan.study.paths
    service = service_in(plan, study.base, None, False, None)
    weighed = (len(route.skims) > 1 and not (route.vehicle_class or route.cost) for route in service.routes.values())
    will_change = any(weighed) or bool(_timed(study) or (_unvalued(study) and paths.routed))
    return plan_legs(plan, SkimPaths(service, scenario="" if will_change else BASE))
