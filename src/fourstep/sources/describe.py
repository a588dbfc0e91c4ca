"""What a file holds, for someone who is about to name its parts in a study's settings."""

from collections.abc import Iterator

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.errors import listing
from fourstep.fields import Notation
from fourstep.notes import Note
from fourstep.sources.matrices import is_omx, omx_lookups, open_omx
from fourstep.sources.tables import read_table
from fourstep.table import Table

_MOST_CODES = 12


def describe(path: str, sheet: str | None, decimal: str | None) -> Iterator[str]:
    """Yield a line on the file, and one on each column or matrix."""
    if is_omx(path):
        yield from _matrices(path)
        return
    notes: list[Note] = []
    table = read_table(path, sheet=sheet, notation=Notation.model_validate({"decimal": decimal}), notes=notes)
    yield f"{table.source}: {len(table):,} rows"
    yield from (f"  {column}: {_column(table, column)}" for column in table.columns)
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
    labels = table.labels(column)
    codes, first, counts = np.unique(labels, return_index=True, return_counts=True)
    values = table.values(column)
    if len(codes) <= _MOST_CODES:
        return ", ".join(f"{codes[i] or 'blank'} ({counts[i]:,})" for i in np.argsort(values[first]))
    if values.dtype.kind == "f" and not table.has_codes(column):
        return _spread(values)
    return f"{len(codes):,} labels: {listing(code or 'blank' for code in codes)}"


def _spread(values: FloatArray) -> str:
    """Describe numbers by their range, and by how many are zero or blank."""
    known = ~np.isnan(values)
    digits = 12 if values.itemsize > 4 else 7
    parts = []
    if known.any():
        parts.append(f"{np.nanmin(values):.{digits}g} to {np.nanmax(values):.{digits}g}")
    counts = {"zero": np.count_nonzero(values == 0), "blank": np.count_nonzero(~known)}
    return ", ".join(parts + [f"{count:,} {kind}" for kind, count in counts.items() if count])
