"""The money values that a study's projects need and lack. None has a default, since none suits every currency.

To require another, add a function to `_REQUIREMENTS`. It is given one comparison, and yields what that lacks.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple, cast

from fourstep.choice.models.destination import Destination
from fourstep.errors import InputError, listing
from fourstep.locations import CONFIG_FILE
from fourstep.notes import Note
from fourstep.study.config import Config
from fourstep.study.ingredients import TOLLS, skims_with_tolls
from fourstep.study.mode_paths import link_columns
from fourstep.study.study import Study
from fourstep.study.travel_costs import TravelCosts
from fourstep.study.valued_changes import ValuedChange, valued_changes
from fourstep.supply.road.assignment.settings import RoadSettings
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.network.settings import TOLL_FACTOR, NetworkSettings

_EXAMPLE_RATES = {"bus": 120, "tram": 200, "metro": 300, "rail": 400, "ferry": 500, "other": 100}  # all made up


class MissingValue(NamedTuple):
    """A value that is lacking: its `key` in the configuration, `what` it is and why it is needed, and an `example`."""

    key: str
    what: str
    example: str


_TOLL_SKIM = MissingValue("network.skims", "a skim of the links' tolls, which are revenue", "skims: {toll: toll}")


def missing_values(study: Study, kinds: Collection[str] | None = None) -> list[str]:
    """Return a problem for each money value that a project or a scenario needs, and that the study does not state.

    `kinds` are the kinds of vehicle in transit's feeds, if those have been read.
    """
    needed_by: dict[MissingValue, list[str]] = {}
    for change in valued_changes(study, kinds):
        for requirement in _REQUIREMENTS:
            for missing in requirement(change):
                needed_by.setdefault(missing, []).append(change.scenario.name)
    return [_problem(study, missing, labels) for missing, labels in needed_by.items()]


def _problem(study: Study, missing: MissingValue, scenarios: Iterable[str]) -> str:
    return (
        f"{CONFIG_FILE}, {missing.key}: to value {listing(dict.fromkeys(scenarios), 3)}, state "
        f"{study.config.units.worded(missing.what)}, as in `{missing.example}`."
    )


def missing_fares(study: Study, unpriced: Collection[str]) -> list[str]:
    """Return a problem if a project changes transit, and some `unpriced` routes would be free for want of a fare."""
    transit = study.config.transit
    if transit is None or not unpriced or not any("fare" in formula.expr.names for formula in transit.skims.values()):
        return []
    changes = [change for change in valued_changes(study) if change.projects and change.changes_transit]
    if not changes:
        return []
    return [
        f"{CONFIG_FILE}, transit.fare: to value {listing((change.scenario.name for change in changes), 3)}, state the "
        f"fare of the route {listing(sorted(unpriced), 3)}, which the feeds lack, as in `fare: 1.5`. It may be 0."
    ]


def missing_toll_skim(study: Study) -> list[str]:
    """Return a problem if there are projects, and no skim has the tolls that are in the links' default column.

    Unlike `missing_values`, this may read the network's files.
    """
    config = study.config
    if config.network is None or config.network.toll is not None or skims_with_tolls(config) or not study.paths.driven:
        return []
    changes = [change for change in valued_changes(study) if change.projects]
    networks = {
        repr(side.config.network): side.config.network
        for change in changes
        for side in (change.scenario, change.reference)
    }
    if not any(network and _has_tolls(network, config) for network in networks.values()):
        return []
    return [_problem(study, _TOLL_SKIM, [change.scenario.name for change in changes])]


def _has_tolls(network: NetworkSettings, config: Config) -> bool:
    """Say whether any link has a toll in any period, before a scenario changes it."""
    periods = list(config.time_of_day.periods) if config.time_of_day and network.changes else [""]
    with suppress(InputError):  # the step that reads the network says what is wrong with it
        return any(Links(network, {}, [], period, config.units).setting("toll").any() for period in periods)
    return False


def uncosted_notes(study: Study) -> Iterator[Note]:
    """Yield a note on the costs that are missing from scenarios' accounts, and that no project's verdict rests on."""
    every_change = list(valued_changes(study))
    changes = [change for change in every_change if not change.projects]
    transit = study.config.transit
    is_free = transit is not None and not transit.operating_cost
    # A road project only saves or adds the buses' delay, which is a small part of its account and has the same sign.
    uncosted = [
        change
        for change in every_change
        if is_free and (change.changes_service or (change.projects and change.changes_run_times))
    ]
    if labels := listing(change.scenario.name for change in uncosted):
        text = f"with no `operating_cost`, the change in vehicle-hours is in no account of {labels}."
        yield Note(f"{CONFIG_FILE}, transit", text)
    costs = TravelCosts(study)
    labels = listing(change.scenario.name for change in changes if change.changes_lengths)
    if labels and (free := listing(label for label in costs.vehicles if costs.lacks_running_cost(label))):
        text = f"with no `running_costs` for {free}, their change in distance is in no benefit of {labels}."
        yield Note(f"{CONFIG_FILE}, appraisal", text)


def _operating_costs(change: ValuedChange) -> Iterator[MissingValue]:
    transit = change.study.config.transit
    if transit is None or not change.projects or not change.changes_service:
        return
    edits = [*change.scenario.transit, *change.reference.transit]
    kinds = {*(change.kinds or ()), *(edit.add.kind for edit in edits if edit.add and edit.add.kind)}
    if change.kinds is None and not transit.operating_cost:
        kinds.add("bus")
    if unpriced := sorted(kinds - transit.operating_cost.keys()):
        example = ", ".join(f"{kind}: {_EXAMPLE_RATES[kind]}" for kind in unpriced)
        what = "the dollars that a vehicle-hour costs, since the hours that transit runs change"
        yield MissingValue("transit.operating_cost", what, f"operating_cost: {{{example}}}")


def _service_without_lines(change: ValuedChange) -> Iterator[MissingValue]:
    """Yield the yearly cost of a project that changes a service in a way that no line's vehicle-hours show."""
    in_use = {
        label: project for label, project in change.projects.items() if change.scenario.name in project.years.values()
    }
    unstated = [label for label, project in in_use.items() if "yearly_cost" not in project.model_fields_set]
    if not unstated:
        return
    like = change.reference.like | change.scenario.like
    added = change.reference.new_modes | change.scenario.new_modes
    changed = [mode for mode in change.new_modes if like[mode] in change.services and not added[mode].is_mere_copy]
    of_roads = change.ingredients.of_names([*change.study.paths.skims, *change.costs.a_mile])
    for mode in change.services:
        felt = change.ingredients.of(change.costs.utilities(mode))
        paid = change.ingredients.of(change.costs.money_terms(mode))
        if (felt - paid - of_roads) & change.variables & change.scenario.pair_names:
            changed.append(mode)
    if not changed:
        return
    for label in unstated:
        what = "the dollars a year of running its service, which has no lines whose vehicle-hours could be counted"
        yield MissingValue(f"appraisal.projects.{label}.yearly_cost", what, "yearly_cost: 2e6")


