"""Dates as files write them. A date's number is that of a spreadsheet: days since 30 December 1899."""

import datetime
import re
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]

_EPOCH = datetime.date(1899, 12, 30)
# The numbers that are taken for dates: 1982 to 2064. R, SAS and Stata count from later years, and so give smaller ones.
_FIRST_SERIAL = 30_000
_END_OF_SERIALS = 60_000
_MONTHS = "january february march april may june july august september october november december"
_CLOCK = r"(?:(?:t|,? |:)(?P<clock>\d{1,2}:[\d:.]+(?: ?[ap]\.?m\.?)?) ?(?P<offset>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?"
_FORMS = [
    re.compile(form + _CLOCK, re.ASCII)
    for form in (
        r"(?P<y>\d{4})([-/.])(?P<m>\d{1,2})\2(?P<d>\d{1,2})",
        r"(?P<y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)",
        r"(?P<d>\d{1,2})[-/ ]?(?P<m>[a-z]{3,9})\.?[-/ ]?(?P<y>\d{4})",
        r"(?P<d>\d{1,2})[-/ ]?(?P<m>[a-z]{3,9})\.?[-/ ]?(?P<y>\d\d)",
        r"(?P<m>[a-z]{3,9})\.? (?P<d>\d{1,2}),? (?P<y>\d{4})",
        r"(?P<first>\d{1,2})([-/.])(?P<second>\d{1,2})\2(?P<third>\d{4}|\d\d)",
    )
]


def _parts(cell: str) -> dict[str, str] | None:
    """Return the named groups of the first form that a cell has, or None if it has no form of a date."""
    cell = " ".join(cell.lower().split())
    for form in _FORMS:
        if match := form.fullmatch(cell):
            return match.groupdict("")
    return None


def is_date(cell: str) -> bool:
    """Say whether a cell has the form of a date, whichever day it means."""
    return _parts(cell) is not None


def date_of(cell: str, order: DateOrder | None = None) -> tuple[float, str]:
    """Return a date's number, and any time of day that is written after it.

    A ValueError says why the cell cannot be read, in words that can follow it in a message.
    """
    if re.fullmatch(r"\d{5}([.,]\d+)?", cell):
        serial = float(cell.replace(",", "."))
        if _FIRST_SERIAL <= serial < _END_OF_SERIALS:
            return serial, ""
    if (parts := _parts(cell)) is None:
        raise ValueError("is not a date such as 2024-03-05")
    is_utc = parts["offset"] and not parts["offset"].strip("zutcgm+-:0")
    if is_utc:
        raise ValueError("is in UTC, so its local day and hour are not known. Write local times, with no zone")
    depends_on_order = "first" in parts
    readings = _readings(parts, order) if depends_on_order else [parts]
    numbers = [_day_number(reading["y"], reading["m"], reading["d"]) for reading in readings]
    days = {day for day in numbers if day is not None}
    if len(days) > 1:
        raise ValueError(
            "can be read in more than one way. Beside the `file`, give `dates: dmy` if the day comes first, "
            "`dates: mdy` if the month does, or `dates: ymd`"
        )
    if not days:
        setting = f" under `dates: {order}`" if order and depends_on_order else ""
        raise ValueError(f"is no day of the calendar{setting}")
    return days.pop(), parts["clock"]


def _readings(parts: dict[str, str], order: DateOrder | None) -> list[dict[str, str]]:
    """Return each way to take the three numbers of a date such as 03/04/24 as its `d`, `m` and `y`."""
    fields = [parts["first"], parts["second"], parts["third"]]
    if order:
        orders = [order]
    elif len(parts["third"]) == 2:
        orders = ["dmy", "mdy", "ymd"]
    else:
        orders = ["dmy", "mdy"]
    return [dict(zip(letters, fields, strict=True)) for letters in orders]


def _day_number(year: str, month: str, day: str) -> int | None:
    """Return a date's number, or None if there is no such day. The month is a number, or the start of its name."""
    full_year = int(year)
    if len(year) != 4:
        full_year += 1900 if full_year >= 69 else 2000
    if month.isdigit():
        month_number = int(month)
    else:
        month_number = next((i for i, label in enumerate(_MONTHS.split(), 1) if label.startswith(month)), 0)
    try:
        date = datetime.date(full_year, month_number, int(day))
    except ValueError:
        return None
    return (date - _EPOCH).days
