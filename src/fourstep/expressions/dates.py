"""Dates as files write them. A date's number is that of a spreadsheet: days since 30 December 1899."""

import datetime
import re
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]

_EPOCH = datetime.date(1899, 12, 30)
_SERIALS = (30_000, 60_000)  # 1982 to 2064. R, SAS and Stata count from later years, and so give smaller numbers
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
    cell = " ".join(cell.lower().split())
    return next((match.groupdict("") for form in _FORMS if (match := form.fullmatch(cell))), None)


def is_date(cell: str) -> bool:
    """Say whether a cell has the form of a date, whichever day it means."""
    return _parts(cell) is not None


def date_of(cell: str, order: DateOrder | None = None) -> tuple[float, str]:
    """Return a date's number, and any time of day that is written after it.

    A ValueError says why the cell cannot be read, in words that can follow it in a message.
    """
    if (
        re.fullmatch(r"\d{5}([.,]\d+)?", cell)
        and _SERIALS[0] <= (serial := float(cell.replace(",", "."))) < _SERIALS[1]
    ):
        return serial, ""
    if (parts := _parts(cell)) is None:
        raise ValueError("is not a date such as 2024-03-05")
    if parts["offset"] and not parts["offset"].strip("zutcgm+-:0"):
        raise ValueError("is in UTC, so its local day and hour are not known. Write local times, with no zone")
    readings = [parts]
    if "first" in parts:
        fields, is_short = (parts["first"], parts["second"], parts["third"]), len(parts["third"]) == 2
        orders = [order] if order else ["dmy", "mdy", *["ymd"] * is_short]
        readings = [dict(zip(each, fields, strict=True)) for each in orders]
    days = {day for reading in readings if (day := _number(reading["y"], reading["m"], reading["d"])) is not None}
    if len(days) > 1:
        raise ValueError(
            "can be read in more than one way. Beside the `file`, give `dates: dmy` if the day comes first, "
            "`dates: mdy` if the month does, or `dates: ymd`"
        )
    if not days:
        raise ValueError("is no day of the calendar" + f" under `dates: {order}`" * bool(order and "first" in parts))
    return days.pop(), parts["clock"]


def _number(year: str, month: str, day: str) -> int | None:
    named = next((i for i, label in enumerate(_MONTHS.split(), 1) if label.startswith(month)), 0)
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        return (datetime.date(century + int(year), int(month) if month.isdigit() else named, int(day)) - _EPOCH).days
    except ValueError:
        return None