def _running_costs(change: ValuedChange) -> Iterator[MissingValue]:
    config = change.study.config
    if change.projects and change.changes_lengths:
        vehicles = change.costs.vehicles
    elif change.edits_a_length:
        vehicles = change.costs.driven
    else:
        return
    if free := list(filter(change.costs.lacks_running_cost, vehicles)):
        example = ", ".join(f"{label}: {0.9 if label in config.trucks else 0.2}" for label in free)
        what = "the dollars a vehicle-mile of fuel and wear, since trips change in length (0 if the models have them)"
        yield MissingValue("appraisal.running_costs", what, f"running_costs: {{{example}}}")


def _values_of_time(change: ValuedChange) -> Iterator[MissingValue]:
    """Yield the tables that may be trucks, and whose time would have the households' value for want of their own."""
    config = change.study.config
    fixed = config.time_of_day.fixed if config.time_of_day else {}
    keys = {table: f"trucks.{table}" for table in config.trucks}
    keys |= {table: f"time_of_day.fixed.{table}" for table in fixed}
    if config.roads is None or not keys:
        return
    if not (change.changes_road_times or change.variables & change.study.paths.skims.keys()):
        return
    # The classes as written: a lone one is given a list of its vehicles when a table leaves it.
    classes = RoadSettings.model_validate(change.study.documents[CONFIG_FILE]["roads"]).classes.values()
    valued = {*config.table_values_of_time}.union(*(vehicle.vehicles for vehicle in classes if vehicle.value_of_time))
    for table, key in keys.items():
        if table not in valued:
            what = "the dollars that an hour of these vehicles is worth, since their time changes"
            yield MissingValue(f"{key}.value_of_time", what, "value_of_time: 45")


