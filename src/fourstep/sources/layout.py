"""Find the table in a grid of cells: its header, and the rows that hold data."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fourstep.arrays import Array, BoolArray, IntArray
from fourstep.errors import InputError, listing
from fourstep.notes import Note
from fourstep.table import Table, label_of
from fourstep.table.cells import number_of

LOOK_AHEAD = 50  # rows in which the header is looked for
_CTRL_Z = "\x1a"  # with which DOS programs end a file
_UNAVAILABLE = re.compile(r"-([235689])\1{8}|\*+|N|\(X\)|-")  # the Census's marks, such as -666666666
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[$€£%#/].*|(k?m|mi|ft|feet|(kilo)?met(er|re)s?|miles?|s|secs?|seconds?|mins?|minutes?|h|hrs?"
    r"|hours?|mph|kph|kmh|vph|veh|vehicles|trips|persons|people|jobs|households|count|number|units?|usd|eur|dollars"
    r"|cents|acres|ha|years?|hh:mm)\.?",
    re.IGNORECASE,
)
_TOP_CODE = re.compile(r"^([\d,.]+)[+-]$")


def find_header(rows: Sequence[Sequence[object]], source: str) -> int:
    """Return the header's position: the first row that is nearly as full as the fullest. Titles above it are not."""
    filled = [sum(label_of(cell) != "" for cell in row) for row in rows]
    if not any(filled):
        raise InputError(f"{source}: the table is empty")
    widths = Counter(len(row) for row, count in zip(rows, filled, strict=True) if count)
    usual_width = max(widths, key=lambda width: (widths[width], width))
    fullest = max(count for row, count in zip(rows, filled, strict=True) if len(row) == usual_width)
    least_filled = max(min(2, fullest), fullest // 2 + 1)
    # A header may lack only the empty cell that a delimiter at the end of each data row makes.
    ends_with_delimiter = all(label_of(row[-1]) == "" for row in rows if len(row) == usual_width)
    least_width = usual_width - 1 if ends_with_delimiter else usual_width
    return next(i for i, row in enumerate(rows) if filled[i] >= least_filled and len(row) >= least_width)


def census_cells(cells: Array) -> Array:
    """Blank the Census's marks for "not available", and read a top code such as 2,500+ as its bound."""
    labels, codes = np.unique(cells, return_inverse=True)
    cleaned = ["" if _UNAVAILABLE.fullmatch(label) else _TOP_CODE.sub(r"\1", label) for label in labels]
    return np.array(cleaned, str)[codes]


def tidy(
    header: Sequence[object],
    columns: Sequence[pa.Array],
    rows: IntArray,
    source: str,
    decimal: str,
    notes: list[Note] | None = None,
) -> Table:
    """Return columns of text as a table, without empty rows or a second header row: the Census's, or one of units.

    `rows` has each row's number in the file. With nowhere to put `notes`, a row of units is an error.
    """
    named = dict(zip(_column_names(header, source), columns, strict=True))
    is_dropped = _empty_rows(columns, len(rows))
    geo_ids = [label for label in named if label.casefold() in ("geo.id", "geo_id")]
    if len(rows) and any(named[label][0].as_py().strip().casefold() in ("id", "geography") for label in geo_ids):
        is_dropped[0] = True
    else:
        head = Table(named, source, rows, decimal).take(np.flatnonzero(~is_dropped)[:LOOK_AHEAD])
        if units := _units_in(head):
            first = int(np.argmin(is_dropped))
            is_dropped[first] = True
            cause = f"row {rows[first]} is a row of units under the header ({listing(units, 8)})"
            if notes is None:
                raise InputError(f"{source}: {cause}. Delete it.")
            notes.append(Note(source, f"{cause}. It is left out, and no number is converted: see the setting `units`."))
    table = Table(named, source, rows, decimal, int((~is_dropped).sum())).take(~is_dropped)
    if geo_ids and len(table):
        return table.with_columns(_census_counts(table, geo_ids[0]))
    return table


def _column_names(header: Sequence[object], source: str) -> list[str]:
    """Return the header's names, with single spaces. A column that has none is named by its position."""
    names = [" ".join(label_of(cell).split()) for cell in header]
    repeated = [name for name, count in Counter(names).items() if name and count > 1]
    if repeated:
        raise InputError(f'{source}: the column "{repeated[0]}" appears twice')
    return [name or f"column {i + 1}" for i, name in enumerate(names)]


def _empty_rows(columns: Sequence[pa.Array], count: int) -> BoolArray:
    is_empty = np.ones(count, bool)
    for column in columns:
        if not is_empty.any():
            break
        is_empty &= ~pc.ascii_is_alnum(column).fill_null(False).to_numpy(zero_copy_only=False)  # a quick first test
        rows = np.flatnonzero(is_empty)
        cells = column if len(rows) == count else column.take(rows)
        trimmed = pc.utf8_trim_whitespace(pc.utf8_trim(cells, _CTRL_Z))
        is_empty[rows] = pc.equal(trimmed, "").to_numpy(zero_copy_only=False)
    return is_empty


def _census_counts(table: Table, geo_id: str) -> dict[str, Array]:
    """Return the columns that are numbers but for the Census's marks. In any other, N may be "no" or "north"."""
    is_census = "US" in table.labels(geo_id)[0]
    counts = {}
    for column in table.columns:
        cells = census_cells(table.labels(column))
        numbers = [number_of(cell, table.decimal) for cell in np.unique(cells).tolist()]
        if None not in numbers and (is_census or (cells != "").any()):
            counts[column] = cells
    return counts


def _units_in(head: Table) -> list[str]:
    """Return each column with its unit, if the first row has words over the columns of numbers, and no number."""
    if len(head) <= 1 or not head.columns:
        return []
    first_row = {label: cells[0].as_py().strip() for label, cells in head.columns.items()}
    numbers = {label: number_of(cell, head.decimal) for label, cell in first_row.items()}  # None for a word
    if any(number is not None and not np.isnan(number) for number in numbers.values()):
        return []
    if all(re.fullmatch(r"[-\N{EN DASH}=]*", cell) for cell in first_row.values()):  # no column has a unit
        return [cell for cell in first_row.values() if cell][:1]
    below = head.take(np.arange(1, len(head)))
    worded = [label for label, number in numbers.items() if number is None]
    numeric = [label for label in worded if _has_numbers(below.values(label))]
    if len(numeric) > 2 or any(_UNIT.fullmatch(first_row[label]) for label in numeric):
        return [f"{label}: {first_row[label]}" for label in numeric]
    return []


def _has_numbers(values: Array) -> bool:
    return values.dtype.kind == "f" and bool(np.isfinite(values).any())
