"""Checks of the settings of appraisal, projects and scenarios' credits."""

from fourstep.appraisal.settings import EVERY_VEHICLE
from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names
from fourstep.study.scenarios import BASE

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
    _check_outside_costs(names)
    _check_projects(names)


def _check_outside_costs(names: Names) -> None:
    config = names.config
    vehicles = [label for label, mode in config.modes.items() if mode.occupancy]
    vehicles += [label for scenario in names.study.written for label in scenario.new_modes]
    vehicles += [*config.vehicle_tables, EVERY_VEHICLE]
    for label, rates in config.appraisal.outside_costs.items():
        place = f"{_PLACE}.outside_costs.{label}"
        names.problems.known(place, "mode with an occupancy, or table of vehicles", rates, vehicles)


def _check_projects(names: Names) -> None:
    projects = names.config.appraisal.projects
    scenarios = names.study.scenarios.keys() - {BASE}
    for label, project in projects.items():
        names.problems.known(f"{_PLACE}.projects.{label}.years", "scenario", project.years.values(), scenarios)
    if projects and not names.problems.found:
        for file in names.study.unpriced:
            names.problems.add(f"{_PLACE}.projects: {file} has no `sensitivity`, so there are no benefits to discount")
