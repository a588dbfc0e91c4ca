"""Scenario edits that reach no model, or only some, and so would silently change nothing or too little."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from fourstep.expressions import Expr, names_in
from fourstep.schema import Formula, formulas
from fourstep.study.config import Config
from fourstep.study.mode_paths import link_columns
from fourstep.study.scenarios import Changes, Scenario
from fourstep.study.study import Study
from fourstep.supply.road.network.settings import LinkChange, NetworkSettings, twin_names
from fourstep.supply.skim_names import path_skims_in
from fourstep.supply.transit.settings import TRANSIT
from fourstep.zones.pairs import zone_uses

_MARKER = "(probe)"


def edit_warnings(study: Study, scenario: Scenario, changes: Changes) -> Iterator[str]:
    """Yield a warning for each of a scenario's own `changes` that will do less than its author may expect."""
    config = study.config
    if changes.links and config.roads and not config.feedback:
        yield "with no roads.feedback, its change in congestion is in no demand or benefit."

    scenario_file = study.documents.get(config.scenarios or "", {})
    as_written = scenario_file.get(scenario.sweep or scenario.name) or {}
    if changes.feedback and as_written.get("feedback") is None:
        yield "it gets `feedback: true`, since it is compared with a scenario that has it."

    tolls = {label for label, skim in study.paths.skims.items() if skim.kind == "toll"}
    for label, new in changes.modes.items():
        if config.roads and not tolls.isdisjoint(new.variables):
            yield f"{label} has a toll of its own, but is routed, and counted in the links' tolls, as {new.like} is."

    if config.network:
        for change in changes.links:
            yield from _link_warnings(study, config.network, scenario, change)

    for variable in changes.set:
        if not is_used(study, scenario, variable):
            yield f"no model uses {variable}, so setting it changes nothing."
        elif config.transit and variable in config.transit.skim_names:
            yield f"riders answer the {variable} that it sets, but keep their paths. Change `transit` to move those."

    changes_transit = changes.transit or scenario.config.transit != study.parent(scenario).config.transit
    if changes_transit and all(skim.mode != TRANSIT for skim in path_skims_in(study.travel_trees(scenario))):
        yield "no model uses transit's skims, so its change moves riders among the lines, and no trip or benefit."


def _mapped_columns(network: NetworkSettings, *keys: str) -> set[str]:
    """Return the columns of the links that some keys of the network's settings, such as `time`, are read from."""
    return {column for key in keys for column in link_columns(getattr(network, key) or key)}


def _link_warnings(study: Study, network: NetworkSettings, scenario: Scenario, change: LinkChange) -> Iterator[str]:
    if not change.set:
        return
    config = study.config
    used = _used_columns(config, network, scenario)
    for column in change.set:
        if column.casefold() not in used:
            yield f"no path or assignment uses the links' {column}, so setting it changes nothing."

    edited = {column.casefold() for column in change.set}
    toll_columns = _mapped_columns(network, "toll")
    if edited & toll_columns:
        skims = study.paths.skims.values()
        if not any(skim.kind == "toll" or toll_columns & link_columns(skim.source) for skim in skims):
            yield "no skim sums the links' toll, so nobody pays it. Add one to network.skims, and to the car's cost."

    sets_time = bool(edited & _mapped_columns(network, "time"))
    sets_free_time = bool(edited & _mapped_columns(network, "free_time"))
    if config.roads and config.time_of_day and network.free_time and sets_time != sets_free_time:
        is_every_period_assigned = config.time_of_day.periods.keys() == config.roads.periods.keys()
        if sets_time or not (config.feedback and is_every_period_assigned):
            yield "it sets only one of the links' `time` and `free_time`. Assigned periods use just the second."


