"""The user's zone-to-zone matrices, put in the order of the study's zones."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray, IntArray
from fourstep.errors import InputError, listing, unknown
from fourstep.notes import Note, Severity
from fourstep.sources.text import read_bytes
from fourstep.table import Table, label_of, match
from fourstep.table.cells import id_key, number_of
from fourstep.units import Units


def is_omx(path: str) -> bool:
    """Say whether a file is in OMX, by its first bytes or by its name."""
    return read_bytes(path, 8) == b"\x89HDF\r\n\x1a\n" or path.lower().endswith(".omx")


class OmxMatrix:
    """One matrix of an open OMX file, in the order of the study's zones. Rows are read when they are sliced.

    `row_order` and `column_order` have each zone's position in the file. `missing` is the value that the file marks as
    missing, which is read as NaN while `is_blanked`. `unit` is the one that the file states, if any.
    """

    def __init__(self, dataset: Any, row_order: IntArray, column_order: IntArray, source: str) -> None:
        self.dataset = dataset
        self.row_order = row_order
        self.column_order = column_order
        self.source = source
        self.is_blanked = True
        missing = number_of(_attribute(dataset, "NA") or _attribute(dataset.file, "NA"), ".")
        self.missing = np.nan if missing is None else missing
        self.unit = _attribute(dataset, "units", "unit")

    def _blanked(self, cells: FloatArray) -> FloatArray:
        if not self.is_blanked or np.isnan(self.missing):
            return cells
        with np.errstate(over="ignore"):
            missing = cells.dtype.type(self.missing) if cells.dtype.kind == "f" else self.missing
            is_missing = cells == missing
        return np.where(is_missing, np.float32("nan"), cells)

    def notes(self, units: Units, are_trips: bool) -> Iterator[Note]:
        """Yield a note on each thing that the file says of the matrix and that fourstep does not act on."""
        if not are_trips and units.differ_from(self.unit):
            text = units.worded("but no number is converted: the study is in miles, minutes and dollars")
            yield Note(self.source, f'its unit is "{self.unit}", {text}. Convert it in `variables`, or see `units`.')
        if are_trips and _attribute(self.dataset, "pa-format", "pa_format").lower() in ("1", "true", "yes"):
            yield Note(self.source, "it runs from production to attraction (`pa-format`), and is not turned round.")

    def __getitem__(self, rows: slice) -> FloatArray:
        wanted = self.row_order[rows]
        ascending = np.sort(wanted)  # as HDF5 needs them
        first = ascending[0]
        last = ascending[-1]
        try:
            if last - first < 4 * len(wanted):  # one block is quicker to read than rows that are picked out
                cells = self.dataset[first : last + 1][wanted - first]
            else:
                cells = self.dataset[ascending][np.searchsorted(ascending, wanted)]
        except OSError as error:
            raise InputError(
                f"{self.source}: cannot be read. It is damaged, or its compression is not available here: "
                f"{', '.join(self._filters()) or error}. Save it with zlib."
            ) from None
        return self._blanked(np.asarray(cells[:, self.column_order]))

    def _filters(self) -> Iterator[str]:
        """Yield the name and number of each HDF5 filter with which the matrix is stored."""
        properties = self.dataset.id.get_create_plist()
        for i in range(properties.get_nfilters()):
            number, _, _, name = properties.get_filter(i)
            yield f"{name.decode() or 'filter'} ({number})"

    def outside(self) -> float:
        """Return the sum of the cells that are left out, since one of their zones is not the study's."""
        positions = np.arange(self.dataset.shape[0])
        other_rows = np.setdiff1d(positions, self.row_order)
        other_columns = np.setdiff1d(positions, self.column_order)
        if not len(other_rows):
            return 0.0
        from_outside = np.nansum(self._blanked(self.dataset[other_rows]))
        to_outside = np.nansum(self._blanked(self.dataset[:, other_columns][self.row_order]))
        return float(from_outside + to_outside)


def _attribute(node: Any, *names: str) -> str:
    """Return an attribute of a file, a matrix or a lookup as text, whatever the case of its name."""
    wanted = {name.lower() for name in names}
    for key in node.attrs:
        if key.lower() in wanted:
            values = np.ravel(node.attrs[key])
            if values.dtype.kind in "biufSUO" and len(values):
                return label_of(values.tolist()[0])
    return ""


