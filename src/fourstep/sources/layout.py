"""Find the table in a grid of cells: its header, and the rows that hold data."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fourstep.arrays import Array, IntArray
from fourstep.errors import InputError, listing
from fourstep.notes import Note
from fourstep.table import Table, label_of
from fourstep.table.cells import number_of

LOOK_AHEAD = 50
_END = "\x1a"  # Ctrl-Z, with which DOS programs end a file
_UNAVAILABLE = re.compile(r"-([235689])\1{8}|\*+|N|\(X\)|-")
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[$€£%#/].*|(k?m|mi|ft|feet|(kilo)?met(er|re)s?|miles?|s|secs?|seconds?|mins?|minutes?|h|hrs?"
    r"|hours?|mph|kph|kmh|vph|veh|vehicles|trips|persons|people|jobs|households|count|number|units?|usd|eur|dollars"
    r"|cents|acres|ha|years?|hh:mm)\.?",
    re.IGNORECASE,
)
_BOUND = re.compile(r"^([\d,.]+)[+-]$")


def find_header(rows: Sequence[Sequence[object]], source: str) -> int:
    """The header is the first row that is nearly as full as the fullest. Titles above it are not."""
    filled = [sum(label_of(cell) != "" for cell in row) for row in rows]
    if not any(filled):
        raise InputError(f"{source}: the table is empty")
    widths = Counter(len(row) for row, count in zip(rows, filled, strict=True) if count)
    usual = max(widths, key=lambda width: (widths[width], width))
    fullest = max(count for row, count in zip(rows, filled, strict=True) if len(row) == usual)
    enough = max(min(2, fullest), fullest // 2 + 1)
    # A header may lack only the empty cell that a delimiter at the end of each data row makes.
    trailing = all(label_of(row[-1]) == "" for row in rows if len(row) == usual)
    return next(i for i, row in enumerate(rows) if filled[i] >= enough and len(row) >= usual - trailing)


def census_cells(cells: Array) -> Array:
    """Blank the Census's marks for "not available", and read a top code such as 2,500+ as its bound."""
    labels, place = np.unique(cells, return_inverse=True)
    return np.array(["" if _UNAVAILABLE.fullmatch(c) else _BOUND.sub(r"\1", c) for c in labels], str)[place]


def tidy(
    header: Sequence[object],
    columns: Sequence[pa.Array],
    rows: IntArray,
    source: str,
    decimal: str,
    notes: list[Note] | None = None,
) -> Table:
    """Name the text columns, and drop empty rows and a second header row: a Census download's, or one of units."""
    names = [" ".join(label_of(cell).split()) for cell in header]
    for label in (label for label, times in Counter(names).items() if label and times > 1):
        raise InputError(f'{source}: the column "{label}" appears twice')
    empty = np.ones(len(rows), bool)
    for column in columns:
        if empty.any():
            empty &= pc.equal(pc.utf8_trim_whitespace(pc.utf8_trim(column, _END)), "").to_numpy(zero_copy_only=False)
    named = {label or f"column {i + 1}": cells for i, (label, cells) in enumerate(zip(names, columns, strict=True))}
    places = [label for label in named if label.casefold() in ("geo.id", "geo_id")]
    if len(rows) and any(named[label][0].as_py().strip().casefold() in ("id", "geography") for label in places):
        empty[0] = True
    elif units := _units_in(Table(named, source, rows, decimal).take(np.flatnonzero(~empty)[:LOOK_AHEAD])):
        empty[first := int(np.argmin(empty))] = True
        cause = f"row {rows[first]} is a row of units under the header ({listing(units, 8)})"
        if notes is None:
            raise InputError(f"{source}: {cause}. Delete it.")
        notes.append(Note(source, f"{cause}. It is left out, and no number is converted: see the setting `units`."))
    table = Table(named, source, rows, decimal, int((~empty).sum())).take(~empty)
    return table.with_columns(_census_counts(table, places[0])) if places and len(table) else table


def _census_counts(table: Table, place: str) -> dict[str, Array]:
    """Return the columns that are numbers but for the Census's marks. In any other, N may be "no" or "north"."""
    counts, is_census = {}, "US" in table.labels(place)[0]
    for column in table.columns:
        cells = census_cells(table.labels(column))
        numbers = [number_of(cell, table.decimal) for cell in np.unique(cells).tolist()]
        if None not in numbers and (is_census or (cells != "").any()):
            counts[column] = cells
    return counts


def _units_in(head: Table) -> list[str]:
    """Return each column with its unit, if the first row has words over the columns of numbers, and no number."""
    first = {label: cells[0].as_py().strip() for label, cells in head.columns.items()} if len(head) > 1 else {}
    numbers = [number_of(cell, head.decimal) for cell in first.values()]
    if not first or any(number is not None and not np.isnan(number) for number in numbers):
        return []
    if all(re.fullmatch(r"[-\N{EN DASH}=]*", cell) for cell in first.values()):  # no column has a unit
        return list(filter(None, first.values()))[:1]
    rest = head.take(np.arange(1, len(head)))
    below = {label: rest.values(label) for label, number in zip(first, numbers, strict=True) if number is None}
    over = [label for label, values in below.items() if values.dtype.kind == "f" and np.isfinite(values).any()]
    is_units = len(over) > 2 or any(_UNIT.fullmatch(first[label]) for label in over)
    return [f"{label}: {first[label]}" for label in over] if is_units else []
