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
_ENDS = [("origin", "destination"), ("o_zone_id", "d_zone_id"), ("from", "to"), ("o", "d"), ("i", "j")]


class TripFormat(Notation):
    """How the file of trips is read. `lookup` and `first_zone` are for OMX."""

    lookup: str | None = None
    first_zone: int | None = None


def read_trips(
    given: Path | Table, wanted: set[str], settings: TripFormat, count: int, notes: list[Note]
) -> tuple[Array, dict[str, FloatArray]]:
    """The zones are all that the file names, and the first `count`, as a TNTP network declares."""
    path = Path(given.source) if isinstance(given, Table) else given
    if isinstance(given, Path) and is_omx(str(path)):
        zones = _zones(omx_zones(str(path), settings.lookup, settings.first_zone), path)
        with open_omx(str(path), zones, settings.lookup, settings.first_zone) as file:
            matrices = {k: file.matrix(k)[:] for k in (wanted or file.names)}
            notes += [note for label in matrices for note in file.matrix(label).notes(Units(), are_trips=True)]
    else:
        table = given if isinstance(given, Table) else _table(path, settings, notes)
        ends = next((pair for pair in _ENDS if all(map(table.find, pair))), None)
        if ends is None and {id_key(c) for c in list(table.columns)[1:]} != {
            id_key(z) for z in table.labels(next(iter(table.columns)))
        }:
            raise InputError(f"{path}: trips need the columns origin and destination, or else a square table")
        named = [label for end in ends or list(table.columns)[:1] for label in np.unique(table.ids(end))]
        declared = range(1, 1 + min(count, MAX_ZONES + 1))
        zones = _zones([*declared, *named], path)
        if ends is None:
            matrices = {"trips": square_matrix(table, zones)}
        else:
            pairs, keys = LongMatrices(table, *ends, zones), {table.find(end) for end in ends}
            columns = wanted or [c for c in table.columns if c not in keys and not c.startswith("column ")]
            amounts = [column for column in columns if wanted or table.values(column).dtype.kind == "f"]
            columns = amounts or columns  # a column of remarks holds no trips
            notes += [note for column in columns for note in blank_trips(pairs.table, column)]
            matrices = {
                column: pairs.matrix(column, np.float64 if len(zones) < 1500 else np.float32) for column in columns
            }
    if not matrices:
        raise InputError(f"{path}: there is no column of trips")
    for label, cells in matrices.items():
        for origin, destination in zones[np.argwhere((cells < 0) | np.isinf(cells))]:
            raise InputError(f'{path}: "{label}" is negative or infinite from zone {origin} to zone {destination}')
        for code in (code for code in likely_codes(cells) if code >= 9990):
            origin, destination = zones[np.argwhere(np.isclose(cells, code))[0]]
            text = f'"{label}" holds {code:.12g}, as from zone {origin} to zone {destination}, which may mean "missing"'
            notes.append(Note(str(path), f"{text} but is loaded as trips. If it does, leave those cells blank."))
    return zones, {
        label: np.nan_to_num(cells if cells.dtype.kind == "f" else cells.astype(float))
        for label, cells in matrices.items()
    }


def _table(path: Path, settings: TripFormat, notes: list[Note]) -> Table:
    return read_tntp_trips(path, notes) if is_tntp(path) else read_table(path, None, settings, notes)


def blank_trips(pairs: Table, column: str) -> list[Note]:
    """Return a note if some pairs are listed with no number."""
    blank = np.isnan(pairs.numbers(column))
    return (
        [Note(pairs.source, f'a blank "{column}" counts as no trips ({pairs.describe(blank)}).')] if blank.any() else []
    )


def _zones(named: Sequence[object], path: Path) -> Array:
    zones = as_ids(np.array(list({id_key(label): label_of(label) for label in named}.values())))
    if len(zones) > MAX_ZONES:
        raise InputError(f"{path}: there are more zones than the limit of {MAX_ZONES:,}")
    return np.sort(zones)
