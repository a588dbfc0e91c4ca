"""Rows and values that can be read, but that are probably not what their owner meant."""

from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np

from fourstep.arrays import BoolArray, FloatArray
from fourstep.errors import listing
from fourstep.notes import Note, Severity
from fourstep.table.table import Table

Duplicates = Literal["keep", "drop"] | None

# Runs of one digit, and of nines with another at the end, as surveys write "refused" and "not known".
_RUNS = {int(digit * n) for digit in "6789" for n in range(2, 16)} - {66}
_RUNS |= {10**n - less for n in range(2, 11) for less in (2, 3, 4, 5, 0.01, 0.1)}
_POWERS_OF_TEN = {10**n for n in range(6, 16)}  # as programs write "no path"
_CODES = frozenset([*_RUNS, *_POWERS_OF_TEN, *(-code for code in _RUNS), *range(-10, 0)])
_CODE_MARGIN = 3  # a code is over so many times the largest true value
_POWER_OF_TEN_MARGIN = 300  # and a power of ten so many times that again, since a true amount is often round too
_SMALL_NEGATIVE = 90  # among signed values, a negative number of up to this size is never a code

_FEW_VALUES = 4  # a column with no more distinct values than this is no id
_MOST_GROUPS_A_ROW = 4  # up to which counting the groups is quicker than sorting them


def likely_codes(values: FloatArray) -> list[float]:
    """Return the values that look like codes for "missing": of the usual form, and apart from all the others."""
    lowest = np.fmin.reduce(values, axis=None, initial=0)
    highest = np.fmax.reduce(values, axis=None, initial=0)
    if round(float(lowest), 2) not in _CODES and round(float(highest), 2) not in _CODES:
        return []

    distinct = np.unique(values[np.isfinite(values)]).astype(float).round(2).tolist()
    start = 0
    end = len(distinct)
    while start < end and distinct[start] < 0 and distinct[start] in _CODES:
        start += 1
    while end > start and distinct[end - 1] > 0 and distinct[end - 1] in _CODES:
        end -= 1
    true_values = distinct[start:end]
    if not true_values:
        return []

    limit = _CODE_MARGIN * max(-true_values[0], true_values[-1], 1)
    # A scale may run through 0, as from -3 to 3. But with -7, -8 or -9 and no -4, those are codes.
    is_scale = {-3, -2, -1, 0} <= set(distinct) and (-4 in distinct or {-7, -8, -9}.isdisjoint(distinct))
    is_signed = true_values[0] < 0 or distinct[0] == -true_values[-1] or is_scale
    codes = [code for code in distinct[:start] if not is_signed or -code > max(limit, _SMALL_NEGATIVE)]
    for code in distinct[end:]:
        margin = _POWER_OF_TEN_MARGIN if code in _POWERS_OF_TEN else 1
        if code > limit * margin:
            codes.append(code)
    return codes


def code_notes(table: Table, column: str, values: FloatArray, remedy: str) -> Iterator[Note]:
    """Yield a note on a column's likely codes. `values` has one for each row, and `remedy` may hold {codes}."""
    codes = likely_codes(values)
    if not codes:
        return
    listed = listing((f"{code:.12g}" for code in codes), 12)
    rows = np.isin(values.astype(float).round(2), codes)
    cause = f'"{column}" holds {listed}, which may mean "missing" but counts as a number'
    yield Note(table.source, f"{cause} ({table.describe(rows)}). {remedy.replace('{codes}', listed)}")


def codes_in(table: Table, columns: Iterable[str], remedy: str) -> Iterator[Note]:
    """Yield a note for each of the `columns` that holds numbers and has likely codes."""
    for column in sorted(filter(table.find, columns)):
        values = table.values(column)
        if values.dtype.kind == "f":
            yield from code_notes(table, str(table.find(column)), values, remedy)


def repeats(table: Table, columns: Iterable[str] | None = None) -> tuple[BoolArray, BoolArray]:
    """Return the rows that equal an earlier one, in some columns or in all, and the rows that they repeat."""
    tied_rows = np.arange(len(table))  # those that equal another in all the columns so far
    group = np.zeros(len(table), np.int64)
    for column in table.columns if columns is None else columns:
        codes = table.distinct(column, tied_rows)
        group = group * (codes.max(initial=0) + 1) + codes
        if group.max(initial=0) > _MOST_GROUPS_A_ROW * len(table):
            _, group = np.unique(group, return_inverse=True)
        is_tied = np.bincount(group)[group] > 1
        tied_rows = tied_rows[is_tied]
        group = group[is_tied]
        if not len(tied_rows):
            break
    _, first_of_group = np.unique(group, return_index=True)
    is_first = np.zeros(len(table), bool)
    is_first[tied_rows[first_of_group]] = True
    is_repeat = np.zeros(len(table), bool)
    is_repeat[tied_rows] = True
    return is_repeat & ~is_first, is_first


def _may_be_alike(table: Table, within: str | None) -> bool:
    """Say whether rows could be equal by chance, with no column as varied as an id, `within` a household or at all."""
    rows = len(table)
    groups = table.groups(within) if within else np.zeros(rows, int)
    distinct_share_of_id = 0.9 if within else 0.5
    for column in table.columns:
        codes = table.distinct(column, np.arange(rows))
        if codes.max() >= _FEW_VALUES and len(np.unique(groups * rows + codes)) > distinct_share_of_id * rows:
            return False
    return True


def without_duplicates(
    table: Table, rule: Duplicates, place: str, notes: list[Note], unless_alike: bool = False, within: str | None = None
) -> Table:
    """Drop the rows that repeat another in every cell, keep them, or warn of them, as the `rule` says.

    `rule` is the setting `duplicates` at `place`. Pass `unless_alike` for things that can be alike in every way, as
    persons can. Then there is a warning only if some column tells the rows apart, `within` that id if one is given.
    """
    if rule == "keep":
        return table
    is_repeat, _ = repeats(table)
    if not is_repeat.any():
        return table
    if rule == "drop":
        notes.append(Note(table.source, f"left out repeated rows ({table.describe(is_repeat)}).", Severity.INFO))
        return table.take(~is_repeat)
    if unless_alike and _may_be_alike(table.take(~is_repeat), within):
        return table
    text = f"some rows repeat an earlier one in every column, and count again ({table.describe(is_repeat)})."
    notes.append(Note(table.source, f"{text} Set `duplicates: drop` in {place}, or `keep` if they are real."))
    return table
