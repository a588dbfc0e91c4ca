"""The trip tables of an assignment that has no study, whose zones are not known beforehand."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.errors import InputError
from fourstep.fields import Notation
from fourstep.notes import Note
from fourstep.sources.matrices import LongMatrices, is_omx, omx_zones, open_omx, square_matrix
from fourstep.sources.tables import read_table
from fourstep.sources.tntp import is_tntp, read_tntp_trips
from fourstep.table import Table, label_of
from fourstep.table.cells import as_ids, id_key
from fourstep.table.warnings import likely_codes
from fourstep.units import Units

MAX_ZONES = 30_000
_END_COLUMNS = [("origin", "destination"), ("o_zone_id", "d_zone_id"), ("from", "to"), ("o", "d"), ("i", "j")]
_MOST_ZONES_IN_FLOAT64 = 1499
_LEAST_CODE = 9990  # a smaller number, such as 999, may well be trips


class TripFormat(Notation):
    """How the file of trips is read. `lookup` and `first_zone` are for OMX."""

    lookup: str | None = None
    first_zone: int | None = None


def read_trips(
    given: Path | Table, wanted: set[str], settings: TripFormat, count: int, notes: list[Note]
) -> tuple[Array, dict[str, FloatArray]]:
    """Return the zones, sorted, and each matrix of trips as (origins, destinations), with 0 for blanks.

    The zones are all that the file names, and those from 1 to `count`, as a TNTP network declares. The matrices are
    those `wanted`, or if that is empty all of them.
    """
    path = Path(given.source) if isinstance(given, Table) else given
    if isinstance(given, Table):
        zones, matrices = _from_table(given, path, wanted, count, notes)
    elif is_omx(str(path)):
        zones, matrices = _from_omx(path, wanted, settings, notes)
    else:
        table = read_tntp_trips(path, notes) if is_tntp(path) else read_table(path, notation=settings, notes=notes)
        zones, matrices = _from_table(table, path, wanted, count, notes)
    if not matrices:
        raise InputError(f"{path}: there is no column of trips")
    trips = {}
    for label, cells in matrices.items():
        _check_trips(cells, label, zones, path, notes)
        trips[label] = np.nan_to_num(cells if cells.dtype.kind == "f" else cells.astype(float))
    return zones, trips


def _from_omx(
    path: Path, wanted: set[str], settings: TripFormat, notes: list[Note]
) -> tuple[Array, dict[str, FloatArray]]:
    zones = _sorted_zones(omx_zones(str(path), settings.lookup, settings.first_zone), path)
    matrices = {}
    with open_omx(str(path), zones, settings.lookup, settings.first_zone) as file:
        for label in wanted or file.names:
            matrix = file.matrix(label)
            matrices[label] = matrix[:]
            notes += matrix.notes(Units(), are_trips=True)
    return zones, matrices


def _from_table(
    table: Table, path: Path, wanted: set[str], count: int, notes: list[Note]
) -> tuple[Array, dict[str, FloatArray]]:
    """Read a table that has a row for each pair, or a square one."""
    declared = range(1, 1 + min(count, MAX_ZONES + 1))
    ends = next((pair for pair in _END_COLUMNS if all(map(table.find, pair))), None)
    if ends is None:
        first, *headers = table.columns
        if set(map(id_key, headers)) != set(map(id_key, table.labels(first))):
            raise InputError(f"{path}: trips need the columns origin and destination, or else a square table")
        zones = _sorted_zones([*declared, *np.unique(table.ids(first))], path)
        return zones, {"trips": square_matrix(table, zones)}

    origin, destination = ends
    zones = _sorted_zones([*declared, *np.unique(table.ids(origin)), *np.unique(table.ids(destination))], path)
    pairs = LongMatrices(table, origin, destination, zones)
    columns = wanted or _trip_columns(table, ends)
    for column in columns:
        notes += blank_trips(pairs.table, column)
    dtype = np.float64 if len(zones) <= _MOST_ZONES_IN_FLOAT64 else np.float32
    return zones, {column: pairs.matrix(column, dtype) for column in columns}


def _trip_columns(table: Table, ends: tuple[str, str]) -> list[str]:
    """Return the named columns that hold numbers, other than the pair's ends. If none does, return all of them."""
    end_columns = {table.find(end) for end in ends}
    named = [column for column in table.columns if column not in end_columns and not column.startswith("column ")]
    numeric = [column for column in named if table.values(column).dtype.kind == "f"]  # remarks hold no trips
    return numeric or named


def _check_trips(cells: FloatArray, label: str, zones: Array, path: Path, notes: list[Note]) -> None:
    """Refuse trips that are negative or infinite, and note numbers that look like codes for "missing"."""
    is_impossible = (cells < 0) | np.isinf(cells)
    if is_impossible.any():
        origin, destination = zones[np.argwhere(is_impossible)[0]]
        raise InputError(f'{path}: "{label}" is negative or infinite from zone {origin} to zone {destination}')
    for code in likely_codes(cells):
        if code >= _LEAST_CODE:
            origin, destination = zones[np.argwhere(np.isclose(cells, code))[0]]
            text = f'"{label}" holds {code:.12g}, as from zone {origin} to zone {destination}, which may mean "missing"'
            notes.append(Note(str(path), f"{text} but is loaded as trips. If it does, leave those cells blank."))


def blank_trips(pairs: Table, column: str) -> list[Note]:
    """Return a note if some pairs are listed with no number."""
    is_blank = np.isnan(pairs.numbers(column))
    if not is_blank.any():
        return []
    return [Note(pairs.source, f'a blank "{column}" counts as no trips ({pairs.describe(is_blank)}).')]


def _sorted_zones(ids: Sequence[object], path: Path) -> Array:
    """Return each zone once, however its id is spelt."""
    labels = {id_key(zone): label_of(zone) for zone in ids}
    zones = as_ids(np.array(list(labels.values())))
    if len(zones) > MAX_ZONES:
        raise InputError(f"{path}: there are more zones than the limit of {MAX_ZONES:,}")
    return np.sort(zones)
