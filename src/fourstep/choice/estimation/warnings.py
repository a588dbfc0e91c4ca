"""What is doubtful in the table that a model is fitted to: codes for "missing", and durations read as hours."""

from collections.abc import Iterator, Mapping

import numpy as np

from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.model import ChoiceModel
from fourstep.expressions import Expr
from fourstep.notes import Note
from fourstep.table import Table
from fourstep.table.warnings import clock_times, code_notes, likely_codes


def _amounts(expr: Expr) -> set[str]:
    """Return the names whose size counts. One that is only matched with values is a class."""
    if expr.op == "name":
        return {expr.label}
    return set() if expr.op in ("==", "!=", "missing") else set[str]().union(*map(_amounts, expr.args))


def _guarded(expr: Expr, code: float) -> set[str]:
    """Return the names that an expression tests for a code, or for being below 0 as the code is."""
    is_test = expr.op in ("==", "!=", "<", "<=", ">", ">=")
    if is_test and any(
        arg.is_number and arg.value in (code, *[0] * (code < 0 and expr.op[0] in "<>")) for arg in expr.args
    ):
        return set(expr.names)
    return set[str]().union(*(_guarded(arg, code) for arg in expr.args))


def _is_numeric(table: Table, column: str) -> bool:
    """Say whether a column was stored as numbers, and so has no writing to look at."""
    cells = table.columns[str(table.find(column))]
    return isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf"


def code_doubts(model: Model, table: Table, missing: Mapping[str, list[str]] | None = None) -> Iterator[Note]:
    """Yield a note on each column that has likely codes in the rows where the model uses it.

    A column that is in `missing` with no codes has none.
    """
    real = {table.find(column) for column, codes in (missing or {}).items() if not codes}
    counted = (
        model.expand(formula) for place, formula in model.keyed_formulas if place.endswith((".count", "data.weight"))
    )
    trees, kept = [*model.behavioural_trees, *counted], None
    for column in sorted(filter(table.find, set[str]().union(*map(_amounts, trees)) - model.declared().keys())):
        if table.find(column) in real:
            continue
        if not _is_numeric(table, column) and (clocks := clock_times(table, column)).any():
            text = f'"{column}" is written like a clock, and 0:45 is read as 0.75 hours ({table.describe(clocks)}).'
            yield Note(table.source, f"{text} If it is a duration, give it in the unit of the other times.")
        if (values := table.values(column)).dtype.kind != "f" or not likely_codes(values):
            continue
        kept = kept or model.kept(table)
        values = kept.numbers(column)
        if isinstance(model, ChoiceModel) and model.data.case is None:
            bound = model.bind(table)
            uses = [column in utility.names for utility in bound.classes[0].inputs[: len(model.alternatives)]]
            values = np.where(bound.available[uses].any(axis=0) | (not any(uses)), values, np.nan)
        handled = [code for code in likely_codes(values) if any(column in _guarded(tree, code) for tree in trees)]
        remedy = f"Leave those rows out with `data.keep: {column} not in [{{codes}}]`, or make the value unavailable."
        remedy += " `missing` declares a column's codes, or that it has none."
        yield from code_notes(kept, str(table.find(column)), np.where(np.isin(values, handled), np.nan, values), remedy)
