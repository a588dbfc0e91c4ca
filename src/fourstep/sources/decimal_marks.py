"""Whether a file of text writes one half as 0.5 or as 0,5. A cell such as 1.250 can be read either way."""

from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from fourstep.errors import InputError
from fourstep.fields import Notation
from fourstep.notes import Note
from fourstep.table.cells import SPACERS

_SAMPLE_ROWS = 2000
_UNUSUAL = {(",", ","), (".", ";"), (".", "\t")}  # a decimal mark, and a delimiter with which it may divide thousands


class _MarkEvidence(NamedTuple):
    """What a column's cells show."""

    proved: set[str]  # the marks that some cell, such as 0,5 or 12.75, proves to be decimal
    ambiguous: dict[str, str]  # for each mark, a cell such as 1.250
    has_small_integer: bool  # whether some cell is below 1000 and has no mark


def decimal_mark(
    header: list[str],
    columns: list[pa.Array],
    delimiter: str,
    notation: Notation,
    source: str,
    notes: list[Note] | None,
) -> str:
    """Return the decimal mark, from the cells that can be read one way only. Refuse or note the ambiguous ones."""
    proved = {mark for column in columns for mark in _evidence(column[:_SAMPLE_ROWS]).proved}
    evidence = []
    if len(proved) != 1:  # the first rows do not settle it
        evidence = [_evidence(column) for column in columns]
        proved = {mark for column in evidence for mark in column.proved}
    if notation.thousands:  # nothing else divides them, so any mark is a decimal one
        proved |= {mark for column in evidence for mark in column.ambiguous}
        return proved.pop() if len(proved) == 1 else "."
    if len(proved) == 1 or delimiter == ",":
        mark = proved.pop() if len(proved) == 1 else "."
        if (mark, delimiter) in _UNUSUAL:
            _check_unproved_columns(mark, header, columns, delimiter, source, notes)
        return mark
    for label, column in zip(header, evidence, strict=True):
        if column.proved == {"."}:
            continue
        for mark, cell in column.ambiguous.items():
            is_error = mark == "," or delimiter == ";" or column.has_small_integer
            _report_ambiguous(cell, label, mark, source, notes, is_error=is_error)
    return "."


def _evidence(column: pa.Array) -> _MarkEvidence:
    cells = pc.utf8_trim_whitespace(pc.unique(column))

    def matching(pattern: str) -> Any:
        return pc.match_substring_regex(cells, f"^[+\N{MINUS SIGN}-]?({pattern})$")

    proved = set()
    ambiguous = {}
    for mark, other in ((".", ","), (",", ".")):
        is_ambiguous = matching(rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}")
        whole_part = rf"\d*|[1-9]\d{{0,2}}([{other}{SPACERS}]\d{{3}})+"
        decimal = rf"({whole_part})[{mark}]\d+([eE][+-]?\d+)?"
        millions = rf"[1-9]\d{{0,2}}([{other}]\d{{3}}){{2,}}"  # the other mark twice, so that one divides thousands
        if pc.any(pc.and_not(matching(f"{decimal}|{millions}"), is_ambiguous)).as_py():
            proved.add(mark)
        if pc.any(is_ambiguous).as_py():
            ambiguous[mark] = cells.filter(is_ambiguous)[0].as_py()
    has_small_integer = bool(pc.any(matching(r"[1-9]\d{0,2}")).as_py())
    return _MarkEvidence(proved, ambiguous, has_small_integer)


def _check_unproved_columns(
    mark: str, header: list[str], columns: list[pa.Array], delimiter: str, source: str, notes: list[Note] | None
) -> None:
    """Refuse or note the ambiguous cells of columns that do not themselves prove a mark that is unusual here.

    The proof in another column may be a latitude pasted from elsewhere, or a list such as 4,7.
    """
    for label, column in zip(header, columns, strict=True):
        if mark in _evidence(column[:_SAMPLE_ROWS]).proved:
            continue
        evidence = _evidence(column)
        is_unproved = mark in evidence.ambiguous and mark not in evidence.proved
        if is_unproved and (evidence.has_small_integer or delimiter != "\t"):
            _report_ambiguous(evidence.ambiguous[mark], label, mark, source, notes, is_error=mark == ",")


def _report_ambiguous(cell: str, label: str, mark: str, source: str, notes: list[Note] | None, is_error: bool) -> None:
    """Raise an error for a cell such as 1.250, or else note that it is read as a decimal."""
    cause = f'"{cell}" could be a decimal or thousands, in the column "{label.strip()}"'
    remedy = f'Say which, with `decimal: "{mark}"` or `thousands: "{mark}"`.'
    if is_error:
        raise InputError(f"{source}: {cause}. {remedy}")
    if notes is not None:
        notes.append(Note(source, f"{cause}, and is read as a decimal. {remedy}"))
