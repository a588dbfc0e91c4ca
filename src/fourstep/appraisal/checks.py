"""Checks of the settings of appraisal, projects and scenarios' credits."""

from typing import get_args

from fourstep.appraisal.settings import EVERY_PERIOD, EVERY_VEHICLE, YEAR, is_on_links
from fourstep.appraisal.years import stray_years
from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.names import model_name
from fourstep.errors import listing
from fourstep.expressions import names_in, substitute
from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names
from fourstep.study.scenarios import BASE
from fourstep.study.travel_costs import TravelCosts
from fourstep.supply.transit.settings import VehicleKind

_PLACE = f"{CONFIG_FILE}, appraisal"


def check(names: Names) -> None:
    config = names.config
    problems = names.problems
    for place, changes in names.changes():
        problems.known(f"{place}.credit", "revenue", changes.credit, config.revenue)
    fixed_tables = config.time_of_day.fixed if config.time_of_day else {}
    for label in fixed_tables.keys() & config.purposes.keys():
        problems.add(f'{CONFIG_FILE}, time_of_day.fixed: "{label}" is a purpose too, and their benefits would be mixed')
    problems.known(f"{_PLACE}.revenue", "revenue", config.appraisal.revenue or (), config.revenue)
    _check_stated_values(names)
    _check_outside_costs(names)
    _check_days(names)
    _check_projects(names)
    _check_time_growth(names)


def _check_stated_values(names: Names) -> None:
    config = names.config
    settings = config.appraisal
    vehicles = [*TravelCosts(names.study).driven, *config.vehicle_tables, EVERY_VEHICLE]
    vehicles += [label for scenario in names.study.written for label in scenario.new_modes]
    vehicles += config.roads.classes if config.roads else ()
    names.problems.known(f"{_PLACE}.running_costs", "driven mode, table or class", settings.running_costs, vehicles)
    names.problems.known(f"{_PLACE}.business_travel", "purpose", settings.business_travel, config.purposes)
    variables = names.pair_names | names.zone_names(settings.resource_costs)
    names.problems.known(f"{_PLACE}.resource_costs", "skim or variable", settings.resource_costs, variables)


def _check_outside_costs(names: Names) -> None:
    config = names.config
    vehicles = [label for label, mode in config.modes.items() if mode.occupancy]
    vehicles += [label for scenario in names.study.written for label in scenario.new_modes]
    vehicles += [*config.vehicle_tables, EVERY_VEHICLE]
    of_transit = set(get_args(VehicleKind)) - set(vehicles) if config.transit else set()
    kinds = "mode with an occupancy, or table of vehicles" + (", or kind of transit" if config.transit else "")
    for label, rates in config.appraisal.outside_costs.items():
        place = f"{_PLACE}.outside_costs.{label}"
        names.problems.known(place, kinds, rates, [*vehicles, *of_transit])
        on_links = [vehicle for vehicle, rate in rates.items() if is_on_links(rate)]
        if on_links and not (config.roads and config.time_of_day):
            used = listing(sorted(rates[on_links[0]].expr.names - {YEAR}))
            names.problems.add(f"{place}: a rate that uses {used} is summed over the links, so it needs `roads`")
        for vehicle in sorted(of_transit.intersection(on_links)):
            names.problems.add(f"{place}.{vehicle}: transit's miles are not by link, so its rate may use only `year`")
        if EVERY_VEHICLE in on_links and config.transit and "bus" not in rates and _changes_transit(names):
            names.problems.add(
                f"{place}: buses' miles are not by link, so they need a rate of their own, as in "
                f'`{label}: {{"*": "{rates[EVERY_VEHICLE]}", bus: 0.3}}`'
            )


def _changes_transit(names: Names) -> bool:
    return any(scenario.transit or scenario.config.transit != names.config.transit for scenario in names.study.written)


def _check_days(names: Names) -> None:
    config = names.config
    settings = config.appraisal
    if not (settings.days_a_year and settings.has_days_by_period):
        return
    place = f"{_PLACE}.days_a_year"
    if config.time_of_day is None or config.roads is None:
        names.problems.add(
            f"{place}: benefits are divided by period only with `time_of_day` and `roads`. Give one number."
        )
    elif EVERY_PERIOD in settings.days_a_year:
        names.problems.known(place, "period", settings.days_a_year, [*config.time_of_day.periods, EVERY_PERIOD])
    else:
        names.every(place, "period", settings.days_a_year, config.time_of_day.periods)


def _check_projects(names: Names) -> None:
    projects = names.config.appraisal.projects
    scenarios = names.study.scenarios.keys() - {BASE}
    for problem in stray_years(names.config.appraisal):
        names.problems.add(f"{_PLACE}.{problem}")
    for label, project in projects.items():
        with_works = [works.scenario for works in project.construction.values()]
        names.problems.known(f"{_PLACE}.projects.{label}.construction", "scenario", with_works, scenarios)
        names.problems.known(f"{_PLACE}.projects.{label}.years", "scenario", project.years.values(), scenarios)
    if projects and not names.problems.found:
        for file in names.study.unpriced:
            names.problems.add(f"{_PLACE}.projects: {file} has no `sensitivity`, so there are no benefits to discount")


def _check_time_growth(names: Names) -> None:
    """Refuse growth in the value of time where a project's year has a value of its own, which would grow again."""
    study = names.study
    settings = names.config.appraisal
    if not settings.has_time_growth:
        return
    used = study.scenarios.keys() & settings.scenarios
    for file in names.config.model_files()["mode"]:
        model = study.models[file]
        if not isinstance(model, Gev) or model.sensitivity is None:
            continue
        slopes = [*model.by_class(model.sensitivity.cost), *model.by_class(model.sensitivity.time)]
        of_values = names_in([*slopes, *(substitute(slope, model.ties()) for slope in slopes)])
        for label in sorted(used):
            edited = {name for edits in study.scenarios[label].parameter_edits(model_name(file)) for name in edits}
            for parameter in sorted(edited & of_values):
                names.problems.add(
                    f"{_PLACE}.value_of_time_growth: {label} changes the value of time itself, through {parameter} in "
                    f"{file}, so growth would count twice. Leave out one of the two."
                )
