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
from fourstep.sources.text import GZIP, arrow_file, as_utf8, members_of, opened_zip, read_bytes, unzipped
from fourstep.table import Table, label_of
from fourstep.table.cells import one_array

_DOCUMENTATION = re.compile(r"(metadata\.csv|notes\.txt|readme[^/]*|\.pdf|ACS_[^/]*\.txt)$", re.IGNORECASE)
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}  # of xlsx, xlsb and ods, which are zip files
_DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, NotImplementedError, RuntimeError, pa.ArrowException)
# The bytes with which each format starts.
_ZIP = b"PK\x03\x04"
_XLS = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"


def read_source(settings: Source, notes: list[Note], member: str = "") -> Table:
    """Read the table that some settings name."""
    return read_table(settings.file, sheet=settings.sheet, notation=settings, notes=notes, member=member)


def read_table(
    path: str | Path,
    sheet: str | None = None,
    notation: Notation | None = None,
    notes: list[Note] | None = None,
    member: str = "",
    may_be_empty: bool = False,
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
    except _DAMAGE as error:
        raise InputError(f"{source}: the file is damaged or cut short ({error})") from None
    if not len(table) and not may_be_empty:
        raise InputError(f"{source}: the table has no rows")
    if notation and notation.mark:  # Parquet and dbf can hold numbers as text too
        table.decimal = notation.mark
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
    """Return the table in a file's bytes, in whichever format they are."""
    if raw.startswith(GZIP):
        raw = unzipped(gzip.GzipFile(fileobj=io.BytesIO(raw)), source)
    if raw.startswith(_ZIP):
        with opened_zip(raw, source) as archive:
            members = members_of(archive, source)
            if _WORKBOOK_MEMBERS.intersection(members):
                return _workbook(raw, sheet, source, notation, notes)
            if any(name.lower().endswith(".shp") for name in members):
                return Table.from_frame(read_attributes(path, sheet), source)
            candidates = members if sheet else _likely_tables(members, member)
            raw = archive.read(_one_of(candidates, sheet, "file", source))
        sheet = None  # it named the member
    if raw.startswith((_ZIP, _XLS)):
        return _workbook(raw, sheet, source, notation, notes)
    if raw.startswith(_PARQUET):
        return from_arrow(pq.ParquetFile(arrow_file(raw)).read(), source)
    text = as_utf8(raw, source)
    if re.match(rb"\s*\[\s*\[", text):
        return _census_json(text, source)
    return parse_delimited(text, source, notation, notes)


def _likely_tables(members: list[str], part_of_name: str) -> list[str]:
    """Return the members of a zip file that may be the table that is wanted."""
    tables = [name for name in members if not _DOCUMENTATION.search(name)] or members
    return [name for name in tables if part_of_name in name] or tables


def _census_json(text: bytes, source: str) -> Table:
    """Read what the Census API returns: a list of rows, of which the first is the header."""
    try:
        header, *rows = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: cannot be read as JSON ({error})") from None
    for number, row in enumerate(rows, 2):
        if not isinstance(row, list) or len(row) != len(header):
            raise InputError(f"{source}: row {number} does not have the {len(header)} cells of the header")
    # The API repeats a variable that is asked for twice.
    first_positions: dict[str, int] = {}
    for i, label in enumerate(header):
        first_positions.setdefault(label_of(label), i)
    kept = first_positions.values()
    columns = [pa.array([label_of(row[i]).encode(errors="replace") for row in rows], pa.string()) for i in kept]
    return tidy([header[i] for i in kept], columns, np.arange(2, len(rows) + 2), source, decimal=".")


def from_arrow(table: pa.Table, source: str) -> Table:
    """Return an Arrow table without its nested and binary columns, such as a geometry."""
    columns = {}
    for label, column in zip(table.column_names, table.columns, strict=True):
        cells = one_array(column)
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        if not (pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type)):
            columns[label] = cells
    return Table(columns, source)


def _one_of(options: list[str], wanted: str | None, kind: str, source: str) -> str:
    """Return the sheet or file that is `wanted`, or with None the only one."""
    if wanted is None and len(options) != 1:
        raise InputError(f"{source}: name the {kind} to read with `sheet`: {listing(options, 12)}")
    if wanted is not None and wanted not in options:
        raise InputError(f"{source}: {unknown(kind, wanted, options)}")
    return wanted or options[0]


def _workbook(raw: bytes, sheet: str | None, source: str, notation: Notation, notes: list[Note] | None) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = book.sheet_names
        if not sheet and len(sheets) > 1:  # a sheet is parsed whole to find whether it is empty
            sheets = [name for name in sheets if book.get_sheet_by_name(name).height]
        grid = book.get_sheet_by_name(_one_of(sheets, sheet, "sheet", source)).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(f"{source}: the workbook cannot be read ({error})") from None
    header_at = find_header(grid[:LOOK_AHEAD], source)
    header = grid[header_at]
    body = grid[header_at + 1 :]
    decimal = notation.mark or "."
    columns = [pa.array([_cell(row[i], decimal) for row in body], pa.string()) for i in range(len(header))]
    return tidy(header, columns, np.arange(header_at + 2, len(grid) + 1), source, decimal, notes)


def _cell(value: object, decimal: str) -> str:
    """Return a cell as a file of text would have it. A time of day may be stored as a span, or on the first date."""
    if isinstance(value, float):
        return label_of(value).replace(".", decimal)
    if isinstance(value, str):
        return value.strip() if decimal == "," else label_of(value)
    if isinstance(value, datetime.datetime) and value.year <= 1900:
        value = value.time()
    if isinstance(value, datetime.timedelta):
        seconds = round(value.total_seconds())
        if 0 <= seconds < 100 * 3600:
            return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(value, datetime.time):
        return value.strftime("%H:%M:%S")
    return label_of(value)
