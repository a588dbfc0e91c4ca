"""A study's units of length and money.

Numbers are never converted: they stay in the units of the user's files. The code calls those miles and dollars, and
`Units.worded` puts the true names in whatever a user reads.
"""

import re
from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator

from fourstep.schema import Section, refuse

METRES = {"mile": 1609.344, "km": 1000.0, "metre": 1.0, "foot": 0.3048}
_SPELLINGS = {
    "mile": "mi miles",
    "km": "kms kilometer kilometers kilometre kilometres",
    "metre": "m meter meters metres",
    "foot": "ft feet us_ft ftus",
}
_DOLLAR = "USD"


def length_named(text: str) -> str | None:
    """Return the key of METRES that a word stands for, if any."""
    word = text.strip().lower().replace(" ", "_")
    return next((unit for unit, others in _SPELLINGS.items() if word in (unit, *others.split())), None)


def _currency(text: str) -> str:
    if not re.fullmatch(r"[^\s\d\"'`\\;<>&]{1,12}", text):
        raise refuse("it is a short code or sign with no spaces or digits, such as CLP or £")
    return _DOLLAR if text.lower() in ("usd", "$", "dollar", "dollars") else text


class Units(Section):
    """Every length is in `length`, every speed in that an hour, and all money in the `currency`."""

    length: Annotated[Literal["mile", "km"], BeforeValidator(lambda v: length_named(str(v)) or v)] = "mile"
    currency: Annotated[str, AfterValidator(_currency)] = _DOLLAR

    @property
    def metres(self) -> float:
        """The unit of length, in metres."""
        return METRES[self.length]

    @property
    def mile(self) -> float:
        """A mile, in the unit of length."""
        return METRES["mile"] / self.metres

    @property
    def sign(self) -> str:
        """What stands before an amount of money."""
        return "$" if self.currency == _DOLLAR else self.currency + "\N{NO-BREAK SPACE}" * self.currency[-1].isalpha()

    def worded(self, text: str) -> str:
        """Return our own words in these units. Give it none of the user's, who may have a column called miles."""
        if self.length != "mile":
            text = re.sub(r"\b[Mm]iles?\b", self.length, text)
        if self.currency != _DOLLAR:
            text = re.sub(r"\b[Dd]ollar\b", f"unit of {self.currency}", text)
            text = re.sub(r"\b[Dd]ollars\b", self.currency, text)
        return text

    def of_columns(self, units: Mapping[str, str]) -> dict[str, str]:
        """Return the unit of each of a result's columns, in these units."""
        return {column: self.worded(unit) for column, unit in units.items()}

    def differ_from(self, stated: str) -> bool:
        """Say whether a file's own words for a unit name another length, time or currency than ours."""
        words = re.findall(r"[^\W\d_]+|[$€£]", stated.lower())
        lengths = {*map(length_named, words), *("km" for w in words if w in ("kph", "kmh"))}
        lengths |= {"mile"} if "mph" in words else set()
        money = {w for w in words if w in ("cent", "cents", "pence", "usd", "dollar", "dollars", "$", "€", "£")}
        money |= {stated.strip().lower()} if re.fullmatch(r"\s*(?!MIN|MPH|KPH|KMH|VEH)[A-Z]{3}\s*", stated) else set()
        ours = {self.currency.lower(), *(("dollar", "dollars", "$") if self.currency == _DOLLAR else ())}
        is_other_time = len(words) == 1 and words[0] in ("s", "sec", "seconds", "h", "hr", "hours")
        return bool(lengths - {None, self.length} or money - ours) or is_other_time
