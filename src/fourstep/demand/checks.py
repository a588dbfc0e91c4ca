"""Mistakes in the settings of purposes, and in what trucks and external trips have in common."""

from collections.abc import Iterable

from fourstep.choice.models.gravity import Friction
from fourstep.locations import CONFIG_FILE
from fourstep.schema import formulas
from fourstep.study.names import Names


def check(names: Names) -> None:
    config = names.config
    if not any(purpose.home_based for purpose in config.purposes.values()):
        names.problems.add(f"{CONFIG_FILE}, purposes: at least one must be home-based")
    if config.auxiliary_tables and config.roads is None:
        names.problems.add(f"{CONFIG_FILE}: `trucks` and `externals` need `roads`, on which they find their way")
    names_in_use = [*config.modes, *config.purposes, *config.vehicle_tables, "origin", "destination"]
    for table in dict.fromkeys(config.auxiliary_tables):
        if names_in_use.count(table) > 1:
            names.problems.add(
                f'{CONFIG_FILE}: "{table}" names a table of trucks or external trips, and something else too'
            )


def check_vehicle_gravity(names: Names, place: str, friction: Friction, periods: Iterable[str]) -> None:
    """Check the friction function and the periods of a gravity model of trucks or external trips."""
    if time_of_day := names.config.time_of_day:
        names.problems.known(f"{place}.factors", "period", periods, time_of_day.periods)
    for key, formula in formulas(friction):
        if not formula.expr.is_number:
            names.problems.add(f"{place}.friction.{key}: it must be a number")
