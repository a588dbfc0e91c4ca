"""A scenario's `set`: edits of skims and variables, worked into the expressions that define them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fourstep.errors import InputError
from fourstep.expressions import MISSING, Expr, call, gaps, inline, name, substitute
from fourstep.supply.skim_names import LEAST_SHARE, penalty_of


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
