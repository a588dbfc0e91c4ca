"""Mistakes in what scenarios and projects ask of their appraisal."""

from fourstep.appraisal.settings import EVERY_VEHICLE
from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names
from fourstep.study.scenarios import BASE


def check(names: Names) -> None:
    config, study, problems = names.config, names.study, names.problems
    for place, changes in names.changes():
        problems.known(f"{place}.credit", "revenue", changes.credit, config.revenue)
    fixed, place = config.time_of_day.fixed if config.time_of_day else {}, f"{CONFIG_FILE}, appraisal"
    for label in fixed.keys() & config.purposes.keys():
        problems.add(f'{CONFIG_FILE}, time_of_day.fixed: "{label}" is a purpose too, and their benefits would be mixed')
    problems.known(f"{place}.revenue", "revenue", config.appraisal.revenue or (), config.revenue)
    vehicles = [label for label, mode in config.modes.items() if mode.occupancy]
    vehicles += [label for scenario in study.written for label in scenario.new_modes]
    for label, rates in config.appraisal.outside_costs.items():
        known = [*vehicles, *config.vehicle_tables, EVERY_VEHICLE]
        problems.known(f"{place}.outside_costs.{label}", "mode with an occupancy, or table of vehicles", rates, known)
    for label, project in config.appraisal.projects.items():
        problems.known(
            f"{place}.projects.{label}.years", "scenario", project.years.values(), study.scenarios.keys() - {BASE}
        )
    if config.appraisal.projects and not problems.found:
        for file in study.unpriced:
            problems.add(f"{place}.projects: {file} has no `sensitivity`, so there are no benefits to discount")
