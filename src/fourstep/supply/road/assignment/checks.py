"""Mistakes in the settings of the roads, and in scenarios that change them."""

from collections import Counter

from fourstep.errors import listing
from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names
from fourstep.supply.road.assignment.settings import RoadSettings


def check(names: Names) -> None:
    config = names.config
    roads, place = config.roads, f"{CONFIG_FILE}, roads"
    for scenario in names.study.written:
        at = f"{config.scenarios}, {scenario.name}.links"
        if scenario.links and (config.network is None or not (roads or config.network.skims)):
            names.problems.add(f"{at}: the study has no network that is skimmed or assigned")
        elif roads is None and any(change.price for change in scenario.links):
            names.problems.add(f"{at}: a marginal-cost price needs `roads` in {CONFIG_FILE}")
    if roads is None:
        return
    if config.network is None or config.time_of_day is None:
        names.problems.add(f"{place}: assignment needs a `network`, and `time_of_day` for the vehicles of each period")
        return
    names.problems.known(f"{place}.periods", "period", roads.periods, config.time_of_day.periods)
    if roads.route_choice.observed is not None:
        names.problems.add(f"{place}.route_choice.observed: this is for `fourstep assign`")
    _counts(names, roads, f"{place}.counts")
    vehicles = [*(label for label, mode in config.modes.items() if mode.occupancy), *config.vehicle_tables]
    named = [label for each in roads.classes.values() for label in each.vehicles]
    if named or len(roads.classes) > 1:
        new = [item for _, changes in names.changes() for item in changes.modes.items()]
        names.every(f"{place}.classes", "mode with an occupancy, or table of vehicles", named, vehicles)
        for label in (label for label, times in Counter(named).items() if times > 1):
            names.problems.add(f"{place}.classes: {label} is in more than one")
        for label in (label for label, each in roads.classes.items() if not each.vehicles):
            names.problems.add(f"{place}.classes.{label}: name its `vehicles`")
        for label in (label for label, mode in new if mode.occupancy and mode.like not in vehicles):
            names.problems.add(f"{place}.classes: the new mode {label} has vehicles, but is like a mode in no class")


def _counts(names: Names, roads: RoadSettings, place: str) -> None:
    assert names.config.time_of_day is not None
    left, seen = listing(p for p in names.config.time_of_day.periods if p not in roads.periods), set[str]()
    for label in roads.count_groups.keys() & {"all", "volume", *["screenline"] * bool(roads.screenline)}:
        names.problems.add(f'{CONFIG_FILE}, roads.count_groups: the name "{label}" is taken. Choose another.')
    for label, each in roads.every_count.items():
        names.problems.known(f"{place}.{label}.period", "assigned period", [each.period], roads.link_tables)
        names.problems.known(f"{place}.{label}.classes", "class", each.classes, roads.classes)
        if each.period not in roads.periods and left:
            names.problems.add(f"{place}.{label}: a count of the day needs every period assigned, but {left} are not")
        is_replaced = label in roads.counts and label in roads.periods and roads.periods[label].counts
        if is_replaced or (not each.classes and each.period in seen):
            names.problems.add(f"{place}.{label}: all vehicles in {each.period} have another column of counts already")
        seen |= set() if each.classes else {each.period}