class OmxFile:
    """An open OMX file, whose matrices are read in the order of some `zones`.

    Its own zone ids come from the `lookup` of that name, or are numbered from `first_zone`. `listed` has those of its
    rows, and `size` their number.
    """

    def __init__(self, file: Any, source: str, zones: Array, lookup: str | None, first_zone: int | None) -> None:
        shapes = [item.shape for item in file.get("data", {}).values() if getattr(item, "shape", None)]
        if not shapes:
            raise InputError(f"{source}: not an OMX file, for it has no matrices under /data")
        self.file = file
        self.source = source
        self.size = shapes[0][0]
        self.listed, column_ids = self._row_and_column_ids(lookup, first_zone)
        self.row_order = zone_order(self.listed, zones, source)
        self.column_order = zone_order(column_ids, zones, source)

    def _row_and_column_ids(
        self, lookup: str | None, first_zone: int | None
    ) -> tuple[Sequence[object], Sequence[object]]:
        """Return the zone ids down and across. They differ if a lookup's `DIM` ties it to rows (0) or columns (1)."""
        axes = {label: _attribute(cells, "DIM") for label, cells in self.file.get("lookup", {}).items()}
        row_lookups = [label for label, axis in axes.items() if axis == "0"]
        column_lookups = [label for label, axis in axes.items() if axis == "1"]
        has_one_each = len(row_lookups) == len(column_lookups) == 1
        if first_zone is None and has_one_each and (lookup in row_lookups + column_lookups or len(axes) == 2):
            return self._numbering(row_lookups[0], None), self._numbering(column_lookups[0], None)
        ids = self._numbering(lookup, first_zone)
        if first_zone is None and axes[lookup or next(iter(axes))] and row_lookups and column_lookups:
            raise InputError(f"{self.source}: its rows and columns have their own lookups (`DIM`), and more than one")
        return ids, ids

    def _numbering(self, lookup: str | None, first_zone: int | None) -> Sequence[object]:
        if first_zone is not None:
            return range(first_zone, first_zone + self.size)
        lookups = list(self.file.get("lookup", ()))
        if not lookups:
            raise InputError(
                f"{self.source}: the file does not say which zone each row is. If they are numbered in order, "
                "give the first number, as in `first_zone: 1`."
            )
        if lookup is None and len(lookups) > 1:
            raise InputError(f"{self.source}: say with `lookup` which one holds the zone ids: {listing(lookups, 12)}")
        if lookup is not None and lookup not in lookups:
            raise InputError(f"{self.source}: {unknown('lookup', lookup, lookups)}")
        ids: list[object] = self.file["lookup"][lookup or lookups[0]][()].tolist()
        if len(ids) != self.size:
            raise InputError(f"{self.source}: the lookup has {len(ids)} zones, but the matrices have {self.size}")
        return ids

    @property
    def names(self) -> list[str]:
        """The names of the matrices."""
        return [label for label, item in self.file["data"].items() if hasattr(item, "shape")]

    def matrix(self, label: str) -> OmxMatrix:
        """Return a matrix by its name."""
        if label not in self.names:
            raise InputError(f"{self.source}: {unknown('matrix', label, self.names)}")
        dataset = self.file["data"][label]
        if dataset.shape != (self.size, self.size) or dataset.dtype.kind not in "biuf":
            raise InputError(f'{self.source}: "{label}" is not a square matrix of numbers for {self.size} zones')
        return OmxMatrix(dataset, self.row_order, self.column_order, f'{self.source}, matrix "{label}"')


@contextmanager
def open_omx(path: str, zones: Array, lookup: str | None = None, first_zone: int | None = None) -> Iterator[OmxFile]:
    """Open an OMX file, to read its matrices in the order of the `zones`."""
    import h5py

    try:
        file = h5py.File(path, "r")
    except OSError as error:
        raise InputError(f"{path}: not an OMX file, or damaged ({error})") from None
    with file:
        yield OmxFile(file, path, zones, lookup, first_zone)


