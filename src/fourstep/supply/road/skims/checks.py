"""Checks of the settings of modes' paths, and of changes to links that hold in some periods."""

from collections.abc import Sequence

from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names
from fourstep.supply.road.network.settings import LinkChange


def check(names: Names) -> None:
    """Add any mistakes to `names.problems`."""
    config = names.config
    network = config.network
    _check_mode_paths(names)
    if network is None:
        return
    names.problems.known(f"{CONFIG_FILE}, network.shortest", "skim of the network", network.shortest, network.skims)
    if network.turn_penalties:
        place = f"{CONFIG_FILE}, network.turn_penalties.periods"
        periods = config.time_of_day.periods if config.time_of_day else ()
        names.problems.known(place, "period", network.turn_penalties.periods, periods)
    _check_link_changes(names, f"{CONFIG_FILE}, network.changes", network.changes)
    for place, changes in names.changes():
        _check_link_changes(names, f"{place}.links", changes.links)


def _check_mode_paths(names: Names) -> None:
    config = names.config
    for label, mode in config.modes.items():
        if not (mode.barred or mode.path):
            continue
        place = f"{CONFIG_FILE}, modes.{label}"
        if config.network is None or not config.network.skims:
            names.problems.add(f"{place}: `barred` and `path` need skims from a `network`")
        elif mode.occupancy and config.roads:
            names.problems.add(f"{place}: its vehicles are assigned, so its paths are set in roads.classes")


def _check_link_changes(names: Names, place: str, changes: Sequence[LinkChange]) -> None:
    config = names.config
    periods = [period for change in changes for period in change.periods]
    if config.time_of_day:
        names.problems.known(f"{place}, periods", "period", periods, config.time_of_day.periods)
    elif periods:
        names.problems.add(f"{place}: `periods` needs `time_of_day` in {CONFIG_FILE}")
    for change in changes:
        if change.price and config.roads:
            names.problems.known(f"{place}, price", "assigned period", change.periods, config.roads.periods)
