"""Result files: Parquet that carries its format version, units and provenance, and appears whole or not at all."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fourstep import machine
from fourstep.arrays import Array, FloatArray
from fourstep.errors import InputError
from fourstep.notes import Note, Severity
from fourstep.provenance import versions
from fourstep.sources.length_names import named_for_file, with_code_names, with_km_names
from fourstep.sources.migrations import FORMAT_VERSION, lacks_km_names, migrate_about, migrate_frame
from fourstep.sources.rounding import Rounding
from fourstep.units import KM_NAMES
from fourstep.version import __version__

if TYPE_CHECKING:
    import pandas as pd

_METADATA_KEY = "fourstep"
_RETRY_SECONDS = (0.05, 0.2, 0.75, 2.0)  # waits for another program to close a file
_ROWS_FOR_THREADS = 100_000
_PAIR_KEYS = ["origin", "destination"]

About = Mapping[str, object]  # a result's metadata: its provenance, units and notes
BandWriter = Callable[[slice, Sequence[FloatArray]], None]  # takes a band of origins, and each matrix's rows for it


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Give a temporary name to write to. It takes the file's place only if the block ends without an error."""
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
    """Rename a file over another.

    Windows replaces no file that is open. A virus scanner soon lets go of one, but a spreadsheet does not.
    """
    if machine.WINDOWS:
        for seconds in _RETRY_SECONDS:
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
    made_by = {"format_version": FORMAT_VERSION, "program_version": __version__, "versions": versions()}
    return {_METADATA_KEY: json.dumps({**made_by, **about})}


def _metadata(path: str | Path) -> pq.FileMetaData:
    with pa.OSFile(str(path)) as file:  # given a path, Arrow would first look for a file system that has it
        return pq.ParquetFile(file).metadata


def read_about(path: str | Path) -> dict[str, Any]:
    """Return a result's metadata in the present format. It is empty if the file is absent, damaged or not ours."""
    return migrate_about(_stored_about(path), Path(path), _stored_about)


def _stored_about(path: str | Path) -> dict[str, Any]:
    try:
        footer = _metadata(path).metadata or {}
        about: dict[str, Any] = json.loads(footer.get(_METADATA_KEY.encode(), "{}"))
    except (OSError, ValueError):
        return {}
    if about.get("format_version", 0) > FORMAT_VERSION:
        raise InputError(f"{path}: written by a later fourstep, {about.get('program_version')}. Upgrade to read it.")
    return about


def about_notes(notes: Iterable[Note]) -> About:
    """Return the part of a result's metadata that holds its notes, each once."""
    return {"notes": [asdict(note) for note in dict.fromkeys(notes)]}


def notes_in(about: Mapping[str, Any]) -> list[Note]:
    """Return the notes in a result's metadata."""
    records = about.get("notes", ())
    return [Note(record["subject"], record["text"], Severity(record["severity"])) for record in records]


def as_arrow(frame: pd.DataFrame) -> pa.Table:
    """Return a DataFrame as an Arrow table, without its index. One with geometry follows GeoParquet."""
    if hasattr(frame, "crs"):
        sink = pa.BufferOutputStream()  # not Python's memory: see `arrow_file`
        frame.to_parquet(sink, index=False, compression=None, use_dictionary=False, write_statistics=False)
        return pq.ParquetFile(sink.getvalue()).read()
    columns = [pa.array(column) for _, column in frame.items()]
    return pa.table(columns, names=[str(name) for name in frame.columns])


def as_frame(table: pa.Table) -> pd.DataFrame:
    """Return an Arrow table as a DataFrame. A categorical column becomes a plain one, as it does in a file."""
    for i, column_type in enumerate(table.schema.types):
        if pa.types.is_dictionary(column_type):
            table = table.set_column(i, table.column_names[i], table[i].cast(column_type.value_type))
    frame: pd.DataFrame = table.to_pandas(use_threads=False)
    return frame


def write_frame(path: str | Path, frame: pd.DataFrame, about: About) -> None:
    """Write a table as a result. A categorical column is quick to write, and is read back as a plain one."""
    table, about = named_for_file(path, as_arrow(frame), about)
    table = table.replace_schema_metadata({**(table.schema.metadata or {}), **_footer(about)})
    categorical = [field.name for field in table.schema if pa.types.is_dictionary(field.type)]
    options: dict[str, Any] = {}
    if categorical:
        options = {"store_schema": False, "write_statistics": False, "use_dictionary": categorical}
    with replacing(path) as partial, pq.ParquetWriter(partial, table.schema, **options) as writer:
        writer.write_table(table)
        if categorical:
            writer.add_key_value_metadata(table.schema.metadata)


def read_arrow(path: str | Path) -> pa.Table:
    """Return a result as an Arrow table, exactly as it is stored."""
    with pa.OSFile(str(path)) as file:
        parquet = pq.ParquetFile(file, pre_buffer=False)
        return parquet.read(use_threads=parquet.metadata.num_rows > _ROWS_FOR_THREADS)


def read_for_code(path: str | Path) -> pa.Table:
    """Return a result as an Arrow table under the code's names, which say miles in a study in km too."""
    table = read_arrow(path)
    footer = table.schema.metadata or {}
    return with_code_names(table, json.loads(footer.get(_METADATA_KEY.encode(), "{}")))


