"""CSV and its relatives. Cells stay text here, so that an id such as 01001 or NA is not changed."""

import csv
import re
from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from fourstep.arrays import IntArray
from fourstep.errors import InputError
from fourstep.fields import Notation
from fourstep.notes import Note
from fourstep.sources.decimal_marks import decimal_mark
from fourstep.sources.layout import LOOK_AHEAD, find_header, tidy
from fourstep.sources.text import arrow_file
from fourstep.table import Table
from fourstep.table.cells import one_array

_SAMPLE_BYTES = 1 << 20
_COMMENT_ROWS = 5  # at the top of a file


def parse_delimited(text: bytes, source: str, notation: Notation, notes: list[Note] | None) -> Table:
    """Return the table in a text, given in UTF-8. With nowhere to put `notes`, a row of units is an error."""
    lines = text[:_SAMPLE_BYTES].decode(errors="ignore").split("\n", LOOK_AHEAD)[:LOOK_AHEAD]
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "))  # as Excel reads it
    delimiter = declared[1] if declared else _delimiter(lines, source)
    head = _split(lines, delimiter, source)
    head[:_COMMENT_ROWS] = [[] if _is_comment(row) else row for row in head[:_COMMENT_ROWS]]
    header_at = find_header(head, source)
    width = _width(head[header_at], head[header_at + 1 : -1])  # the sample's last line may be cut short
    columns, rows = read_body(text, source, delimiter, skip=header_at + 1, width=width)
    header = [*head[header_at], ""][:width]
    if notation.mark is not None:
        decimal = notation.mark
    elif delimiter == "," and b'"' not in text and not notation.thousands:  # no cell can hold a comma
        decimal = "."
    else:
        decimal = decimal_mark(header, columns, delimiter, notation, source, notes)
    return tidy(header, columns, rows, source, decimal, notes)


def _is_comment(row: list[str]) -> bool:
    return bool(row) and row[0].startswith(("# ", "sep=")) and not any(row[1:])


def _width(header: list[str], sample: list[list[str]]) -> int:
    """Return how many cells a data row has. A delimiter may end every data row, or only the header."""
    rows = [row for row in sample if row]
    if rows and all(len(row) == len(header) + 1 and not row[-1].strip() for row in rows):
        return len(header) + 1
    if not header[-1].strip() and all(len(row) == len(header) - 1 for row in rows):
        return len(header) - 1
    return len(header)


def _split(lines: list[str], delimiter: str, source: str) -> list[list[str]]:
    try:
        return list(csv.reader((f"{line}\n" for line in lines), delimiter=delimiter))
    except csv.Error as error:
        raise InputError(f"{source}: cannot be read as a table ({error})") from None


def _delimiter(lines: list[str], source: str) -> str:
    """Choose the delimiter that splits the most lines into the same number of cells."""

    def agreement(delimiter: str) -> int:
        widths = Counter(len(row) for row in _split(lines, delimiter, source) if len(row) > 1)
        return max(widths.values(), default=0)

    best = max("\t;,|", key=agreement)
    filled_lines = sum(bool(line.strip()) for line in lines)
    return best if 2 * agreement(best) > filled_lines else ","


def read_body(text: bytes, source: str, delimiter: str, skip: int, width: int) -> tuple[list[pa.Array], IntArray]:
    """Return the columns of text after `skip` rows, and each row's number in the file."""
    names = [str(i) for i in range(width)]
    blank: list[int] = []
    ragged: list[Any] = []

    def on_ragged(row: Any) -> str:
        if row.text.strip(f"{delimiter} \t\x1a"):
            ragged.append(row)
            return "error"
        blank.append(row.number)
        return "skip"

    has_quotes = b'"' in text
    try:
        table = pyarrow.csv.read_csv(
            arrow_file(text if text.endswith(b"\n") else text + b"\n"),
            pyarrow.csv.ReadOptions(
                use_threads=False, column_names=names, skip_rows_after_names=skip, block_size=1 << 24
            ),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                ignore_empty_lines=False,
                newlines_in_values=has_quotes,
                invalid_row_handler=on_ragged,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowException as error:
        if not ragged:
            raise InputError(f"{source}: cannot be read as a table ({str(error)[:200]})") from None
        row = ragged[0]
        raise InputError(
            f'{source}: row {row.number} has {row.actual_columns} cells, but the header has {width}: "{row.text[:60]}"'
        ) from None
    count = len(table)
    columns = table.columns
    del table  # so that each column's chunks are freed as it is joined, and their memory serves the next
    for i in range(width):
        columns[i] = one_array(columns[i])
    if has_quotes and count and columns[-1][-1].as_py().count("\n") > 1:
        raise InputError(f"{source}: a quotation mark in row {skip + count} is never closed")
    rows = np.arange(skip + 1, skip + 1 + count + len(blank))
    if blank:
        rows = rows[~np.isin(rows, blank)]
    return columns, rows
