"""Planning a scenario's roads and their skims: at first without the estimates, and then with them."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from fourstep.choice.models.base import Model
from fourstep.demand.mode.steps.routing_weights import RoutingWeightInputs
from fourstep.demand.population.steps.segments import segments_under
from fourstep.demand.time_of_day.steps.timing import DepartureInputs, TimingInputs
from fourstep.engine import Result, planned
from fourstep.expressions import names_in
from fourstep.steps.estimates import Estimate, estimate_inputs
from fourstep.steps.factors import factors_in
from fourstep.steps.planning import Conditions, StudyPlan, for_estimation
from fourstep.study.scenarios import BASE, Scenario
from fourstep.study.study import Study
from fourstep.supply.road.assignment.settings import ONLY_FOR_TABLES, AssignmentSettings
from fourstep.supply.road.skims.path_rules import Routing
from fourstep.supply.road.steps.network import earlier_networks, road_network
from fourstep.supply.road.steps.roads import RoadInputs
from fourstep.supply.skim_names import DEPARTURE, LOADED, PathSkim, path_skims_in, penalty_of
from fourstep.supply.steps.pairs import plan_skims, zone_pairs
from fourstep.supply.steps.path_skim_inputs import PathSkimInputs
from fourstep.supply.steps.path_skims import SkimPaths, plan_path_skims
from fourstep.supply.transit.settings import TRANSIT
from fourstep.survey.steps.observations import survey_inputs


class Estimators(NamedTuple):
    """The functions that plan the estimation of a mode model and of a period model, given its file.

    They are passed in because they need this module's first skims, so importing them would be circular.
    """

    mode: Callable[[StudyPlan, str], Estimate[Model]]
    period: Callable[[StudyPlan, str], Estimate[Model]]


@planned
def routing_weights(
    plan: StudyPlan, scenario: Scenario, estimators: Estimators, mode: str, purpose: str
) -> RoutingWeightInputs:
    """Return a mode's routing weights. They have the scenario's parameters, but not the variables that it sets."""
    paths = plan.study.paths
    model = paths.models[purpose]
    skims = {label: paths.skims[label] for label in paths.used_by(mode, purpose)}
    estimate = estimators.mode(plan, model.source)
    return RoutingWeightInputs(
        fitted=estimate_inputs(scenario, model, estimate),
        segments=segments_under(plan, for_estimation(plan)),
        purpose=purpose,
        mode=mode,
        kinds={label: skim.kind or ("length" if skim.is_length else "") for label, skim in skims.items()},
        vehicles_per_trip=plan.study.config.modes[mode].vehicles_per_trip(purpose),
        comparison=None if plan.study.config.joint else estimate["comparison"],
        purposes=len(plan.study.config.model_files()["mode"][model.source]),
    )


def users_of(study: Study, vehicle_class: str) -> list[tuple[str, str]]:
    """Return the (mode, purpose) pairs whose utilities use skims along a vehicle class's paths."""
    paths = study.paths
    modes = [mode for mode in paths.driven if paths.class_of(mode) == vehicle_class]
    return [(mode, purpose) for purpose in paths.models for mode in modes if paths.used_by(mode, purpose)]


def _valued_by_models(study: Study) -> dict[str, list[tuple[str, str]]]:
    """Return, for each class with no stated value of time, the (mode, purpose) pairs whose models give it one.

    A class with no such users of its own, such as trucks, takes those of all classes.
    """
    classes = study.config.roads.every_class if study.config.roads else {}
    everyone = [user for label in classes for user in users_of(study, label)]
    if not everyone:
        return {}
    unvalued = [label for label, vehicle in classes.items() if vehicle.value_of_time is None]
    return {label: users_of(study, label) or everyone for label in unvalued}


def _models_see_tolls(study: Study) -> bool:
    return any(skim.kind == "toll" for skim in study.paths.routed.values())


def _with_no_spread(study: Study) -> list[str]:
    """Return the classes that state no spread of values of time."""
    classes = study.config.roads.every_class if study.config.roads else {}
    return [label for label, vehicle in classes.items() if vehicle.value_of_time_spread is None]