def _used_columns(config: Config, network: NetworkSettings, scenario: Scenario) -> set[str]:
    """Return the columns of the links, in lower case, that any path or assignment depends on."""
    used = _directly_used_columns(config, network)

    # A column that is joined or looked up depends on its keys, which an earlier join may have added.
    derived = [(join.columns, join.by) for join in network.join]
    derived_by_lookup = [([column], lookup.by) for column, lookup in network.lookup.items()]
    for columns, keys in reversed([*derived, *derived_by_lookup]):
        if used & set(map(str.casefold, columns)):
            used = used.union(*map(link_columns, keys))

    used = used.union(*map(twin_names, used))
    if network.file.lower().endswith("link.csv"):  # GMNS works out time and capacity from these
        if "time" in used:
            used.add("free_speed")
        if "capacity" in used:
            used.add("lanes")

    for change in reversed(scenario.links):  # an edit may pass a column on to one that is used
        passed_on = [link_columns(formula) for column, formula in change.set.items() if column.casefold() in used]
        used = used.union(link_columns(change.where), *passed_on)
    return used


def _directly_used_columns(config: Config, network: NetworkSettings) -> set[str]:
    """Return the columns of the links that the settings name."""
    keys = ["from_node", "to_node", "two_way", "time", "length", "toll"]
    sources: list[str | None] = [network.keep, *network.skims.values()]
    for mode in config.modes.values():
        sources += [mode.barred, mode.path]
    if config.fit_to_counts:
        sources += [factor.link_cost or factor.capacity for factor in config.fit_to_counts.factors.values()]
    if config.roads:
        keys += ["free_time", "capacity", "alpha", "beta", "conical"]
        for vehicle_class in config.roads.classes.values():
            sources += [vehicle_class.barred, vehicle_class.penalty]
        sources += [*config.roads.select.values(), *config.roads.route_choice.labels.values()]
    return _mapped_columns(network, *keys).union(*map(link_columns, sources))


def is_used(study: Study, scenario: Scenario, variable: str) -> bool:
    """Say whether a forecast of the scenario depends on a skim or a zone variable.

    It sets the variable to a marker, and looks for the marker in everything that a forecast evaluates.
    """
    marking = Changes(set={variable: Formula(f"`{_MARKER}`")})
    marked = replace(scenario, layers=[*scenario.layers, marking])
    definitions = [marked.pair_variables, marked.zone_variables]
    definitions += [marked.pair_variables_with(new.variables) for new in marked.new_modes.values()]
    key = (variable, repr(marked.new_modes), *map(_dependencies, definitions))
    if key not in study.variable_uses:
        study.variable_uses[key] = _has_marker(study, marked, variable)
    return study.variable_uses[key]


def _dependencies(definitions: Mapping[str, Expr]) -> tuple[object, ...]:
    """Return the names that each variable uses, or its value if it is a constant, as a key for caching `is_used`.

    Only a constant can make a name drop out, as in `0 * x`. So scenarios that differ in other numbers share an answer.
    """
    return tuple((label, expr.names or expr) for label, expr in definitions.items())


def _has_marker(study: Study, marked: Scenario, variable: str) -> bool:
    config = study.config
    exprs = [*study.forecast_trees(marked), *study.trees(study.models, marked)]
    for drive_skims in study.drives(marked).values():
        exprs += drive_skims.values()

    # A control with no file reads the zones. Its fields may be headings or expressions, so they are searched as text.
    control_fields: list[object] = []
    for control in config.weighting.controls.values():
        if control.file is None:
            control_fields += [*control.counts.values(), control.total and control.total.per]
    control_text = " ".join(map(str, control_fields)).casefold()

    auxiliary_formulas = formulas([config.trucks, config.externals, config.special_generators])
    zone_variables = [
        *zone_uses(exprs),
        config.zones.households,
        *names_in(formula.expr for _, formula in auxiliary_formulas),
        *names_in(attractions.target.expr for attractions in config.attractions.values()),
        *(label for label in (variable, *config.zones.variables) if label.casefold() in control_text),
    ]
    return any(_MARKER in expr.names for expr in (*exprs, *map(marked.zone_expr, zone_variables)))
