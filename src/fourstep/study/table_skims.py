"""What a scenario's edits of road skims mean for the tables of vehicles: trucks, external trips and fixed tables.

An edit of the cars' time, length or toll is an edit of the roads, so each class of vehicle gets it on its own routes.
"""

from collections.abc import Iterator
from collections.abc import Set as AbstractSet

from fourstep.errors import InputError, listing
from fourstep.expressions import MISSING, ZERO, Expr, call, gaps, name, number, substitute, text
from fourstep.study.scenarios import Scenario
from fourstep.study.study import Study
from fourstep.supply.road.skims.edits import ClassEdits, EditByEnds
from fourstep.supply.transit.settings import TRANSIT

_KINDS = ("time", "length", "toll")
_USE_LINKS = "Change `links` instead, as in `links: [{where: 1, set: {speed: speed * 1.1}}]`."


def in_file(label: str, is_base: bool) -> str:
    """Return the name of a fed-back skim as the base's file has it, or the scenario's."""
    return f"{label} in the {'base' if is_base else 'scenario'}"


def swapped_skims(study: Study, scenario: Scenario, other: Scenario) -> list[str]:
    """Return the road skims that two scenarios read from different files."""
    config = study.config
    sources = [source for source in config.skims if scenario.config.skims[source] != other.config.skims[source]]
    return [label for source in sources for label in config.skim_sources[source] if label in study.paths.routed]


def table_skim_edits(study: Study, scenario: Scenario) -> ClassEdits:
    """Return the edits of each class that has tables of vehicles, or raise an error if one has no meaning for them."""
    paths = study.paths
    classes = dict.fromkeys(filter(None, map(paths.class_of, study.config.vehicle_tables)))
    if not classes or not scenario.layers:
        return {}
    edited = _edited_skims(study, scenario)
    if not edited:
        return {}
    for label in edited.keys() & _used_by(study, paths.driven):
        if paths.skims[label].varies and not paths.skims[label].kind:
            raise InputError(f"{label} is not plain time or toll, so {_tables(study)} cannot follow it. {_USE_LINKS}")
    by_class = {vehicle_class: dict(_of_class(study, edited, vehicle_class)) for vehicle_class in classes}
    return {vehicle_class: edits for vehicle_class, edits in by_class.items() if edits}


def _edited_skims(study: Study, scenario: Scenario) -> dict[str, Expr]:
    """Return each road skim that a scenario sets, or swaps the file of, in terms of the unedited ones."""
    moved = {}
    for label in swapped_skims(study, scenario, study.base):
        change = name(in_file(label, is_base=False)) - name(in_file(label, is_base=True))
        moved[label] = name(label) + call("where", call("missing", change), 0, change)
    by_set = {label: expr for label, expr in scenario.edited_on_paths.items() if label in study.paths.routed}
    return moved | {label: substitute(expr, moved) for label, expr in by_set.items() if expr is not name(label)}


def _used_by(study: Study, modes: list[str]) -> set[str]:
    return {skim for mode in modes for purpose in study.config.purposes for skim in study.paths.used_by(mode, purpose)}


def _tables(study: Study) -> str:
    return listing(table for table in study.config.vehicle_tables if study.paths.class_of(table))


def _of_class(study: Study, edited: dict[str, Expr], vehicle_class: str) -> Iterator[tuple[str, EditByEnds]]:
    """Yield the edits of a class's time, length and toll: those of its own modes' skims, or else of all cars'."""
    paths = study.paths
    of_own_modes = _used_by(study, [mode for mode in paths.driven if paths.class_of(mode) == vehicle_class])
    of_any_mode = _used_by(study, paths.driven)
    for kind in _KINDS:
        alike = {label for label, skim in paths.routed.items() if skim.kind == kind}
        labels = sorted(alike & of_own_modes or alike & of_any_mode or alike)
        if edited.keys().isdisjoint(labels):
            continue
        as_one = dict.fromkeys(alike, name(labels[0]))
        exprs = {substitute(edited.get(label, name(label)), as_one) for label in labels}
        if len(exprs) > 1:
            raise InputError(
                f"{listing(labels)} are all the roads' {kind}, so it is not known which the class {vehicle_class} "
                "follows. Edit them alike, or change `links`."
            )
        yield kind, _by_ends(study, labels[0], exprs.pop())


def _by_ends(study: Study, label: str, expr: Expr) -> EditByEnds:
    """Return an edit for each kind of pair, with whatever the pair's vehicles lack left blank."""
    config = study.config
    expr = substitute(expr, {"purpose": text("(a table of vehicles)")})
    of_households = {*config.attributes, *config.of_travellers, *config.skim_sources.get(TRANSIT, ())}
    of_origins = {used for used in expr.names if used.startswith("o.")}
    of_destinations = {used for used in expr.names if used.startswith("d.")}
    of_files = expr.names - {"intrazonal", *study.paths.skims, *of_origins, *of_destinations, *of_households}

    between_zones = _known(label, expr, of_households, f"{_tables(study)} have")
    if config.externals is None:
        return EditByEnds(between_zones, ZERO, ZERO, ZERO)
    outside = substitute(between_zones, {"intrazonal": ZERO})
    lacking = (of_destinations, of_origins, of_origins | of_destinations)
    return EditByEnds(
        between_zones, *(_known(label, outside, {*of_files, *of_ends}, "external stations have") for of_ends in lacking)
    )


def _known(label: str, expr: Expr, blank: AbstractSet[str], who: str) -> Expr:
    """Return a skim's edit with some names blank, or raise an error if it then has no value."""
    lacking = sorted(expr.names & blank)
    result = _with_blanks(expr, blank)
    if lacking and gaps(result, frozenset()) is not ZERO:
        raise InputError(
            f"the new {label} rests on {listing(lacking)}, which {who} not. Say what they get, as in "
            f"`where(missing({lacking[0]}), {label}, ...)` for no change, or change `links` instead."
        )
    return result


def _with_blanks(expr: Expr, blank: AbstractSet[str]) -> Expr:
    """Return an expression with some names blank. A blank equals nothing, as a station is in no district."""
    if expr.names.isdisjoint(blank):
        return expr
    if expr.op == "name":
        return MISSING
    if expr.op in ("==", "!=") and any(arg.op == "name" and arg.label in blank for arg in expr.args):
        return number(expr.op == "!=")
    args = [_with_blanks(arg, blank) for arg in expr.args]
    return MISSING if expr.op in ("+", "*") and MISSING in args else call(expr.op, *args)
