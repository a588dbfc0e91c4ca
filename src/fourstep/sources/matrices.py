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
    return read_bytes(path, 8) == b"\x89HDF\r\n\x1a\n" or path.lower().endswith(".omx")


class OmxMatrix:
    """One matrix of an open file, read a few rows at a time. `order` has the rows' places, and `across` the columns'.

    `missing` is the value that the file marks as missing, which is read as NaN if it `is_blanked`.
    """

    def __init__(self, dataset: Any, order: IntArray, across: IntArray, source: str) -> None:
        self.dataset, self.order, self.across, self.source, self.is_blanked = dataset, order, across, source, True
        missing = number_of(_attribute(dataset, "NA") or _attribute(dataset.file, "NA"), ".")
        self.missing, self.unit = np.nan if missing is None else missing, _attribute(dataset, "units", "unit")

    def _blanked(self, cells: FloatArray) -> FloatArray:
        if not self.is_blanked or np.isnan(self.missing):
            return cells
        with np.errstate(over="ignore"):
            is_missing = cells == (cells.dtype.type(self.missing) if cells.dtype.kind == "f" else self.missing)
        return np.where(is_missing, np.float32("nan"), cells)

    def notes(self, units: Units, are_trips: bool) -> Iterator[Note]:
        """Yield what the file says of the matrix, and fourstep does not act on."""
        if not are_trips and units.differ_from(self.unit):
            text = units.worded("but no number is converted: the study is in miles, minutes and dollars")
            yield Note(self.source, f'its unit is "{self.unit}", {text}. Convert it in `variables`, or see `units`.')
        if are_trips and _attribute(self.dataset, "pa-format", "pa_format").lower() in ("1", "true", "yes"):
            yield Note(self.source, "it runs from production to attraction (`pa-format`), and is not turned round.")

    def __getitem__(self, rows: slice) -> FloatArray:
        wanted = self.order[rows]
        stored = np.sort(wanted)
        try:
            if stored[-1] - stored[0] < 4 * len(stored):
                cells = self.dataset[stored[0] : stored[-1] + 1][wanted - stored[0]]
            else:
                cells = self.dataset[stored][np.searchsorted(stored, wanted)]
        except OSError as error:
            filters = self.dataset.id.get_create_plist()
            used = [
                f"{f[3].decode() or 'filter'} ({f[0]})" for f in map(filters.get_filter, range(filters.get_nfilters()))
            ]
            raise InputError(
                f"{self.source}: cannot be read. It is damaged, or its compression is not available here: "
                f"{', '.join(used) or error}. Save it with zlib."
            ) from None
        return self._blanked(np.asarray(cells[:, self.across]))

    def outside(self) -> float:
        """Return the sum of the cells that are left out."""
        rows, columns = (np.setdiff1d(np.arange(self.dataset.shape[0]), kept) for kept in (self.order, self.across))
        if not len(rows):
            return 0.0
        return float(
            sum(np.nansum(self._blanked(x)) for x in (self.dataset[rows], self.dataset[:, columns][self.order]))
        )


def _attribute(node: Any, *names: str) -> str:
    """Return an attribute of a file, a matrix or a lookup as text, whatever the case of its name."""
    values = (np.ravel(node.attrs[key]) for key in node.attrs if key.lower() in map(str.lower, names))
    return next((label_of(value.tolist()[0]) for value in values if value.dtype.kind in "biufSUO" and len(value)), "")


class OmxFile:
    def __init__(self, file: Any, source: str, zones: Array, lookup: str | None, first_zone: int | None) -> None:
        shapes = [item.shape for item in file.get("data", {}).values() if getattr(item, "shape", None)]
        if not shapes:
            raise InputError(f"{source}: not an OMX file, for it has no matrices under /data")
        self.file, self.source = file, source
        self.size = shapes[0][0]
        axes = {label: _attribute(cells, "DIM") for label, cells in file.get("lookup", {}).items()}
        down, across = ([label for label, axis in axes.items() if axis == wanted] for wanted in "01")
        if first_zone is None and len(down) == len(across) == 1 and (lookup in down + across or len(axes) == 2):
            self.listed, columns = (self._numbering(labels[0], None) for labels in (down, across))
        else:
            self.listed = columns = self._numbering(lookup, first_zone)
            if first_zone is None and axes[lookup or next(iter(axes))] and down and across:
                raise InputError(f"{source}: its rows and columns have their own lookups (`DIM`), and more than one")
        self.order, self.across = (zone_order(ids, zones, source) for ids in (self.listed, columns))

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
        return [label for label, item in self.file["data"].items() if hasattr(item, "shape")]

    def matrix(self, label: str) -> OmxMatrix:
        if label not in self.names:
            raise InputError(f"{self.source}: {unknown('matrix', label, self.names)}")
        dataset = self.file["data"][label]
        if dataset.shape != (self.size, self.size) or dataset.dtype.kind not in "biuf":
            raise InputError(f'{self.source}: "{label}" is not a square matrix of numbers for {self.size} zones')
        return OmxMatrix(dataset, self.order, self.across, f'{self.source}, matrix "{label}"')


