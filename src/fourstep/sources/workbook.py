"""Workbooks to write, in which text is never run as a formula."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def open_workbook(path: Path, fingerprint: str | None = None) -> Iterator[Any]:
    """Give a new workbook, whose rows must be written in order. The `fingerprint` becomes one of its properties."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    try:
        with Workbook(path, {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False}) as book:
            if fingerprint is not None:
                book.set_custom_property("fourstep", fingerprint, "text")
            yield book
    except FileCreateError as error:
        raise error.args[0] from None


def sheet_value(value: object) -> object:
    """Return a value as a cell can hold it: NaN as a blank, and an infinity as text."""
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