def _spread_by_models(plan: StudyPlan, estimators: Estimators | None) -> dict[str, list[RoutingWeightInputs]]:
    """Return, for each class that states no spread of values of time, the routing weights that give it one.

    They are the base's in every scenario. Before the models are estimated, no class has a spread but a stated one.
    """
    study = plan.study
    unstated = _with_no_spread(study)
    if not _models_see_tolls(study):
        return {label: [] for label in unstated}
    if estimators is None:
        return {}
    return {
        label: [routing_weights(plan, study.base, estimators, *user) for user in users_of(study, label)]
        for label in unstated
    }


@planned
def road_inputs(
    plan: StudyPlan, scenario: Scenario, estimators: Estimators | None, *, with_traffic: bool, fit: Result | None
) -> RoadInputs:
    """Return the inputs of a scenario's roads. `fit` has any factors that were fitted to counts.

    Unless `with_traffic`, they leave out what only assignment uses, so that more scenarios can share the same skims.
    """
    roads = plan.study.config.roads
    users = {
        label: [routing_weights(plan, scenario, estimators, *user) for user in modes] if estimators else []
        for label, modes in _valued_by_models(plan.study).items()
    }
    network = road_network(plan, scenario, for_skims=not with_traffic)
    spread_by = _spread_by_models(plan, estimators)
    if roads is None or not with_traffic:
        settings = AssignmentSettings(classes=roads.classes if roads else {})
        return RoadInputs(network, settings, {}, users, factors_in(plan, fit), spread_by=spread_by)
    classes = {
        label: vehicle.model_copy(update={"vehicles": scenario.with_new_modes_like(vehicle.vehicles)})
        for label, vehicle in roads.classes.items()
    }
    stated = {key: getattr(roads, key) for key in AssignmentSettings.model_fields if key not in ONLY_FOR_TABLES}
    hours = {label: period.capacity for label, period in roads.periods.items()}
    settings = AssignmentSettings(**stated | {"classes": classes})
    earlier = earlier_networks(plan, scenario) if fit and plan.study.config.has_fitted_penalty else ()
    return RoadInputs(network, settings, hours, users, factors_in(plan, fit), earlier, spread_by=spread_by)


def _departure_models(study: Study) -> list[tuple[str, str]]:
    """Return the purposes that have a model of departure time, with each leading mode that it is applied to."""
    paths = study.paths
    purposes = study.config.time_of_day.models if study.config.time_of_day else ()
    pairs = (
        (purpose, paths.leaders.get(mode, mode))
        for purpose in purposes
        for mode in paths.driven
        if mode in paths.models[purpose].alternatives
    )
    return list(dict.fromkeys(pairs))


@planned
def timing_inputs(
    plan: StudyPlan, scenario: Scenario, estimators: Estimators | None, fit: Result | None
) -> TimingInputs | None:
    """Return the inputs of time of day. Without `estimators`, a purpose with a model has the survey's shares."""
    study = plan.study
    settings = study.config.time_of_day
    if settings is None:
        return None
    models = {}
    if estimators:
        for purpose, mode in _departure_models(study):
            estimate = estimators.period(plan, settings.models[purpose])
            marked = study.departure(purpose, mode, scenario, _variables_of(study, purpose))
            models[purpose, mode] = DepartureInputs(
                fitted=estimate_inputs(scenario, study.departure(purpose, mode, scenario), estimate),
                marked=marked.without_unused_variables(applied=True),
                is_priced=purpose in study.paths.priced_periods,
            )
    survey = survey_inputs(plan)
    return TimingInputs(
        settings=settings.model_copy(update={"fixed": {}}),
        modes={label: study.config.modes[label] for label in study.paths.driven},
        models=models,
        trips=survey.trips if survey else None,
        factors=factors_in(plan, fit),
    )


def _variables_of(study: Study, purpose: str) -> list[str]:
    """Return the skims and variables in the utilities of a purpose's vehicles, and those that they are made of."""
    model = study.models[study.config.purposes[purpose].mode]
    variables = study.config.variables
    alternatives = study.paths.models[purpose].alternatives
    used = names_in(model.expand(alternatives[mode].utility) for mode in study.paths.driven if mode in alternatives)
    for _ in variables:  # no chain of definitions is longer
        used |= names_in(variables[label].expr for label in used & variables.keys())
    return sorted(used & study.base.pair_names)


