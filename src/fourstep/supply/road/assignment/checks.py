"""Checks of the settings of road assignment, and of scenarios that change links."""

from collections import Counter

from fourstep.errors import listing
from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names
from fourstep.supply.road.assignment.settings import RoadSettings

_PLACE = f"{CONFIG_FILE}, roads"


def check(names: Names) -> None:
    """Add any mistakes to `names.problems`."""
    config = names.config
    roads = config.roads
    _check_scenario_links(names)
    if roads is None:
        return
    if config.network is None or config.time_of_day is None:
        names.problems.add(f"{_PLACE}: assignment needs a `network`, and `time_of_day` for the vehicles of each period")
        return
    names.problems.known(f"{_PLACE}.periods", "period", roads.periods, config.time_of_day.periods)
    if roads.route_choice.observed is not None:
        names.problems.add(f"{_PLACE}.route_choice.observed: this is for `fourstep assign`")
    _check_count_groups(names, roads)
    _check_counts(names, roads)
    _check_classes(names, roads)


def _check_scenario_links(names: Names) -> None:
    config = names.config
    uses_network = config.network is not None and bool(config.roads or config.network.skims)
    for scenario in names.study.written:
        place = f"{config.scenarios}, {scenario.name}.links"
        if scenario.links and not uses_network:
            names.problems.add(f"{place}: the study has no network that is skimmed or assigned")
        elif config.roads is None and any(change.price for change in scenario.links):
            names.problems.add(f"{place}: a marginal-cost price needs `roads` in {CONFIG_FILE}")


def _check_count_groups(names: Names, roads: RoadSettings) -> None:
    reserved = {"all", "volume", "screenline"} if roads.screenline else {"all", "volume"}
    for label in roads.count_groups:
        if label in reserved:
            names.problems.add(f'{_PLACE}.count_groups: the name "{label}" is taken. Choose another.')


def _check_counts(names: Names, roads: RoadSettings) -> None:
    assert names.config.time_of_day is not None
    unassigned = listing(period for period in names.config.time_of_day.periods if period not in roads.periods)
    counted_periods: set[str] = set()  # those that have a count of all vehicles
    for label, column in roads.every_count.items():
        place = f"{_PLACE}.counts.{label}"
        names.problems.known(f"{place}.period", "assigned period", [column.period], roads.link_tables)
        names.problems.known(f"{place}.classes", "class", column.classes, roads.classes)
        if column.period not in roads.periods and unassigned:
            names.problems.add(f"{place}: a count of the day needs every period assigned, but {unassigned} are not")
        replaces_another = label in roads.counts and label in roads.periods and roads.periods[label].counts
        repeats_another = not column.classes and column.period in counted_periods
        if replaces_another or repeats_another:
            names.problems.add(f"{place}: all vehicles in {column.period} have another column of counts already")
        if not column.classes:
            counted_periods.add(column.period)


def _check_classes(names: Names, roads: RoadSettings) -> None:
    """Check that every table of vehicles is in exactly one class."""
    config = names.config
    place = f"{_PLACE}.classes"
    in_classes = [label for vehicle_class in roads.classes.values() for label in vehicle_class.vehicles]
    if not in_classes and len(roads.classes) <= 1:
        return  # a lone class has them all
    vehicles = [*(label for label, mode in config.modes.items() if mode.occupancy), *config.vehicle_tables]
    names.every(place, "mode with an occupancy, or table of vehicles", in_classes, vehicles)
    for label, times in Counter(in_classes).items():
        if times > 1:
            names.problems.add(f"{place}: {label} is in more than one")
    for label, vehicle_class in roads.classes.items():
        if not vehicle_class.vehicles:
            names.problems.add(f"{place}.{label}: name its `vehicles`")
    for _, changes in names.changes():
        for label, mode in changes.modes.items():
            if mode.occupancy and mode.like not in vehicles:
                names.problems.add(f"{place}: the new mode {label} has vehicles, but is like a mode in no class")
