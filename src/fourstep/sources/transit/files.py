"""The files of a feed, in a folder or a zip file. Ids in them are exact text, so 01 is not 1."""

import csv
import io
import re
from collections.abc import Collection
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fourstep.arrays import Array, FloatArray, IntArray
from fourstep.errors import InputError, listing
from fourstep.fields import Notation
from fourstep.sources.delimited import parse_delimited, read_body
from fourstep.sources.layout import tidy
from fourstep.sources.text import decode, members_of, opened_zip, read_bytes
from fourstep.table import Table

STOP_TIMES = "stop_times.txt"  # the file by which a feed is recognised


class FeedFiles:
    """The files of one GTFS feed, in a folder or a zip file. They may lie in a folder inside the zip file."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._zipped = None if Path(path).is_dir() else read_bytes(path)
        if self._zipped is None:
            names = [file.name for file in Path(path).iterdir()]
        else:
            with opened_zip(self._zipped, path) as archive:
                names = [name for name in members_of(archive, path) if "__MACOSX" not in name]
        files = {name: PurePosixPath(name) for name in names}
        folders = [files[name].parent for name in names if files[name].name.lower() == STOP_TIMES]
        if len(folders) != 1:
            cause = f"it has feeds in {listing(folders)}. Give each by itself" if folders else f"it has no {STOP_TIMES}"
            raise InputError(f"{path}: this is not one GTFS feed, nor a folder with lines.csv: {cause}.")
        self._names = {file.name.lower(): name for name, file in files.items() if file.parent == folders[0]}

    def read(self, name: str, columns: Collection[str] = ()) -> Table | None:
        """Return a file's rows, if it has any. Those that repeat another in every cell are left out."""
        if name not in self._names:
            return None
        source = f"{self.path} [{name}]"
        if self._zipped is None:
            raw = read_bytes(Path(self.path, self._names[name]))
        else:
            with opened_zip(self._zipped, self.path) as archive:
                raw = archive.read(self._names[name])
        text = decode(raw, source).lstrip("\n")
        if not text.strip():
            return None
        table = _parsed(text, source, columns)
        if not len(table):
            return None
        table.require(columns)
        if name == STOP_TIMES:  # too large to compare whole
            return table
        is_repeat = pa.table(table.columns).to_pandas().duplicated().to_numpy()
        return table.take(~is_repeat)

    def require(self, name: str, columns: Collection[str]) -> Table:
        """Return a file that every feed has."""
        if (table := self.read(name, columns)) is None:
            raise InputError(f"{self.path}: {name} is missing or has no rows")
        return table


def _parsed(text: str, source: str, columns: Collection[str]) -> Table:
    """Return the table in a feed's file, which should have some `columns`, with its cells trimmed."""
    first_line = text[: 1 << 16].partition("\n")[0]
    is_header = all(column in first_line.lower() for column in columns)
    has_other_delimiter = re.match(r"[^,\n]*[;\t]", text)
    if is_header and not has_other_delimiter:
        return _parsed_as_specified(text, first_line, source)
    table = parse_delimited(text.encode(), source, Notation(), notes=None)  # a spreadsheet saved it, under a title
    table.columns = {label: pc.utf8_trim_whitespace(cells) for label, cells in table.columns.items()}
    return table


def _parsed_as_specified(text: str, first_line: str, source: str) -> Table:
    """Read a file as GTFS specifies it: with commas, and the header in its first line."""
    try:
        header = next(csv.reader([first_line], skipinitialspace=True))
        try:
            columns, rows = read_body(text.encode(), source, ",", skip=1, width=len(header))
        except InputError:  # many feeds leave out a row's last cells when they are empty, or have some more
            columns, rows = read_body(_evened(text, len(header)).encode(), source, ",", skip=1, width=len(header))
    except csv.Error as error:
        raise InputError(f"{source}: cannot be read as a table ({error})") from None
    return tidy(header, [pc.utf8_trim_whitespace(cells) for cells in columns], rows, source, decimal=".")


def _evened(text: str, width: int) -> str:
    """Return a CSV text with empty cells added to the ends of its rows, or taken from them, to give each `width`."""
    evened = io.StringIO()
    writer = csv.writer(evened, lineterminator="\n")
    for row in csv.reader(io.StringIO(text), skipinitialspace=True):
        has_extra_values = any(row[width:])
        writer.writerow(row if has_extra_values else (row + [""] * width)[:width])
    return evened.getvalue()


def _cells(table: Table, column: str) -> pa.Array:
    key = table.find(column)
    return table.columns[key] if key else pa.repeat("", len(table))


def texts(table: Table, column: str) -> Array:
    """Return a column as it is written, or blanks if it is absent."""
    return np.asarray(_cells(table, column).to_numpy(zero_copy_only=False))


def numbers(table: Table, column: str) -> FloatArray:
    """Return a column of numbers, or blanks if it is absent."""
    return table.numbers(column) if table.find(column) else np.full(len(table), np.nan)


def unique_ids(table: Table, column: str) -> Array:
    """Return a file's own ids."""
    ids = texts(table, column)
    table.refuse(ids == "", f"{column} is blank")
    table.refuse(pd.Index(ids).duplicated(keep=False), f"rows that differ have the same {column}")
    return ids


def rows_named(table: Table, column: str, ids: Array, file: str | None = None) -> IntArray:
    """Return the row of another file that each cell names, or -1. With the `file`'s name, that is an error."""
    rows = pc.index_in(_cells(table, column), pa.array(ids, pa.string())).fill_null(-1).to_numpy()
    if file and (rows < 0).any():
        table.refuse(rows < 0, f'{column} "{texts(table, column)[rows < 0][0]}" is not in {file}')
    return np.asarray(rows, np.intp)


def seconds(table: Table, column: str) -> FloatArray:
    """Return times of the service day in seconds, which may pass 24:00, with NaN for blanks."""
    encoded = pc.dictionary_encode(_cells(table, column))
    labels = pd.Series(encoded.dictionary.to_pylist(), dtype="str")
    label_of_row = encoded.indices.to_numpy()
    parts = labels.str.extract(r"^([0-9]{1,3}):([0-5][0-9])(?::([0-5][0-9]))?$")  # hours, minutes and any seconds
    label_seconds = parts.astype(float).fillna({2: 0}).to_numpy() @ np.array([3600, 60, 1])
    times = label_seconds[label_of_row]
    is_written = (labels != "").to_numpy()[label_of_row]
    table.refuse(np.isnan(times) & is_written, f"{column} is not a time such as 07:30:00")
    return np.asarray(times)
