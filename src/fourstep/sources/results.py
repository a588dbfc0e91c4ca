"""Result files: Parquet that carries its format version, units and provenance, and appears whole or not at all."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fourstep import machine
from fourstep.arrays import Array, FloatArray
from fourstep.errors import InputError
from fourstep.notes import Note, Severity
from fourstep.sources.rounding import Rounding
from fourstep.version import __version__

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 2
_KEY = "fourstep"
_WAITS = (0.05, 0.2, 0.75, 2.0)  # seconds, for a file that is open
About = Mapping[str, object]  # what a result says of itself
BandWriter = Callable[[slice, Sequence[FloatArray]], None]  # takes a band of origins, and each matrix's rows for it


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Give a temporary name to write to. It takes the file's place only if the block ends well."""
    target = Path(path)
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        _replace(partial, target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror or error})") from None
    finally:
        if partial.exists():
            partial.unlink()


def _replace(partial: Path, target: Path) -> None:
    """Windows replaces no file that is open. A virus scanner soon lets go of one, but a spreadsheet does not."""
    for seconds in _WAITS if machine.WINDOWS else ():
        with suppress(PermissionError):
            partial.replace(target)
            return
        time.sleep(seconds)
    try:
        partial.replace(target)
    except PermissionError as error:
        if machine.WINDOWS:
            error.strerror = f"{error.strerror}; if another program has it open, close it there"
        raise


def _footer(about: About) -> dict[str, str]:
    return {_KEY: json.dumps({"format_version": FORMAT_VERSION, "program_version": __version__, **about})}


def _metadata(path: str | Path) -> pq.FileMetaData:
    with pa.OSFile(str(path)) as file:  # given a path, Arrow would first look for a file system that has it
        return pq.ParquetFile(file).metadata


def read_arrow(path: str | Path) -> pa.Table:
    """Return a result as an Arrow table."""
    with pa.OSFile(str(path)) as file:
        parquet = pq.ParquetFile(file, pre_buffer=False)
        return parquet.read(use_threads=parquet.metadata.num_rows > 100_000)


def read_about(path: str | Path) -> dict[str, Any]:
    """Return what a result says about itself: nothing if it is absent, damaged or not ours."""
    try:
        about: dict[str, Any] = json.loads((_metadata(path).metadata or {}).get(_KEY.encode(), "{}"))
    except (OSError, ValueError):
        return {}
    if about.get("format_version", 0) > FORMAT_VERSION:
        raise InputError(f"{path}: written by a later fourstep, {about.get('program_version')}. Upgrade to read it.")
    return about


def about_notes(notes: Iterable[Note]) -> About:
    """Return notes as a result stores them: as sentences, and as records."""
    notes = list(dict.fromkeys(notes))
    return {"notes": list(map(str, notes)), "note_records": list(map(vars, notes))}


def notes_in(about: Mapping[str, Any]) -> list[Note]:
    """Return the notes that `about_notes` stored."""
    return [Note(note["subject"], note["text"], Severity(note["severity"])) for note in about["note_records"]]


def as_arrow(frame: pd.DataFrame) -> pa.Table:
    """Return a frame without its index. One with geometry follows GeoParquet."""
    if hasattr(frame, "crs"):
        frame.to_parquet(sink := pa.BufferOutputStream(), index=False)  # not Python's memory: see `arrow_file`
        return pq.ParquetFile(sink.getvalue()).read()
    return pa.table([pa.array(column) for _, column in frame.items()], list(map(str, frame.columns)))


def write_frame(path: str | Path, frame: pd.DataFrame, about: About) -> None:
    """A categorical column is quick to write, and is read back as a plain one."""
    table = as_arrow(frame)
    table = table.replace_schema_metadata({**(table.schema.metadata or {}), **_footer(about)})
    coded = [field.name for field in table.schema if pa.types.is_dictionary(field.type)]
    options = {"store_schema": False, "write_statistics": False, "use_dictionary": coded} if coded else {}
    with replacing(path) as partial, pq.ParquetWriter(partial, table.schema, **options) as writer:
        writer.write_table(table)
        if coded:
            writer.add_key_value_metadata(table.schema.metadata)


