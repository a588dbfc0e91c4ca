"""Scenario edits that reach no model, which are refused, or only some models, which get a warning."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from fourstep.choice.models.names import model_name
from fourstep.errors import listing
from fourstep.expressions import Expr, name, names_in
from fourstep.schema import Formula, formulas
from fourstep.study.edits import changed_between
from fourstep.study.link_edit_checks import LinkEditCheck, why_congestion_is_unseen
from fourstep.study.names import Names
from fourstep.study.scenarios import Changes, Scenario
from fourstep.study.study import Study
from fourstep.supply.skim_names import path_skims_in
from fourstep.supply.transit.settings import TRANSIT
from fourstep.zones.pairs import zone_uses

_MARKER = "(probe)"


def edit_warnings(study: Study, scenario: Scenario, changes: Changes) -> Iterator[str]:
    """Yield a warning for each of a scenario's own `changes` that will do less than its author may expect."""
    config = study.config
    if changes.links and config.roads and not config.feedback:
        yield "with no feedback, its change in congestion is in no demand or benefit."

    if _has_unseen_lines(study, scenario, changes):
        yield "no model uses transit's skims, so its change moves riders among the lines, and no trip or benefit."


def _has_unseen_lines(study: Study, scenario: Scenario, changes: Changes) -> bool:
    changes_transit = changes.transit or scenario.config.transit != study.parent(scenario).config.transit
    return bool(changes_transit) and all(skim.mode != TRANSIT for skim in path_skims_in(study.travel_trees(scenario)))


def check_edits_act(names: Names) -> None:
    """Record the edits that a run would ignore. The study's other settings must be sound."""
    study = names.study
    network = study.config.network
    written = study.written
    appraised = study.config.appraisal.scenarios
    last_runs = {scenario.sweep: scenario for scenario in study.scenarios.values() if scenario.sweep}
    for label, changes in study.changes.items():
        own = study.scenarios[label]
        # An edit may serve only a scenario that extends this one, or only a later run of a sweep.
        scenarios = [own, *(other for other in written if any(layer is changes for layer in other.layers[:-1]))]
        scenarios += [last_runs[own.sweep]] if own.sweep else []
        with names.problems.catch():
            problems = [*_unused_variables(study, changes, scenarios), *_unseen_stations(study, changes, own)]
            problems += [*_unused_models(study, changes), *_unused_skim_files(study, changes, scenarios)]
            if network:
                problems += LinkEditCheck(study, network, changes, scenarios).problems()
            is_appraised = any(each.name in appraised for each in scenarios)
            if is_appraised and study.config.transit and _has_unseen_lines(study, own, changes):
                problems.append(
                    "transit: no model uses transit's skims, so the project would have no benefit. Give the mode one, "
                    "as in `skims: {transit_minutes: minutes}`."
                )
            for problem in problems:
                names.problems.add(f"{study.config.scenarios}, {own.sweep or label}.{problem}")


def _unused_variables(study: Study, changes: Changes, scenarios: Sequence[Scenario]) -> Iterator[str]:
    for variable, formula in changes.set.items():
        is_placebo = formula.expr is name(variable) and scenarios[0].sweep is None
        if is_placebo or any(is_used(study, scenario, variable) for scenario in scenarios):
            continue
        remedy = "Leave it out, or set a variable that a model uses."
        if definition := (study.config.variables | study.config.zones.variables).get(variable):
            remedy = f"Leave it out, or set what it is worked out from: {listing(sorted(definition.expr.names))}."
        yield f"set: no model uses {variable}, so setting it would change nothing. {remedy}"


def _unused_models(study: Study, changes: Changes) -> Iterator[str]:
    method = study.config.generation.method
    files = study.config.model_files()
    for role in ("sheffi", "counts", "roy"):
        for label in map(model_name, files[role]):
            if role != method and label in changes.parameters:
                yield f"parameters: {label} is only estimated, since `generation.method` is {method}. Leave it out."


def _unused_skim_files(study: Study, changes: Changes, scenarios: Sequence[Scenario]) -> Iterator[str]:
    for file in changes.files:
        skims = [label for source in study.config.skims.values() if source.file == file for label in source.columns]
        if skims and not any(is_used(study, scenario, skim) for skim in skims for scenario in scenarios):
            yield f"files: no model uses {listing(skims)}, so swapping {file} would change nothing. Leave it out."


def _unseen_stations(study: Study, changes: Changes, scenario: Scenario) -> Iterator[str]:
    changed = changed_between(scenario.layers, study.reference(scenario).layers)
    is_alone = bool(changes.stations and changed) and all(subject.startswith("stations.") for subject in changed)
    if is_alone and (cause := why_congestion_is_unseen(study, scenario)):
        yield f"stations: their traffic reaches the region's travellers only through congestion, but {cause}"


def is_used(study: Study, scenario: Scenario, variable: str) -> bool:
    """Say whether a forecast of the scenario depends on a skim or a zone variable.

    It sets the variable to a marker, and looks for the marker in everything that a forecast evaluates.
    """
    # With `missing`, the marker reaches the pairs that have no path too, which are all where an edit closes a mode.
    marking = Changes(set={variable: Formula(f"`{_MARKER}` + missing(`{_MARKER}`)")})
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
