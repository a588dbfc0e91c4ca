"""CSV and its relatives. Cells stay text here, so that an id such as 01001 or NA is not changed."""

import csv
import re
from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from fourstep.errors import InputError
from fourstep.io.layout import LOOK_AHEAD, find_header, tidy
from fourstep.io.text import arrow_file
from fourstep.table import Table
from fourstep.table.cells import grouped

_SAMPLE = 1 << 20


def parse_delimited(text: str, source: str) -> Table:
    lines = text[:_SAMPLE].split("\n")[:LOOK_AHEAD]
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "))
    delimiter = declared[1] if declared else _delimiter(lines, source)
    head = [
        [] if row and row[0].startswith(("# ", "sep=")) and i < 5 and not any(row[1:]) else row
        for i, row in enumerate(_split(lines, delimiter, source))
    ]
    at = find_header(head, source)
    width = len(head[at])
    if all(len(row) == width + 1 and not row[-1].strip() for row in head[at + 1 : -1] if row) and any(
        head[at + 1 : -1]
    ):
        width += 1  # every data row ends with a delimiter
    elif not head[at][-1].strip() and all(len(row) == width - 1 for row in head[at + 1 : -1] if row):
        width -= 1
    columns, rows = _read_body(text, source, delimiter, at + 1, width)
    header = [*head[at], ""][:width]
    return tidy(header, columns, rows, source, _decimal_mark(columns, delimiter, source))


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
    return best if 2 * agreement(best) > sum(bool(line.strip()) for line in lines) else ","


def _read_body(text: str, source: str, delimiter: str, skip: int, width: int) -> tuple[list[pa.Array], Any]:
    names = [str(i) for i in range(width)]
    blank: list[int] = []
    ragged: list[Any] = []

    def on_ragged(row: Any) -> str:
        if row.text.strip(f"{delimiter} \t\x1a"):
            ragged.append(row)
            return "error"
        blank.append(row.number)
        return "skip"

    try:
        table = pyarrow.csv.read_csv(
            arrow_file((text if text.endswith("\n") else f"{text}\n").encode()),
            pyarrow.csv.ReadOptions(
                use_threads=False, column_names=names, skip_rows_after_names=skip, block_size=1 << 24
            ),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                ignore_empty_lines=False,
                newlines_in_values='"' in text,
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
    columns = [column.combine_chunks() for column in table.columns]
    if '"' in text and len(table) and columns[-1][-1].as_py().count("\n") > 1:
        raise InputError(f"{source}: a quotation mark in row {skip + len(table)} is never closed")
    rows = np.arange(skip + 1, skip + 1 + len(table) + len(blank))
    return columns, rows[~np.isin(rows, blank)] if blank else rows


def _decimal_mark(columns: list[pa.Array], delimiter: str, source: str) -> str:
    """Take the mark from cells such as 0,5 or 12.75 that can be read one way only."""
    cells = {cell.strip() for column in columns for cell in column[:2000].to_pylist()}
    sure, unsure = set(), {}
    for cell in cells:
        if found := re.fullmatch(r"[+-]?[\d., \u00a0\u202f]*([.,])\d+([eE][+-]?\d+)?", cell):
            if grouped(cell, found[1]):
                unsure[found[1]] = cell
            else:
                sure.add(found[1])
    if len(sure) == 1:
        return sure.pop()
    if delimiter != "," and not sure and "," in unsure:
        raise InputError(
            f'{source}: "{unsure[","]}" could be a decimal or thousands. Save the numbers with a decimal point '
            "and no thousands separator."
        )
    return "."