def _wanted(study: Study, scenario: Scenario) -> set[PathSkim]:
    """Return every path skim on the roads that estimation or a forecast can ask for."""
    files = study.config.model_files()
    models = [study.model(file, scenario) for role in ("mode", "destination") for file in files[role]]
    models += [study.departure(purpose, mode, scenario) for purpose, mode in _departure_models(study)]
    trees = [tree for model in models for tree in model.trees()]
    trees += [expr for skims in study.drives(scenario).values() for expr in skims.values()]
    return {skim for skim in path_skims_in([*trees, *study.forecast_trees(scenario)]) if skim.mode != TRANSIT}


@planned
def path_skim_inputs(
    plan: StudyPlan, scenario: Scenario, estimators: Estimators | None, *, with_traffic: bool, fit: Result | None
) -> PathSkimInputs:
    """Return the inputs of a scenario's path skims. The base's skims are wanted too, so that both can share a table."""
    study = plan.study
    config = study.config
    paths = study.paths
    asked = _wanted(study, scenario) | _wanted(study, study.base)
    if with_traffic:
        asked |= set(plain_skims(study).values())
    else:
        asked = {skim for skim in asked if not paths.is_zero_as_stated(skim)}
    # The LOADED version differs from the plain one only with traffic. The OF_BASE version is in the base's table.
    wanted = sorted({skim if with_traffic and skim.version == LOADED else skim._replace(version="") for skim in asked})
    routings = {
        (mode, purpose): Routing(
            paths.class_of(mode), config.modes[mode].barred, config.modes[mode].path, paths.used_by(mode, purpose)
        )
        for mode, purpose in dict.fromkeys((skim.mode, skim.purpose) for skim in wanted)
    }
    weights = {
        key: routing_weights(plan, scenario, estimators, *key)
        for key, routing in routings.items()
        if estimators and routing.needs_weights
    }
    skims = {label: paths.summed[label] for label in sorted({skim.skim for skim in wanted} - {DEPARTURE})}
    timing = timing_inputs(plan, scenario, estimators, fit)
    return PathSkimInputs(
        wanted=wanted,
        skims=skims,
        routings=routings,
        weights=weights,
        roads=road_inputs(plan, scenario, estimators, with_traffic=with_traffic, fit=fit) if skims else None,
        files=skim_files(plan, scenario, [label for label, skim in skims.items() if skim.source is None]),
        timing=timing,
        timed=[purpose for purpose in config.purposes if has_shares(study, purpose)],
        home_based=[label for label, purpose in config.purposes.items() if purpose.home_based],
        pairs=zone_pairs(plan, Conditions(scenario), timing.trees if timing else []),
    )


def skim_files(plan: StudyPlan, scenario: Scenario, skims: Iterable[str]) -> dict[str, Result]:
    """Return the table that holds each of some skims in a scenario."""
    sources = {label: source for source, labels in plan.study.config.skim_sources.items() for label in labels}
    return {label: plan_skims(plan, scenario, sources[label]) for label in skims}


def has_shares(study: Study, purpose: str) -> bool:
    """Say whether a purpose has trips by vehicle, and the study says when they are made."""
    timing = study.config.time_of_day
    if timing is None or set(study.paths.driven).isdisjoint(study.paths.models[purpose].alternatives):
        return False
    return purpose in timing.factors or bool(study.config.survey and timing.departure)


def plain_skims(study: Study) -> dict[str, PathSkim]:
    """Return the path skim that each congested skim means outside a mode's utility: a car's, for the first purpose."""
    purpose = next(iter(study.config.purposes))
    paths = study.paths
    skims = {label: PathSkim(label, str(paths.car_for(label)), purpose) for label in paths.congested}
    penalties = [skims[label]._replace(skim=penalty_of(label)) for label in paths.penalised if label in skims]
    return skims | {skim.skim: skim for skim in penalties}


@planned
def plan_first_paths(plan: StudyPlan) -> Result:
    """Return the path skims that mode and period choice are estimated on.

    They are the base's own, unless the estimates will change them.
    """
    study = plan.study
    inputs = path_skim_inputs(plan, study.base, None, with_traffic=False, fit=None)
    will_change = (
        any(routing.needs_weights for routing in inputs.routings.values())
        or _departure_models(study)
        or (_valued_by_models(study) and study.paths.routed)
        or (_with_no_spread(study) and _models_see_tolls(study))
    )
    return plan_path_skims(plan, SkimPaths(inputs, scenario="" if will_change else BASE))
