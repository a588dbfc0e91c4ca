"""Warnings about the table that a model is fitted to: codes for "missing", and durations read as hours."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from fourstep.arrays import BoolArray
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.model import ChoiceModel
from fourstep.expressions import Expr
from fourstep.notes import Note
from fourstep.table import Table
from fourstep.table.warnings import code_notes, likely_codes


def missing_code_warnings(model: Model, table: Table, missing: Mapping[str, list[str]] | None = None) -> Iterator[Note]:
    """Yield a warning on each column that has likely codes for "missing" in the rows where the model uses it.

    `missing` has the codes that the user declared, by column. An empty list turns off that column's warnings.
    """
    without_codes = {table.find(column) for column, codes in (missing or {}).items() if not codes}
    exprs = list(model.behavioural_trees)
    for place, formula in model.keyed_formulas:
        if place.endswith((".count", "data.weight")):
            exprs.append(model.expand(formula))

    kept = None
    for column in sorted(_quantities(exprs) - model.declared().keys()):
        heading = table.find(column)
        if not heading or heading in without_codes:
            continue
        yield from _clock_warnings(table, column)
        if table.has_text(column) or not likely_codes(table.numbers(column)) or table.values(column).dtype.kind != "f":
            continue
        if kept is None:
            kept = model.kept(table)
        values = np.where(_is_used(model, table, column), kept.numbers(column), np.nan)
        handled = [code for code in likely_codes(values) if any(_tests_for(expr, column, code) for expr in exprs)]
        remedy = (
            f"Leave those rows out with `data.keep: {column} not in [{{codes}}]`, or make the value unavailable."
            " `missing` declares a column's codes, or that it has none."
        )
        yield from code_notes(kept, heading, np.where(np.isin(values, handled), np.nan, values), remedy)


def _clock_warnings(table: Table, column: str) -> Iterator[Note]:
    is_clock = table.clock_times(column)
    if is_clock.any():
        text = f'"{column}" is written like a clock, and 0:45 is read as 0.75 hours ({table.describe(is_clock)}).'
        yield Note(table.source, f"{text} If it is a duration, give it in the unit of the other times.")


def _is_used(model: Model, table: Table, column: str) -> BoolArray | bool:
    """Return the kept rows in which a column matters. In a wide table, its alternative must be available."""
    if not isinstance(model, ChoiceModel) or model.data.case is not None:
        return True
    bound = model.bind(table)
    is_in_utility = [column in utility.names for utility in bound.classes[0].utilities]
    if not any(is_in_utility):
        return True
    return np.asarray(bound.available[is_in_utility].any(axis=0))


def _quantities(exprs: Iterable[Expr]) -> set[str]:
    """Return the names that are used as numbers. One that is only tested for equality or blanks is a category."""
    names = set()
    for expr in exprs:
        if expr.op == "name":
            names.add(expr.label)
        elif expr.op not in ("==", "!=", "missing"):
            names |= _quantities(expr.args)
    return names


def _tests_for(expr: Expr, column: str, code: float) -> bool:
    """Say whether an expression compares a column with a code, or with 0 if the code is negative."""
    is_inequality = expr.op in ("<", "<=", ">", ">=")
    if is_inequality or expr.op in ("==", "!="):
        numbers = [arg.value for arg in expr.args if arg.is_number]
        if code in numbers or (is_inequality and code < 0 and 0 in numbers):
            return column in expr.names
    return any(_tests_for(arg, column, code) for arg in expr.args)
