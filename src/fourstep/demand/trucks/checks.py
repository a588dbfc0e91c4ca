"""Mistakes in the settings of trucks, external stations and special generators, and in scenarios that change them."""

from fourstep.choice.models.gravity import Friction
from fourstep.demand.trucks.settings import EXTERNAL, THROUGH
from fourstep.locations import CONFIG_FILE
from fourstep.schema import formulas
from fourstep.study.names import Names


def check(names: Names) -> None:
    config, problems = names.config, names.problems
    if config.auxiliary_tables and config.roads is None:
        problems.add(f"{CONFIG_FILE}: `trucks` and `externals` need `roads`, on which they find their way")
    taken = [*config.modes, *config.purposes, *config.vehicle_tables, "origin", "destination"]
    for label in (label for label in dict.fromkeys(config.auxiliary_tables) if taken.count(label) > 1):
        problems.add(f'{CONFIG_FILE}: "{label}" names a table of trucks or external trips, and something else too')
    for label, trucks in config.trucks.items():
        names.over_zones(f"{CONFIG_FILE}, trucks.{label}.trip_ends", trucks.trip_ends.expr.names)
        _shared(names, f"{CONFIG_FILE}, trucks.{label}", trucks.friction, list(trucks.factors))
    if externals := config.externals:
        names.over_zones(f"{CONFIG_FILE}, externals.attractions", externals.attractions.expr.names)
        _shared(names, f"{CONFIG_FILE}, externals", externals.friction, list(externals.factors))
        problems.known(
            f"{CONFIG_FILE}, externals.stations.trucks", "class of trucks", externals.stations.trucks, config.trucks
        )
    _generators(names)
    for place, changes in names.changes():
        if changes.stations and externals is None:
            problems.add(f"{place}.stations: this needs `externals` in {CONFIG_FILE}")
        problems.known(f"{place}.stations", "key", changes.stations, ["count", THROUGH])
        for key, edit in changes.stations.items():
            problems.known(f"{place}.stations.{key}", "name", edit.expr.names, ["node", "count", THROUGH])


def _shared(names: Names, place: str, friction: Friction, periods: list[str]) -> None:
    timing = names.config.time_of_day
    names.problems.known(f"{place}.factors", "period", periods, timing.periods if timing else periods)
    for key in (key for key, formula in formulas(friction) if not formula.expr.is_number):
        names.problems.add(f"{place}.friction.{key}: it must be a number")


def _generators(names: Names) -> None:
    config, problems = names.config, names.problems
    for label, generator in config.special_generators.items():
        place = f"{CONFIG_FILE}, special_generators.{label}.trips"
        known = [*config.purposes, *config.trucks, *[EXTERNAL] * bool(config.externals)]
        problems.known(place, "purpose or table", generator.trips, known)
        for subject, trips in generator.trips.items():
            names.over_zones(f"{place}.{subject}", trips.expr.names)
            if subject in config.purposes and subject not in config.attractions:
                problems.add(f"{place}: {subject} has no `attractions` to be balanced to, so its ends cannot be stated")
    for place, changes in names.changes():
        problems.known(
            f"{place}.special_generators", "generator", changes.special_generators, config.special_generators
        )
        for label in changes.special_generators.keys() & config.special_generators.keys():
            at, edits = f"{place}.special_generators.{label}", changes.special_generators[label]
            problems.known(at, "purpose or table", edits, config.special_generators[label].trips)
            for subject, edit in edits.items():
                names.over_zones(f"{at}.{subject}", edit.expr.names - {subject})
