"""The one reader of tables. The format is told from the content, not from the name."""

import datetime
import gzip
import io
import json
import re
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fourstep.errors import InputError, listing, unknown
from fourstep.fields import Notation, Source
from fourstep.notes import Note
from fourstep.sources.delimited import parse_delimited
from fourstep.sources.geometry import GEOMETRY_SUFFIXES, read_attributes
from fourstep.sources.layout import LOOK_AHEAD, find_header, tidy
from fourstep.sources.matrices import is_omx, omx_lookups
from fourstep.sources.text import arrow_file, decode, members_of, opened_zip, read_bytes, unzipped
from fourstep.table import Table, label_of

_BESIDE_DATA = re.compile(r"(metadata\.csv|notes\.txt|readme[^/]*|\.pdf|ACS_[^/]*\.txt)$", re.IGNORECASE)


def read_source(settings: Source, notes: list[Note], member: str = "") -> Table:
    """Read the table that some settings name."""
    return read_table(settings.file, settings.sheet, settings, notes, member)


def read_table(
    path: str | Path,
    sheet: str | None = None,
    notation: Notation | None = None,
    notes: list[Note] | None = None,
    member: str = "",
) -> Table:
    """Read CSV, TSV, xlsx, Parquet, dbf, the Census API's JSON or a map layer's attributes, also from gzip or zip.

    `sheet` picks a workbook's sheet, a zip file's member or a GeoPackage's layer. Failing that, `member` is
    a part of the name of a zip file's member. Of an OMX file, the table is its lookups.
    """
    source = str(path) if sheet is None else f"{path} [{sheet}]"
    try:
        if Path(path).suffix.lower() in GEOMETRY_SUFFIXES:
            table = Table.from_frame(read_attributes(path, sheet), source)
        elif is_omx(str(path)):
            table = Table.from_frame(omx_lookups(str(path)), source)
        else:
            table = _parse(read_bytes(path), path, sheet, source, member, notation or Notation(), notes)
    except (
        OSError,
        EOFError,
        zlib.error,
        zipfile.BadZipFile,
        NotImplementedError,
        RuntimeError,
        pa.ArrowException,
    ) as error:
        raise InputError(f"{source}: the file is damaged or cut short ({error})") from None
    if not len(table):
        raise InputError(f"{source}: the table has no rows")
    table.decimal = (notation and notation.mark) or table.decimal  # Parquet and dbf can hold numbers as text too
    table.dates = notation.dates if notation else None
    return table


def _parse(
    raw: bytes,
    path: str | Path,
    sheet: str | None,
    source: str,
    member: str,
    notation: Notation,
    notes: list[Note] | None,
) -> Table:
    if raw.startswith(b"\x1f\x8b"):
        raw = unzipped(gzip.GzipFile(fileobj=io.BytesIO(raw)), source)
    if raw.startswith(b"PK\x03\x04"):
        with opened_zip(raw, source) as archive:
            members = members_of(archive, source)
            if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.intersection(members):
                return _workbook(raw, sheet, source, notation, notes)
            if any(member.lower().endswith(".shp") for member in members):
                return Table.from_frame(read_attributes(path, sheet), source)
            tables = [m for m in members if not _BESIDE_DATA.search(m)] or members
            tables = [m for m in tables if member in m] or tables
            raw, sheet = archive.read(_one_of(members if sheet else tables, sheet, "file", source)), None
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(raw, sheet, source, notation, notes)
    if raw.startswith(b"PAR1"):
        return from_arrow(pq.ParquetFile(arrow_file(raw)).read(), source)
    text = decode(raw, source)
    return _json(text, source) if re.match(r"\s*\[\s*\[", text) else parse_delimited(text, source, notation, notes)


def _json(text: str, source: str) -> Table:
    try:
        header, *rows = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: cannot be read as JSON ({error})") from None
    for number, row in enumerate(rows, 2):
        if not isinstance(row, list) or len(row) != len(header):
            raise InputError(f"{source}: row {number} does not have the {len(header)} cells of the header")
    # The API repeats a variable that is asked for twice.
    first = {label_of(label): i for i, label in reversed(list(enumerate(header)))}
    columns = [
        pa.array([label_of(row[i]).encode(errors="replace") for row in rows], pa.string())
        for i in sorted(first.values())
    ]
    return tidy([header[i] for i in sorted(first.values())], columns, np.arange(2, len(rows) + 2), source, ".")


def from_arrow(table: pa.Table, source: str) -> Table:
    columns = {}
    for label, column in zip(table.column_names, table.columns, strict=True):
        cells = column.combine_chunks()
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        if not (pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type)):
            columns[label] = cells
    return Table(columns, source)


def _one_of(options: list[str], wanted: str | None, kind: str, source: str) -> str:
    if wanted is None and len(options) != 1:
        raise InputError(f"{source}: name the {kind} to read with `sheet`: {listing(options, 12)}")
    if wanted is not None and wanted not in options:
        raise InputError(f"{source}: {unknown(kind, wanted, options)}")
    return wanted or options[0]


def _workbook(raw: bytes, sheet: str | None, source: str, notation: Notation, notes: list[Note] | None) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = book.sheet_names if sheet else [s for s in book.sheet_names if book.get_sheet_by_name(s).height]
        grid = book.get_sheet_by_name(_one_of(sheets, sheet, "sheet", source)).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(f"{source}: the workbook cannot be read ({error})") from None
    at = find_header(grid[:LOOK_AHEAD], source)
    decimal = notation.mark or "."
    columns = [pa.array([_cell(row[i], decimal) for row in grid[at + 1 :]], pa.string()) for i in range(len(grid[at]))]
    return tidy(grid[at], columns, np.arange(at + 2, len(grid) + 1), source, decimal, notes)


def _cell(value: object, decimal: str) -> str:
    """Return a cell as a file of text would have it. A time of day may be stored as a span, or on the first date."""
    if isinstance(value, datetime.datetime) and value.year <= 1900:
        value = value.time()
    if isinstance(value, datetime.timedelta) and 0 <= (seconds := round(value.total_seconds())) < 360_000:
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(value, datetime.time):
        return value.strftime("%H:%M:%S")
    if isinstance(value, float):
        return label_of(value).replace(".", decimal)
    return value.strip() if isinstance(value, str) and decimal == "," else label_of(value)