def omx_zones(path: str, lookup: str | None, first_zone: int | None) -> Sequence[object]:
    """Return an OMX file's own zone ids."""
    with open_omx(path, np.zeros(0), lookup, first_zone) as file:
        return file.listed


def omx_lookups(path: str) -> pd.DataFrame:
    """Return a file's lookups as columns. They often hold districts and the like, beside the zone ids."""
    with open_omx(path, np.zeros(0), first_zone=1) as omx:
        lookups = {label: cells[()] for label, cells in omx.file.get("lookup", {}).items()}
    columns = {}
    for label, cells in lookups.items():
        if cells.shape == (omx.size,):
            columns[label] = [label_of(cell) for cell in cells.tolist()]
    return pd.DataFrame(columns, index=np.arange(1, omx.size + 1) if columns else None)


def zone_order(listed: Sequence[object] | Array, zones: Array, source: str) -> IntArray:
    """Return where each of the study's zones is in a file. The file may have others, such as external stations."""
    keys, counts = np.unique([id_key(label) for label in listed], return_counts=True)
    if (counts > 1).any():
        raise InputError(f"{source}: these zones are listed twice: {listing(keys[counts > 1])}")
    order = match(zones, listed)
    if (order < 0).any():
        raise InputError(
            f"{source}: {(order < 0).sum():,} of the study's zones are not in the file: {listing(zones[order < 0])}. "
            f"It has {listing(map(label_of, listed))}"
        )
    return order


class LongMatrices:
    """The matrices in a table that has a row for each zone pair. A pair with no row is blank.

    `table` has the rows between the study's zones, and `outside` the others, on which there are `notes`.
    """

    def __init__(self, table: Table, origin: str, destination: str, zones: Array) -> None:
        origins = table.positions(origin, zones)
        destinations = table.positions(destination, zones)
        is_inside = (origins >= 0) & (destinations >= 0)
        if not is_inside.any():
            raise InputError(f"{table.source}: no row joins two of the study's zones, such as {listing(zones)}")
        self.table = table.take(is_inside)
        self.outside = table.take(~is_inside)
        self.size = len(zones)
        self.notes: list[Note] = []
        if len(self.outside):
            ids = np.union1d(self.outside.coded(origin)[0], self.outside.coded(destination)[0])
            unknown_zones = f"{listing(ids[match(ids, zones) < 0])} ({table.describe(~is_inside)})"
            text = f"left out pairs with a zone that is not the study's, {unknown_zones}."
            self.notes.append(Note(table.source, text, Severity.INFO))
        self.cell = origins[is_inside] * self.size + destinations[is_inside]  # each row's place in a flat matrix
        rows = np.arange(len(self.cell))
        last_row = np.zeros(self.size**2, np.int32)
        last_row[self.cell] = rows
        self.table.refuse(last_row[self.cell] != rows, "a zone pair is listed again further down")

    def matrix(self, column: str, dtype: type = np.float32) -> FloatArray:
        """Return a column as (origins, destinations), with NaN for blanks."""
        cells: FloatArray = np.full(self.size**2, np.nan, dtype)
        cells[self.cell] = self.table.numbers(column)
        return cells.reshape(self.size, self.size)


def square_matrix(table: Table, zones: Array) -> FloatArray:
    """Read a table with origins down its first column and destinations across its header."""
    first, *headers = table.columns
    rows = table.take(zone_order(table.labels(first), zones, f"{table.source}, first column"))
    across = zone_order(headers, zones, f"{table.source}, header")
    return np.stack([rows.numbers(headers[i]).astype(np.float32) for i in across], axis=1)


def start_omx(omx: Any, zones: Array) -> Any:
    """Make an empty HDF5 file an OMX file of these zones. Return the group that takes its matrices."""
    omx.attrs["OMX_VERSION"] = np.bytes_("0.2")
    omx.attrs["SHAPE"] = np.full(2, len(zones), np.int32)
    if zones.dtype.kind == "U":
        omx["lookup/zone"] = np.char.encode(zones, "utf-8")
    else:
        omx["lookup/zone"] = zones.astype("i4" if np.abs(zones).max() < 2**31 else "i8")
    return omx.create_group("data")
