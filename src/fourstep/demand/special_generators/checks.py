"""Mistakes in the settings of special generators, and in scenarios that change their trips."""

from fourstep.demand.externals.settings import EXTERNAL
from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names


def check(names: Names) -> None:
    _check_generators(names)
    _check_scenario_edits(names)


def _check_generators(names: Names) -> None:
    config = names.config
    tables = [*config.purposes, *config.trucks]
    if config.externals:
        tables.append(EXTERNAL)
    for label, generator in config.special_generators.items():
        place = f"{CONFIG_FILE}, special_generators.{label}.trips"
        names.problems.known(place, "purpose or table", generator.trips, tables)
        for table, trips in generator.trips.items():
            names.over_zones(f"{place}.{table}", trips.expr.names)
            if table in config.purposes and table not in config.attractions:
                names.problems.add(
                    f"{place}: {table} has no `attractions` to be balanced to, so its ends cannot be stated"
                )


def _check_scenario_edits(names: Names) -> None:
    generators = names.config.special_generators
    for scenario_place, changes in names.changes():
        place = f"{scenario_place}.special_generators"
        names.problems.known(place, "generator", changes.special_generators, generators)
        for label, edits in changes.special_generators.items():
            if label not in generators:
                continue
            names.problems.known(f"{place}.{label}", "purpose or table", edits, generators[label].trips)
            for table, edit in edits.items():
                names.over_zones(f"{place}.{label}.{table}", edit.expr.names - {table})
