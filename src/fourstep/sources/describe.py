"""What a file holds, for someone who is about to name its parts in a study's settings."""

from collections.abc import Iterator

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.errors import listing
from fourstep.expressions import name
from fourstep.fields import Notation
from fourstep.notes import Note
from fourstep.sources.matrices import is_omx, omx_lookups, open_omx
from fourstep.sources.tables import read_table
from fourstep.table import Table

_MOST_CODES = 12
_FIRST_ROWS = 1000  # which show whether most columns have more codes than that


def describe(path: str, sheet: str | None, decimal: str | None) -> Iterator[str]:
    """Yield a line on the file, and one on each column or matrix."""
    if is_omx(path):
        yield from _matrices(path)
        return
    notes: list[Note] = []
    notation = Notation.model_validate({"decimal": decimal})
    table = read_table(path, sheet=sheet, notation=notation, notes=notes, may_be_empty=True)
    yield f"{table.source}: {len(table):,} rows"
    # A table remembers the numbers that it has read, so each column has one of its own, which is then freed.
    yield from (f"  {column}: {_column(table.only([column]), column)}" for column in table.columns)
    yield from (f"note: {note}" for note in notes)


def _matrices(path: str) -> Iterator[str]:
    with open_omx(path, np.zeros(0), first_zone=1) as omx:
        zones = np.array(omx.listed)
        names = omx.names
        yield f"{path}: {omx.size:,} zones"
    yield from (f"  lookup {label}: {_lookup(np.asarray(cells))}" for label, cells in omx_lookups(path).items())
    with open_omx(path, zones, first_zone=1) as omx:
        yield from (f"  {label}: {_spread(omx.matrix(label)[:])}" for label in names)


def _lookup(cells: Array) -> str:
    """Describe a lookup of an OMX file. One that has few values, such as a district, shows them all."""
    codes = list(dict.fromkeys(cells.tolist()))
    return listing(codes, _MOST_CODES) if len(codes) <= min(_MOST_CODES, len(cells) - 1) else listing(cells)


def _column(table: Table, column: str) -> str:
    """Describe a column: by the count of each code if it has few, and else by its range or its first labels."""
    if not len(table):
        return "empty"
    first_rows = table.take(np.arange(min(len(table), _FIRST_ROWS)))
    may_be_amounts = not first_rows.has_text(column) and len(np.unique(first_rows.labels(column))) > _MOST_CODES
    if may_be_amounts and _has_amounts(table, column):  # which spares making a label of each distinct number
        return _spread(table.numbers(column))

    labels, codes = table.coded(name(column))
    distinct, label_of_code = np.unique(labels, return_inverse=True)  # 7 and 7.0 are one label
    if len(distinct) <= _MOST_CODES:
        label_of_row = label_of_code[codes]
        counts = np.bincount(label_of_row)
        examples = np.array([np.argmax(label_of_row == i) for i in range(len(distinct))])
        order = np.argsort(table.take(examples).values(column))
        return ", ".join(f"{distinct[i] or 'blank'} ({counts[i]:,})" for i in order)
    if not first_rows.has_text(column) and _has_amounts(table, column):
        return _spread(table.numbers(column))
    return f"{len(distinct):,} labels: {listing(label or 'blank' for label in distinct[:_MOST_CODES])}"


def _has_amounts(table: Table, column: str) -> bool:
    return not table.has_text(column) and not table.has_codes(column)


def _spread(values: FloatArray) -> str:
    """Describe numbers by their range, and by how many are zero or blank."""
    known = ~np.isnan(values)
    digits = 12 if values.itemsize > 4 else 7
    parts = []
    if known.any():
        parts.append(f"{np.nanmin(values):.{digits}g} to {np.nanmax(values):.{digits}g}")
    counts = {"zero": np.count_nonzero(values == 0), "blank": np.count_nonzero(~known)}
    return ", ".join(parts + [f"{count:,} {kind}" for kind, count in counts.items() if count])
