"""The report's main tables, as a workbook with real numbers in its cells."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fourstep.report.page.blocks import Number, ReportSection, ReportTable
from fourstep.sources.workbook import open_workbook, sheet_value

_HEADER_ROW = 3
_LONGEST_TEXT = 32_000  # characters, a little under Excel's limit for a cell
_NUMBER_WIDTH = 12
_WIDEST_COLUMN = 90


def write_workbook(path: Path, study_name: str, sections: Iterable[ReportSection], fingerprint: str) -> None:
    """Write a sheet for each table that names one."""
    blocks = [block for section in sections for block in section.blocks]
    tables = [block for block in blocks if isinstance(block, ReportTable) and block.sheet]
    with open_workbook(path, fingerprint) as book:
        title_format = book.add_format({"bold": True, "font_size": 13})
        note_format = book.add_format({"font_color": "#555555"})
        for table in tables:
            sheet = book.add_worksheet(table.sheet)
            sheet.write_string(0, 0, f"{table.title} ({study_name})", title_format)
            sheet.write_string(1, 0, table.note.replace("`", ""), note_format)
            _write_header(book, sheet, table)
            _write_rows(book, sheet, table)


def _write_header(book: Any, sheet: Any, table: ReportTable) -> None:
    sheet.freeze_panes(_HEADER_ROW + 1, 1)
    for i, heading in enumerate(map(str, table.frame.columns)):
        is_numeric = table.numeric[i]
        longest = _NUMBER_WIDTH if is_numeric else max((len(str(row[i])) for row in table.rows), default=0)
        sheet.set_column(i, i, min(_WIDEST_COLUMN, max(longest, len(heading)) + 2))
        heading_format = book.add_format({"bold": True, "bottom": 1, "align": "right" if is_numeric else "left"})
        sheet.write_string(_HEADER_ROW, i, heading, heading_format)


def _write_rows(book: Any, sheet: Any, table: ReportTable) -> None:
    styles = {cell.style for row in table.rows for cell in row if isinstance(cell, Number)}
    formats = {style: book.add_format({"num_format": style.for_sheet}) for style in styles}
    for i, row in enumerate(table.rows, _HEADER_ROW + 1):
        for j, cell in enumerate(row):
            if isinstance(cell, Number):
                sheet.write(i, j, sheet_value(cell.value), formats[cell.style])
            else:
                sheet.write(i, j, str(cell)[:_LONGEST_TEXT])
