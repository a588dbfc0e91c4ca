"""The report's main tables, as a workbook with real numbers in its cells."""

from collections.abc import Iterable
from pathlib import Path

from fourstep.report.page.blocks import Number, ReportSection, ReportTable
from fourstep.sources.workbook import open_workbook, sheet_value

_HEADER_ROW = 3
_LONGEST_TEXT = 32_000


def write_tables(path: Path, name: str, sections: Iterable[ReportSection], fingerprint: str) -> None:
    tables = [
        block for section in sections for block in section.blocks if isinstance(block, ReportTable) and block.sheet
    ]
    with open_workbook(path, fingerprint) as book:
        title, remark = book.add_format({"bold": True, "font_size": 13}), book.add_format({"font_color": "#555555"})
        for table in tables:
            sheet, rows = book.add_worksheet(table.sheet), table.rows
            sheet.write_string(0, 0, f"{table.title} ({name})", title)
            sheet.write_string(1, 0, table.note.replace("`", ""), remark)
            sheet.freeze_panes(_HEADER_ROW + 1, 1)
            for i, (column, is_number) in enumerate(zip(map(str, table.frame.columns), table.numeric, strict=True)):
                longest = 12 if is_number else max((len(str(row[i])) for row in rows), default=0)
                sheet.set_column(i, i, min(90, max(longest, len(column)) + 2))
                look = {"bold": True, "bottom": 1, "align": "right" if is_number else "left"}
                sheet.write_string(_HEADER_ROW, i, column, book.add_format(look))
            styles = {cell.style for row in rows for cell in row if isinstance(cell, Number)}
            formats = {style: book.add_format({"num_format": style.for_sheet}) for style in styles}
            for at, row in enumerate(rows, _HEADER_ROW + 1):
                for i, cell in enumerate(row):
                    if isinstance(cell, Number):
                        sheet.write(at, i, sheet_value(cell.value), formats[cell.style])
                    else:
                        sheet.write(at, i, str(cell)[:_LONGEST_TEXT])
