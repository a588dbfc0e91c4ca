"""Scenario edits that reach no model, or only some, and so would silently change nothing or too little."""

from collections.abc import Iterator
from dataclasses import replace

from fourstep.expressions import names_in
from fourstep.schema import Formula, formulas
from fourstep.study.mode_paths import link_columns
from fourstep.study.scenarios import Changes, Scenario
from fourstep.study.study import Study
from fourstep.supply.road.network.settings import LinkChange, NetworkSettings, other_way
from fourstep.supply.skim_names import path_skims_in
from fourstep.supply.transit.settings import TRANSIT
from fourstep.zones.pairs import zone_uses

_PROBE = "(probe)"


def idle_edits(study: Study, scenario: Scenario, changes: Changes) -> Iterator[str]:
    """Yield what is amiss with a scenario's own `changes`."""
    config, skims = study.config, study.paths.skims
    if changes.links and config.roads and not config.feedback:
        yield "with no roads.feedback, its change in congestion is in no demand or benefit."
    written = study.documents.get(config.scenarios or "", {}).get(scenario.sweep or scenario.name) or {}
    if changes.feedback and written.get("feedback") is None:
        yield "it gets `feedback: true`, since it is compared with a scenario that has it."
    for label, new in changes.modes.items() if config.roads else ():
        if any(skims[variable].kind == "toll" for variable in new.variables if variable in skims):
            yield f"{label} has a toll of its own, but is routed, and counted in the links' tolls, as {new.like} is."
    for link in changes.links if config.network else ():
        assert config.network is not None
        yield from _idle_columns(study, config.network, scenario, link)
    for variable in changes.set:
        if not is_used(study, scenario, variable):
            yield f"no model uses {variable}, so setting it changes nothing."
        elif variable in skims and skims[variable].kind == "toll":
            yield f"drivers pay the {variable} that it sets, but keep their routes. Change `links` to let them divert."
        elif config.transit and variable in config.transit.skim_names:
            yield f"riders answer the {variable} that it sets, but keep their paths. Change `transit` to move those."
    is_moved = changes.transit or scenario.config.transit != study.parent(scenario).config.transit
    if is_moved and all(leg.mode != TRANSIT for leg in path_skims_in(study.travel_trees(scenario))):
        yield "no model uses transit's skims, so its change moves riders among the lines, and no trip or benefit."


def _columns(network: NetworkSettings, *keys: str) -> set[str]:
    return {column for key in keys for column in link_columns(getattr(network, key) or key)}


def _idle_columns(study: Study, network: NetworkSettings, scenario: Scenario, link: LinkChange) -> Iterator[str]:
    config, edited = study.config, {column.casefold() for column in link.set}
    for column in (column for column in link.set if column.casefold() not in _used_columns(study, network, scenario)):
        yield f"no path or assignment uses the links' {column}, so setting it changes nothing."
    tolls, skims = _columns(network, "toll"), study.paths.skims.values()
    if edited & tolls and not any(skim.kind == "toll" or tolls & link_columns(skim.source) for skim in skims):
        yield "no skim sums the links' toll, so nobody pays it. Add one to network.skims, and to the car's cost."
    stated, free = (bool(edited & _columns(network, key)) for key in ("time", "free_time"))
    if config.roads and config.time_of_day and network.free_time and stated != free:
        is_all_assigned = config.time_of_day.periods.keys() == config.roads.periods.keys()
        if stated or not (config.feedback and is_all_assigned):
            yield "it sets only one of the links' `time` and `free_time`. Assigned periods use just the second."


def _used_columns(study: Study, network: NetworkSettings, scenario: Scenario) -> set[str]:
    roads, modes = study.config.roads, study.config.modes.values()
    keys = ["from_node", "to_node", "two_way", "time", "length", "toll"]
    fitted = study.config.fit_to_counts.factors.values() if study.config.fit_to_counts else ()
    sources = [
        network.keep,
        *(each.link_cost or each.capacity for each in fitted),
        *network.skims.values(),
        *(x for mode in modes for x in (mode.barred, mode.path)),
    ]
    if roads:
        keys += ["free_time", "capacity", "alpha", "beta", "conical"]
        sources += [x for each in roads.classes.values() for x in (each.barred, each.penalty)]
        sources += [*roads.select.values(), *roads.route_choice.labels.values()]
    used = _columns(network, *keys).union(*map(link_columns, sources))
    for columns, by in reversed(
        [*((j.columns, j.by) for j in network.join), *(([k], x.by) for k, x in network.lookup.items())]
    ):
        used = used.union(*(link_columns(key) for key in by if used & set(map(str.casefold, columns))))
    used = used.union(*map(other_way, used))
    if network.file.lower().endswith("link.csv"):  # GMNS works out time and capacity from these
        used |= {column for column, result in (("free_speed", "time"), ("lanes", "capacity")) if result in used}
    for link in reversed(scenario.links):  # an edit may pass a column on to one that is used
        passed = (link_columns(formula) for column, formula in link.set.items() if column.casefold() in used)
        used = used.union(link_columns(link.where), *passed)
    return used


def is_used(study: Study, scenario: Scenario, variable: str) -> bool:
    """Set the variable to a marker, and look for the marker in everything that a forecast evaluates."""
    probed = replace(scenario, layers=[*scenario.layers, Changes(set={variable: Formula(f"`{_PROBE}`")})])
    # Only a constant can fold a name away, so scenarios that differ in other numbers have one answer.
    variables = [probed.pair_variables, probed.zone_variables]
    variables += [probed.pair_variables_with(new.variables) for new in probed.new_modes.values()]
    shapes = (tuple((label, expr.names or expr) for label, expr in each.items()) for each in variables)
    if (key := (variable, repr(probed.new_modes), *shapes)) not in study.probes:
        study.probes[key] = _has_probe(study, probed, variable)
    return study.probes[key]


def _has_probe(study: Study, probed: Scenario, variable: str) -> bool:
    exprs = [*study.forecast_trees(probed), *study.trees(study.models, probed)]
    exprs += [expr for each in study.drives(probed).values() for expr in each.values()]
    config = study.config
    controls = [c for c in config.weighting.controls.values() if c.file is None]
    fields = " ".join(str(f) for c in controls for f in (*c.counts.values(), c.total and c.total.per)).casefold()
    zonal = [
        *zone_uses(exprs),
        config.zones.households,
        *names_in(f.expr for _, f in formulas([config.trucks, config.externals, config.special_generators])),
        *(label for limit in config.attractions.values() for label in limit.target.expr.names),
        *(v for v in (variable, *config.zones.variables) if v.casefold() in fields),
    ]
    return any(_PROBE in expr.names for expr in (*exprs, *map(probed.zone_expr, zonal)))
