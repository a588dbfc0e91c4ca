"""Mistakes in the settings of paths, and in changes of links that hold in some periods."""

from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names


def check(names: Names) -> None:
    config, network = names.config, names.config.network
    for label, mode in ((label, mode) for label, mode in config.modes.items() if mode.barred or mode.path):
        place = f"{CONFIG_FILE}, modes.{label}"
        if network is None or not network.skims:
            names.problems.add(f"{place}: `barred` and `path` need skims from a `network`")
        elif mode.occupancy and config.roads:
            names.problems.add(f"{place}: its vehicles are assigned, so its paths are set in roads.classes")
    if network is None:
        return
    names.problems.known(f"{CONFIG_FILE}, network.shortest", "skim of the network", network.shortest, network.skims)
    if network.turn_penalties:
        place, known = (
            f"{CONFIG_FILE}, network.turn_penalties.periods",
            config.time_of_day.periods if config.time_of_day else (),
        )
        names.problems.known(place, "period", network.turn_penalties.periods, known)
    changes = [(f"{place}.links", each.links) for place, each in names.changes()]
    for place, some in ((f"{CONFIG_FILE}, network.changes", network.changes), *changes):
        periods = [period for change in some for period in change.periods]
        if periods and config.time_of_day is None:
            names.problems.add(f"{place}: `periods` needs `time_of_day` in {CONFIG_FILE}")
        elif config.time_of_day:
            names.problems.known(f"{place}, periods", "period", periods, config.time_of_day.periods)
        for change in (change for change in some if change.price and config.roads):
            assert config.roads is not None
            names.problems.known(f"{place}, price", "assigned period", change.periods, config.roads.periods)