def read_frame(path: str | Path) -> pd.DataFrame:
    """Return a result as a DataFrame, in the present format and under the names that a user sees."""
    about = read_about(path)
    table = read_arrow(path)
    return migrate_frame(as_frame(with_km_names(table) if lacks_km_names(about) else table), about)


def open_parquet(path: str | Path) -> pq.ParquetFile:
    """Open a result to read it in batches, under the names that a user sees."""
    if not lacks_km_names(read_about(path)):
        return pq.ParquetFile(path)
    renamed = pa.BufferOutputStream()
    pq.write_table(with_km_names(read_arrow(path)), renamed)
    return pq.ParquetFile(renamed.getvalue())


def has_geometry(path: str | Path) -> bool:
    """Say whether a result is a map layer, in GeoParquet."""
    return b"geo" in (_metadata(path).metadata or {})


def read_map_layer(path: str | Path) -> pd.DataFrame:
    """Return a result that has geometry as a GeoDataFrame, in the present format."""
    import geopandas as gpd

    about = read_about(path)
    layer = gpd.read_parquet(path)
    return migrate_frame(layer.rename(columns=KM_NAMES) if lacks_km_names(about) else layer, about)


@contextmanager
def pair_writer(
    path: str | Path,
    zones: Array,
    columns: Sequence[str],
    about: Callable[[], About],
    rounding: Rounding = Rounding.INPUT,
) -> Iterator[BandWriter]:
    """Stream matrices to a table of `origin, destination` and a float32 column for each matrix.

    Call the function that it gives with each band of origins in turn. `about` is called when all are written.
    """
    ids = pa.array(zones)
    types = dict.fromkeys(_PAIR_KEYS, ids.type) | dict.fromkeys(columns, pa.float32())
    # Columns that cannot be null are written a third faster.
    schema = pa.schema(pa.field(name, column_type, nullable=False) for name, column_type in types.items())
    options = {"compression": rounding.codec, "write_statistics": ["origin"], "store_schema": False}
    encodings = _pair_encodings(ids.type, columns)
    with replacing(path) as partial, pq.ParquetWriter(partial, schema, **options, **encodings) as writer:

        def write(band: slice, matrices: Sequence[FloatArray]) -> None:
            rows = np.arange(len(zones))[band]
            origins = ids.take(np.repeat(rows, len(zones)))
            destinations = pa.concat_arrays([ids] * len(rows))
            cells = [pa.array(rounding.rounded(matrix, int(rows[0])).ravel()) for matrix in matrices]
            table = pa.Table.from_arrays([origins, destinations, *cells], schema=schema)
            writer.write_table(table, row_group_size=len(origins))

        yield write
        writer.add_key_value_metadata(_footer({**about(), "precision": rounding.precision(len(zones))}))


def _pair_encodings(id_type: pa.DataType, columns: Sequence[str]) -> dict[str, Any]:
    """Return the options of Parquet's writer that make a table of zone pairs smallest."""
    if not pa.types.is_integer(id_type):
        return {"use_dictionary": _PAIR_KEYS, "use_byte_stream_split": list(columns)}
    encodings = dict.fromkeys(_PAIR_KEYS, "DELTA_BINARY_PACKED") | dict.fromkeys(columns, "BYTE_STREAM_SPLIT")
    return {"use_dictionary": False, "column_encoding": encodings}


def is_of_pairs(path: str | Path) -> bool:
    """Say whether a result of the present format is a table of zone pairs, from `pair_writer`."""
    return "precision" in read_about(path)


def bands_of(path: str | Path, zones: int) -> Iterator[list[FloatArray]]:
    """Yield the matrices' rows for each band of origins that was given to `pair_writer`."""
    with pq.ParquetFile(path) as file:
        for group in range(file.num_row_groups):
            columns = file.read_row_group(group).columns[len(_PAIR_KEYS) :]
            yield [column.to_numpy().reshape(-1, zones) for column in columns]


def stored_matrices(path: str | Path) -> dict[str, StoredMatrix]:
    """Return each matrix of a file from `pair_writer`, by its name."""
    metadata = _metadata(path)
    return {column: StoredMatrix(path, column, metadata) for column in metadata.schema.names[len(_PAIR_KEYS) :]}


class StoredMatrix:
    """One column of a file from `pair_writer`, as a matrix. Rows are read when they are sliced, from any thread.

    `size` is the number of zones. `starts` has the first origin of each row group, and then `size`.
    """

    def __init__(self, path: str | Path, column: str, metadata: pq.FileMetaData) -> None:
        self.path = path
        self.column = column
        self.metadata = metadata
        self.size = round(metadata.num_rows**0.5)
        group_sizes = [metadata.row_group(i).num_rows for i in range(metadata.num_row_groups)]
        self.starts = np.cumsum([0, *group_sizes]) // self.size

    def __getitem__(self, rows: slice) -> FloatArray:
        start, stop, _ = rows.indices(self.size)
        first_group, last_group = np.searchsorted(self.starts, [start, stop - 1], side="right") - 1
        with pa.OSFile(str(self.path)) as source:
            file = pq.ParquetFile(source, metadata=self.metadata, pre_buffer=False)
            table = file.read_row_groups(range(first_group, last_group + 1), [self.column], use_threads=False)
        cells: FloatArray = table.column(0).to_numpy().reshape(-1, self.size)
        offset = self.starts[first_group]
        return cells[start - offset : stop - offset]
