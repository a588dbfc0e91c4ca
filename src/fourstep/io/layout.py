"""Find the table in a grid of cells: its header, and the rows that hold data."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fourstep.arrays import Array, IntArray
from fourstep.errors import InputError
from fourstep.table import Table, label_of

LOOK_AHEAD = 50
_UNAVAILABLE = re.compile(r"-([235689])\1{8}|\*+|N|\(X\)|-")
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


def tidy(header: Sequence[object], columns: Sequence[pa.Array], rows: IntArray, source: str, decimal: str) -> Table:
    """Name the text columns, and drop empty rows and the second header row of a Census download."""
    names = [" ".join(label_of(cell).split()) for cell in header]
    for label in (label for label, times in Counter(names).items() if label and times > 1):
        raise InputError(f'{source}: the column "{label}" appears twice')
    empty = np.ones(len(rows), bool)
    for column in columns:
        if empty.any():
            empty &= pc.equal(pc.utf8_trim_whitespace(column), "").to_numpy(zero_copy_only=False)
    named = {label or f"column {i + 1}": cells for i, (label, cells) in enumerate(zip(names, columns, strict=True))}
    places = [label for label in named if label.casefold() in ("geo.id", "geo_id")]
    if len(rows) and any(named[label][0].as_py().strip().casefold() in ("id", "geography") for label in places):
        empty[0] = True
    table = Table(named, source, rows, decimal, int((~empty).sum())).take(~empty)
    return table.with_columns({k: census_cells(table.labels(k)) for k in named}) if places and len(table) else table
