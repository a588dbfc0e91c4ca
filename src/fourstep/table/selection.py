"""Choosing and classifying the rows of a table by conditions."""

from collections.abc import Mapping

import numpy as np

from fourstep.arrays import BoolArray, IntArray
from fourstep.notes import Note, Severity
from fourstep.table import Table


def classify(table: Table, classes: Mapping[str, str], what: str, exclusive: bool = False) -> IntArray:
    """Return each row's class, which is the first whose condition holds. Every row must have one.

    If the classes are `exclusive`, it is an error for two conditions to hold. `what` names the classes in errors.
    """
    row_class = np.full(len(table), -1)
    for position, (label, condition) in enumerate(classes.items()):
        is_tested = np.ones(len(table), bool) if exclusive else row_class < 0
        holds = np.zeros(len(table), bool)
        holds[is_tested] = table.take(is_tested).holds(condition)
        table.refuse(holds & (row_class >= 0), f'"{label}" overlaps an earlier class of {what}')
        row_class[holds] = position
    table.refuse(row_class < 0, f"no class of {what} fits", "Widen the classes, or leave the rows out with `keep`.")
    return row_class


def apply_keep(table: Table, keep: str | None, notes: list[Note]) -> Table:
    """Return the rows for which a condition holds. It is an error for there to be none."""
    if keep is None:
        return table
    kept = table.holds(keep)
    if not kept.any():
        table.refuse(~kept, f"`keep: {keep}` leaves nothing")
    return leave_out(table, ~kept, f"by `keep: {keep}`", notes)


def leave_out(table: Table, dropped: BoolArray, why: str, notes: list[Note]) -> Table:
    """Return the table without some rows, and note why."""
    if dropped.any():
        notes.append(Note(table.source, f"left out {why} ({table.describe(dropped)}).", Severity.INFO))
    return table.take(~dropped)