def _receivers(change: ValuedChange) -> Iterator[MissingValue]:
    """Yield the prices that a project changes, and that are neither someone's revenue nor a cost of resources."""
    if not change.projects:
        return
    config = change.study.config
    ingredients = change.ingredients
    new_modes = change.reference.new_modes | change.scenario.new_modes
    edits = {mode: (mode, change.variables) for mode in config.modes}
    edits |= {mode: (new_modes[mode].like, set(new_modes[mode].variables)) for mode in change.new_modes}
    of_resources = ingredients.of_names(config.appraisal.resource_costs) | ingredients.of([config.distance.expr])
    of_resources |= {label for label, skim in change.study.paths.skims.items() if skim.is_length}
    modes_by_variable: dict[str, list[str]] = {}
    for mode, variables in edits.values():
        paid = ingredients.of(change.costs.money_terms(mode))
        received = ingredients.of(change.costs.prices(mode).values())
        unreceived = (variables & paid) - received - of_resources
        if mode in change.services and not change.costs.prices(mode):
            # Its riders change in number, whatever the project.
            named = {label for term in change.costs.money_terms(mode) for label in term.names}
            unreceived |= (named & change.scenario.pair_names) - of_resources
        for variable in sorted(unreceived):
            modes_by_variable.setdefault(variable, []).append(mode)
    for variable, modes in modes_by_variable.items():
        price = variable if variable in change.scenario.pair_names else f"d.{variable}"
        by_mode = ", ".join(f"{mode}: {price}" for mode in dict.fromkeys(modes))
        what = "who gets what travellers pay: it is someone's revenue, or it pays for resources such as fuel"
        example = f"revenue: {{charge: {{{by_mode}}}}}` or `appraisal: {{resource_costs: [{variable}]}}"
        yield MissingValue("revenue", what, example)


def _tolls(change: ValuedChange) -> Iterator[MissingValue]:
    """Yield the skim without which the tolls on the links are no cost to households, and nobody's revenue."""
    network = change.study.config.network
    if network is None or not change.projects:
        return
    has_tolls = network.toll not in (None, "0") or any(edit.price for edit in change.scenario.links)
    if has_tolls and all(skim.kind != "toll" for skim in change.study.paths.skims.values()):
        yield _TOLL_SKIM


def _edits_tolls(change: ValuedChange) -> bool:
    """Say whether a scenario prices links, sets their tolls or a skim of them, or adds a link with a toll."""
    network = change.study.config.network
    if network is None:
        return False
    if any(skim.kind == "toll" and label in change.variables for label, skim in change.study.paths.skims.items()):
        return True
    columns = {"toll", TOLL_FACTOR, *link_columns(network.toll)}
    for edit in change.own_link_changes:
        if edit.price or columns & edit.nonzero_columns.union(map(str.casefold, edit.set)):
            return True
    return False


def _tolls_in_gravity(change: ValuedChange) -> Iterator[MissingValue]:
    """Yield the impedance of each gravity model whose trips would pay a new toll in full, however high it is."""
    study = change.study
    if not _edits_tolls(change):
        return
    for label, purpose in study.config.purposes.items():
        model = cast(Destination, study.models[purpose.destination])
        is_driven = not study.paths.models[label].alternatives.keys().isdisjoint(study.paths.driven)
        used = change.ingredients.of([model.expand(model.utility)])
        is_gravity = model.family == "gravity"
        if is_gravity and is_driven and used.isdisjoint({TOLLS, "logsum"}):
            what = "an impedance that has a skim of the tolls, in minutes. Without it no toll deters its trips"
            yield MissingValue(f"purposes.{label}.impedance", what, "impedance: auto_time + toll * 60 / 15")


_REQUIREMENTS: list[Callable[[ValuedChange], Iterator[MissingValue]]] = [
    _operating_costs,
    _service_without_lines,
    _running_costs,
    _values_of_time,
    _receivers,
    _tolls,
    _tolls_in_gravity,
]