@contextmanager
def open_omx(path: str, zones: Array, lookup: str | None = None, first_zone: int | None = None) -> Iterator[OmxFile]:
    import h5py

    try:
        file = h5py.File(path, "r")
    except OSError as error:
        raise InputError(f"{path}: not an OMX file, or damaged ({error})") from None
    with file:
        yield OmxFile(file, path, zones, lookup, first_zone)


def omx_zones(path: str, lookup: str | None, first_zone: int | None) -> Sequence[object]:
    with open_omx(path, np.zeros(0), lookup, first_zone) as file:
        return file.listed


def omx_lookups(path: str) -> pd.DataFrame:
    """Return a file's lookups as columns. They often hold districts and the like, beside the zone ids."""
    with open_omx(path, np.zeros(0), first_zone=1) as omx:
        lookups = {label: cells[()] for label, cells in omx.file.get("lookup", {}).items()}
    columns = {
        label: list(map(label_of, cells.tolist())) for label, cells in lookups.items() if cells.shape == (omx.size,)
    }
    return pd.DataFrame(columns, index=np.arange(1, omx.size + 1) if columns else None)


def zone_order(listed: Sequence[object] | Array, zones: Array, source: str) -> IntArray:
    """Return where each of the study's zones is in a file. The file may have others, such as external stations."""
    keys, times = np.unique([id_key(label) for label in listed], return_counts=True)
    if (times > 1).any():
        raise InputError(f"{source}: these zones are listed twice: {listing(keys[times > 1])}")
    order = match(zones, listed)
    if (order < 0).any():
        raise InputError(
            f"{source}: {(order < 0).sum():,} of the study's zones are not in the file: {listing(zones[order < 0])}. "
            f"It has {listing(map(label_of, listed))}"
        )
    return order


class LongMatrices:
    """A table with a row a pair. A pair with no row is blank."""

    def __init__(self, table: Table, origin: str, destination: str, zones: Array) -> None:
        start, end = table.positions(origin, zones), table.positions(destination, zones)
        inside = (start >= 0) & (end >= 0)
        if not inside.any():
            raise InputError(f"{table.source}: no row joins two of the study's zones, such as {listing(zones)}")
        self.table, self.size = table.take(inside), len(zones)
        outside = self.outside = table.take(~inside)
        named = np.union1d(*(outside.coded(column)[0] for column in (origin, destination)))
        strays = f"{listing(named[match(named, zones) < 0])} ({table.describe(~inside)})" if len(outside) else ""
        text = f"left out pairs with a zone that is not the study's, {strays}."
        self.notes = [Note(table.source, text, Severity.INFO)] if strays else []
        self.cell = start[inside] * len(zones) + end[inside]
        last = np.zeros(self.size**2, np.int32)
        last[self.cell] = np.arange(len(self.cell))
        self.table.refuse(last[self.cell] != np.arange(len(self.cell)), "a zone pair is listed again further down")

    def matrix(self, column: str, dtype: type = np.float32) -> FloatArray:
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
    omx.attrs["OMX_VERSION"], omx.attrs["SHAPE"] = np.bytes_("0.2"), np.full(2, len(zones), np.int32)
    if zones.dtype.kind == "U":
        omx["lookup/zone"] = np.char.encode(zones, "utf-8")
    else:
        omx["lookup/zone"] = zones.astype("i4" if np.abs(zones).max() < 2**31 else "i8")
    return omx.create_group("data")
