"""Checks of the settings of modes' paths, of edits of road skims, and of changes to links in some periods."""

from collections.abc import Sequence

from fourstep.errors import InputError, listing, located
from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names
from fourstep.study.scenarios import Scenario
from fourstep.study.table_skims import swapped_skims, table_skim_edits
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
    if not names.problems.found:
        for scenario in names.study.written:
            with names.problems.catch(), located(f"{config.scenarios}, {scenario.name}"):
                _check_toll_edits(scenario)
                _check_swapped_skims(names, scenario)
                table_skim_edits(names.study, scenario)


def _check_toll_edits(scenario: Scenario) -> None:
    """Refuse an edit of tolls by which drivers would change their routes, but which no link can charge."""
    link_tolls, _, undivided = scenario.pair_edits
    example = "as in `links: [{where: toll > 0, set: {toll: toll * 2}}]`"
    if undivided:
        raise InputError(
            f"drivers could not choose their routes by the new {listing(undivided)}. Make every skim of tolls one "
            f"number times the old toll, plus any charge by length or by zone. Or else change `links`, {example}, "
            "or a class's `toll_factor`."
        )
    changes = [*(scenario.base.network.changes if scenario.base.network else ()), *scenario.links]
    if link_tolls.factor != 1 and any(change.price for change in changes):
        raise InputError(f"a `price` follows the delay, so no `set` can scale it. Change the other tolls {example}.")


def _check_swapped_skims(names: Names, scenario: Scenario) -> None:
    swapped = swapped_skims(names.study, scenario, names.study.reference(scenario))
    if swapped and names.config.externals:
        raise InputError(
            f"its file of {listing(swapped)} has no external stations, so their trips would miss the change. "
            "Change `links`, swap the network's file, or `set` the skim."
        )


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
