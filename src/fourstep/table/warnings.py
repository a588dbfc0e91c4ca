"""Rows and values that can be read, but that are probably not what their owner meant."""

from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np

from fourstep.arrays import BoolArray, FloatArray
from fourstep.errors import listing
from fourstep.expressions import name
from fourstep.notes import Note, Severity
from fourstep.table.cells import hour_of
from fourstep.table.table import Table

Duplicates = Literal["keep", "drop"] | None
# Runs of one digit, and of nines with another at the end, as surveys write "refused" and "not known".
_RUNS = {int(digit * n) for digit in "6789" for n in range(2, 16)} - {66}
_RUNS |= {10**n - less for n in range(2, 11) for less in (2, 3, 4, 5, 0.01, 0.1)}
_ROUND = {10**n for n in range(6, 16)}  # as programs write "no path". A true amount is often round too
_CODES = frozenset([*_RUNS, *_ROUND, *(-code for code in _RUNS), *range(-10, 0)])
_FEW = 4  # distinct values
_SPARSE = 4  # numbers a row, up to which counting them is quicker than sorting
_APART = 3  # times the largest true value


def likely_codes(values: FloatArray) -> list[float]:
    """Return the values that look like codes for "missing": of the usual form, and apart from all the others."""
    low, high = (extreme.reduce(values, axis=None, initial=0) for extreme in (np.fmin, np.fmax))
    if round(float(low), 2) not in _CODES and round(float(high), 2) not in _CODES:
        return []
    distinct = np.unique(values[np.isfinite(values)]).astype(float).round(2).tolist()
    first, last = 0, len(distinct)
    while first < last and distinct[first] < 0 and distinct[first] in _CODES:
        first += 1
    while last > first and distinct[last - 1] > 0 and distinct[last - 1] in _CODES:
        last -= 1
    if not (true := distinct[first:last]):
        return []
    reach = _APART * max(-true[0], true[-1], 1)
    is_a_run = {-3, -2, -1, 0} <= set(distinct) and (-4 in distinct or {-7, -8, -9}.isdisjoint(distinct))
    is_signed = true[0] < 0 or distinct[0] == -true[-1] or is_a_run
    below = [code for code in distinct[:first] if not is_signed or -code > max(reach, 90)]
    return below + [code for code in distinct[last:] if code > reach * (300 if code in _ROUND else 1)]


def code_notes(table: Table, column: str, values: FloatArray, remedy: str) -> Iterator[Note]:
    """Yield a note on a column's likely codes. `values` has one for each row, and `remedy` may hold {codes}."""
    if codes := likely_codes(values):
        named, rows = listing((f"{code:.12g}" for code in codes), 12), np.isin(values.astype(float).round(2), codes)
        cause = f'"{column}" holds {named}, which may mean "missing" but counts as a number'
        yield Note(table.source, f"{cause} ({table.describe(rows)}). {remedy.replace('{codes}', named)}")


def codes_in(table: Table, columns: Iterable[str], remedy: str) -> Iterator[Note]:
    """Yield a note for each of some columns of numbers that has likely codes."""
    for column in sorted(filter(table.find, columns)):
        if (values := table.values(column)).dtype.kind == "f":
            yield from code_notes(table, str(table.find(column)), values, remedy)


def clock_times(table: Table, column: str) -> BoolArray:
    """Return the rows in which a column is written like a time of day, and so is read as hours."""
    labels, place = table.coded(name(column))
    return np.array([hour_of(label) is not None for label in labels.tolist()], bool)[place]


def repeats(table: Table, columns: Iterable[str] | None = None) -> tuple[BoolArray, BoolArray]:
    """Return the rows that equal an earlier one, in some columns or in all, and the rows that they repeat."""
    tied, group = np.arange(len(table)), np.zeros(len(table), np.int64)
    for column in table.columns if columns is None else columns:
        codes = table.distinct(column, tied)
        group = group * (codes.max(initial=0) + 1) + codes
        if group.max(initial=0) > _SPARSE * len(table):
            group = np.unique(group, return_inverse=True)[1]
        is_tied = np.bincount(group)[group] > 1
        tied, group = tied[is_tied], group[is_tied]
        if not len(tied):
            break
    later, first = np.zeros((2, len(table)), bool)
    later[tied], first[tied[np.unique(group, return_index=True)[1]]] = True, True
    return later & ~first, first


def _may_be_alike(table: Table, within: str | None) -> bool:
    """Say whether rows could be equal by chance, with no column as varied as an id, `within` a household or at all."""
    groups = table.groups(within) if within else np.zeros(len(table), int)
    for codes in (table.distinct(column, np.arange(len(table))) for column in table.columns):
        if codes.max() >= _FEW and len(np.unique(groups * len(table) + codes)) > (0.9 if within else 0.5) * len(table):
            return False
    return True


def without_duplicates(
    table: Table, rule: Duplicates, place: str, notes: list[Note], unless_alike: bool = False, within: str | None = None
) -> Table:
    """Apply the setting `duplicates` of a `place` to rows that repeat another in every cell, or note that they do.

    Where things can be alike in every way, as persons can, there is a note only if the table tells them apart.
    """
    if rule == "keep" or not (again := repeats(table)[0]).any():
        return table
    if rule is None and unless_alike and _may_be_alike(table.take(~again), within):
        return table
    if rule == "drop":
        notes.append(Note(table.source, f"left out repeated rows ({table.describe(again)}).", Severity.INFO))
        return table.take(~again)
    text = f"some rows repeat an earlier one in every column, and count again ({table.describe(again)})."
    notes.append(Note(table.source, f"{text} Set `duplicates: drop` in {place}, or `keep` if they are real."))
    return table