def as_frame(table: pa.Table) -> pd.DataFrame:
    """Return an Arrow table as a DataFrame. A categorical column becomes a plain one, as it does in a file."""
    for i, kind in enumerate(table.schema.types):
        if pa.types.is_dictionary(kind):
            table = table.set_column(i, table.column_names[i], table[i].cast(kind.value_type))
    frame: pd.DataFrame = table.to_pandas(use_threads=False)
    return frame


def read_frame(path: str | Path) -> pd.DataFrame:
    """Return a result as a DataFrame."""
    return as_frame(read_arrow(path))


@contextmanager
def pair_writer(
    path: str | Path,
    zones: Array,
    columns: Sequence[str],
    about: Callable[[], About],
    packing: Rounding = Rounding.INPUT,
) -> Iterator[BandWriter]:
    """Stream matrices to a table of `origin, destination` and a float32 column each.

    Call the function given with each band of origins in turn. `about` is asked when all are written.
    """
    ids = pa.array(zones)
    keys = ["origin", "destination"]
    kinds = dict.fromkeys(keys, ids.type) | dict.fromkeys(columns, pa.float32())
    schema = pa.schema(pa.field(*item, nullable=False) for item in kinds.items())  # which writes a third faster
    options: dict[str, Any] = {"use_dictionary": keys, "use_byte_stream_split": list(columns)}
    if pa.types.is_integer(ids.type):
        encodings = dict.fromkeys(keys, "DELTA_BINARY_PACKED") | dict.fromkeys(columns, "BYTE_STREAM_SPLIT")
        options = {"use_dictionary": False, "column_encoding": encodings}
    with (
        replacing(path) as partial,
        pq.ParquetWriter(
            partial, schema, compression=packing.codec, write_statistics=["origin"], store_schema=False, **options
        ) as writer,
    ):

        def write(band: slice, matrices: Sequence[FloatArray]) -> None:
            origins = np.arange(len(zones))[band]
            ends = [ids.take(np.repeat(origins, len(zones))), pa.concat_arrays([ids] * len(origins))]
            cells = [pa.array(packing.rounded(m, int(origins[0])).ravel()) for m in matrices]
            writer.write_table(pa.Table.from_arrays(ends + cells, schema=schema), row_group_size=len(ends[0]))

        yield write
        writer.add_key_value_metadata(_footer({**about(), "precision": packing.precision(len(zones))}))


def is_of_pairs(path: str | Path) -> bool:
    """Say whether a result of this format version is from `pair_writer`."""
    return "precision" in read_about(path)


def bands_of(path: str | Path, zones: int) -> Iterator[list[FloatArray]]:
    """Yield the matrices of each band that was given to `pair_writer`."""
    with pq.ParquetFile(path) as file:
        for group in range(file.num_row_groups):
            yield [column.to_numpy().reshape(-1, zones) for column in file.read_row_group(group).columns[2:]]


def stored_matrices(path: str | Path) -> dict[str, StoredMatrix]:
    """Return each matrix of a file from `pair_writer`."""
    metadata = _metadata(path)
    return {column: StoredMatrix(path, column, metadata) for column in metadata.schema.names[2:]}


class StoredMatrix:
    """One column of a file from `pair_writer`. Rows are read when asked for, from any thread."""

    def __init__(self, path: str | Path, column: str, metadata: pq.FileMetaData) -> None:
        self.path, self.column, self.metadata = path, column, metadata
        self.size = round(self.metadata.num_rows**0.5)
        counts = [self.metadata.row_group(i).num_rows for i in range(self.metadata.num_row_groups)]
        self.starts = np.cumsum([0, *counts]) // self.size

    def __getitem__(self, rows: slice) -> FloatArray:
        start, stop, _ = rows.indices(self.size)
        first, last = np.searchsorted(self.starts, [start, stop - 1], side="right") - 1
        with pa.OSFile(str(self.path)) as source:
            file = pq.ParquetFile(source, metadata=self.metadata, pre_buffer=False)
            table = file.read_row_groups(range(first, last + 1), [self.column], use_threads=False)
        cells: FloatArray = table.column(0).to_numpy().reshape(-1, self.size)
        return cells[start - self.starts[first] : stop - self.starts[first]]
