"""A scenario's `set`: edits of skims and variables, worked into the expressions that define them."""

from collections.abc import Iterable, Mapping, Sequence
from math import prod
from typing import NamedTuple

from fourstep.errors import InputError
from fourstep.expressions import MISSING, Expr, call, gaps, inline, name, substitute
from fourstep.supply.skim_names import LEAST_SHARE, loaded, penalty_of


class VariableEdit(NamedTuple):
    """An edit that sets a `variable` to an expression. If it `keeps_gaps`, a pair with no path still has none."""

    variable: str
    expr: Expr
    keeps_gaps: bool = False


def penalty_edit(skim: str, is_edited: bool) -> VariableEdit:
    """Return the edit that adds its route penalty to a skim. After other edits, the sum must be kept above 0."""
    with_penalty = name(skim) + name(penalty_of(skim))
    return VariableEdit(skim, call("max", with_penalty, name(skim) * LEAST_SHARE) if is_edited else with_penalty)


def edited_variables(
    definitions: Mapping[str, Expr], edits: Sequence[VariableEdit], skims_with_gaps: frozenset[str] = frozenset()
) -> dict[str, Expr]:
    """Return every defined or edited variable after all the edits, in terms of the stored ones.

    In an edit, the variable's own name means its value before that edit. Any other name, in an edit or a definition,
    means its final value. So a derived variable follows every edit of the variables that it uses.
    """
    inline(definitions)  # raises if definitions are circular
    edits_of: dict[str, list[VariableEdit]] = {}
    for edit in edits:
        edits_of.setdefault(edit.variable, []).append(edit)
    final: dict[str, Expr] = {}

    def final_value(label: str, path: tuple[str, ...]) -> Expr:
        if label in path:
            raise InputError(f"these are set from each other: {' -> '.join((*path, label))}")
        if label in final:
            return final[label]

        def expanded(expr: Expr, unedited: Expr) -> Expr:
            ingredients = {other: final_value(other, (*path, label)) for other in sorted(expr.names - {label})}
            return substitute(expr, ingredients | {label: unedited})

        value = expanded(definitions.get(label, name(label)), unedited=name(label))
        for edit in edits_of.get(label, ()):
            edited = expanded(edit.expr, unedited=value)
            value = call("where", gaps(value, skims_with_gaps), MISSING, edited) if edit.keeps_gaps else edited
        final[label] = value
        return value

    return {label: final_value(label, ()) for label in sorted({*definitions, *edits_of})}


def at_loaded_times(edits: Sequence[VariableEdit], times: Iterable[str]) -> list[VariableEdit]:
    """Return the edits for incremental feedback, in which the skims of some `times` lack the base's congestion.

    A tenth off the time is a tenth of what a trip really takes. So such a skim gets the change in the loaded one.
    """
    edits = list(edits)
    for label in times:
        own = [edit for edit in edits if edit.variable == label]
        expr = edited_variables({}, own).get(label, name(label))
        if slope_in(expr, label) != 1 and all(edit.keeps_gaps for edit in own):
            change = substitute(expr - name(label), {label: name(loaded(label))})
            edits = [edit for edit in edits if edit.variable != label]
            edits.append(VariableEdit(label, call("max", name(label) + change, 0), keeps_gaps=True))
    return edits


def slope_in(expr: Expr, label: str) -> float | None:
    """Return the number k if an expression is k times a name plus terms without it, and otherwise None."""
    if label not in expr.names:
        return 0.0
    if expr.op == "name":
        return 1.0
    slopes = [slope for arg in expr.args if (slope := slope_in(arg, label)) is not None]
    if len(slopes) < len(expr.args):
        return None
    numbers = [arg.value for arg in expr.args if arg.is_number]
    if expr.op == "+":
        return sum(slopes)
    if expr.op == "*" and len(numbers) == len(expr.args) - 1:
        return prod(numbers) * sum(slopes)
    if expr.op == "/" and expr.args[1].is_number and expr.args[1].value:
        return slopes[0] / expr.args[1].value
    if expr.op == "where" and label not in expr.args[0].names and slopes[1] == slopes[2]:
        return slopes[1]
    return None
