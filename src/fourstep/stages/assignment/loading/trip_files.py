"""The trip tables of an assignment that has no study, whose zones are not known beforehand."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.errors import InputError
from fourstep.io.matrices import LongMatrices, is_omx, omx_zones, open_omx, square_matrix
from fourstep.io.tables import read_table
from fourstep.io.tntp import is_tntp, read_tntp_trips
from fourstep.stages.inputs.zone_table import MAX_ZONES
from fourstep.table import label_of
from fourstep.table.cells import as_ids, id_key

_ENDS = [("origin", "destination"), ("o_zone_id", "d_zone_id"), ("from", "to"), ("o", "d"), ("i", "j")]


def read_trips(
    path: Path, wanted: set[str], lookup: str | None, first_zone: int | None, count: int
) -> tuple[Array, dict[str, FloatArray]]:
    """The zones are all that the file names, and the first `count`, as a TNTP network declares."""
    if is_omx(str(path)):
        zones = _zones(omx_zones(str(path), lookup, first_zone), path)
        with open_omx(str(path), zones, lookup, first_zone) as file:
            matrices = {k: file.matrix(k)[:] for k in (wanted or file.names)}
    else:
        table = read_tntp_trips(path) if is_tntp(path) else read_table(path)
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
            matrices = {
                column: pairs.matrix(column, np.float64 if len(zones) < 1500 else np.float32) for column in columns
            }
    if not matrices:
        raise InputError(f"{path}: there is no column of trips")
    for label, cells in matrices.items():
        for origin, destination in zones[np.argwhere((cells < 0) | np.isinf(cells))]:
            raise InputError(f'{path}: "{label}" is negative or infinite from zone {origin} to zone {destination}')
    return zones, {
        label: np.nan_to_num(cells if cells.dtype.kind == "f" else cells.astype(float))
        for label, cells in matrices.items()
    }


def _zones(named: Sequence[object], path: Path) -> Array:
    zones = as_ids(np.array(list({id_key(label): label_of(label) for label in named}.values())))
    if len(zones) > MAX_ZONES:
        raise InputError(f"{path}: there are more zones than the limit of {MAX_ZONES:,}")
    return np.sort(zones)
