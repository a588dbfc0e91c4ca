"""CSV and its relatives. Cells stay text here, so that an id such as 01001 or NA is not changed."""

import csv
import re
from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from fourstep.errors import InputError
from fourstep.fields import Notation
from fourstep.notes import Note
from fourstep.sources.layout import LOOK_AHEAD, find_header, tidy
from fourstep.sources.text import arrow_file
from fourstep.table import Table
from fourstep.table.cells import SPACERS

_SAMPLE = 1 << 20

_UNUSUAL = {(",", ","), (".", ";"), (".", "\t")}  # a decimal mark, and a delimiter with which it may divide thousands


def parse_delimited(text: str, source: str, notation: Notation, notes: list[Note] | None) -> Table:
    """Return the table in a text. With nowhere to put `notes`, a doubt is an error."""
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
    columns, rows = read_body(text, source, delimiter, at + 1, width)
    header = [*head[at], ""][:width]
    if (decimal := notation.mark) is None:
        is_plain = delimiter == "," and '"' not in text and not notation.thousands
        decimal = "." if is_plain else _decimal_mark(header, columns, delimiter, notation, source, notes)
    return tidy(header, columns, rows, source, decimal, notes)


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


def read_body(text: str, source: str, delimiter: str, skip: int, width: int) -> tuple[list[pa.Array], Any]:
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


def _evidence(column: pa.Array) -> tuple[set[str], dict[str, str], bool]:
    """Return the marks that some cell proves decimal, a cell such as 1.250 for each mark, and if any has no mark."""
    cells, sure, unsure = pc.utf8_trim_whitespace(pc.unique(column)), set(), {}

    def matching(pattern: str) -> Any:
        return pc.match_substring_regex(cells, f"^[+\N{MINUS SIGN}-]?({pattern})$")

    for mark, other in (".,", ",."):
        either = matching(rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}")
        whole = rf"\d*|[1-9]\d{{0,2}}([{other}{SPACERS}]\d{{3}})+"
        proof = matching(rf"({whole})[{mark}]\d+([eE][+-]?\d+)?|[1-9]\d{{0,2}}([{other}]\d{{3}}){{2,}}")
        if pc.any(pc.and_not(proof, either)).as_py():
            sure.add(mark)
        if pc.any(either).as_py():
            unsure[mark] = cells.filter(either)[0].as_py()
    return sure, unsure, bool(pc.any(matching(r"[1-9]\d{0,2}")).as_py())


def _either_way(cell: str, label: str, mark: str) -> tuple[str, str]:
    """Return the doubt about a cell such as 1.250, and its remedy."""
    cause = f'"{cell}" could be a decimal or thousands, in the column "{label.strip()}"'
    return cause, f'Say which, with `decimal: "{mark}"` or `thousands: "{mark}"`.'


def _from_other_columns(
    mark: str, header: list[str], columns: list[pa.Array], delimiter: str, source: str, notes: list[Note] | None
) -> str:
    """Return a mark that some column proves. Where it is unusual for the delimiter, a column with no proof is in doubt.

    The proof may be a latitude pasted from elsewhere, or a list such as 4,7.
    """
    for label, column in zip(header, columns, strict=True) if (mark, delimiter) in _UNUSUAL else ():
        if mark in _evidence(column[:2000])[0]:
            continue
        sure, unsure, has_small = _evidence(column)
        if mark in unsure and mark not in sure and (has_small or delimiter != "\t"):
            cause, remedy = _either_way(unsure[mark], label, mark)
            if mark == ",":
                raise InputError(f"{source}: {cause}. {remedy}")
            if notes is not None:
                notes.append(Note(source, f"{cause}, and is read as a decimal. {remedy}"))
    return mark


def _decimal_mark(
    header: list[str],
    columns: list[pa.Array],
    delimiter: str,
    notation: Notation,
    source: str,
    notes: list[Note] | None,
) -> str:
    """Take the mark from cells such as 0,5 or 12.75 that can be read one way only."""
    if len(proved := set[str]().union(*(_evidence(column[:2000])[0] for column in columns))) == 1:
        mark = proved.pop()
        return mark if notation.thousands else _from_other_columns(mark, header, columns, delimiter, source, notes)
    evidence = list(map(_evidence, columns))
    if notation.thousands:  # nothing else divides them, so any mark is a decimal one
        evidence = [(sure | unsure.keys(), {}, False) for sure, unsure, _ in evidence]
    marks = set[str]().union(*(sure for sure, _, _ in evidence))
    if len(marks) == 1 or delimiter == ",":
        mark = marks.pop() if len(marks) == 1 else "."
        return mark if notation.thousands else _from_other_columns(mark, header, columns, delimiter, source, notes)
    for label, (sure, unsure, has_small) in zip(header, evidence, strict=True):
        for mark, cell in (item for item in unsure.items() if sure != {"."}):
            cause, remedy = _either_way(cell, label, mark)
            if mark == "," or delimiter == ";" or has_small:
                raise InputError(f"{source}: {cause}. {remedy}")
            if notes is not None:
                notes.append(Note(source, f"{cause}, and is read as a decimal. {remedy}"))
    return "."
