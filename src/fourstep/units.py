"""A study's units of length and money.

Numbers are never converted: they stay in the units of the user's files. The code calls those miles and dollars.
`Units.worded` puts the true units in whatever a user reads, and `Units.name_of` puts them in the names of columns.
"""

import re
from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator

from fourstep.schema import Section, refuse

METRES = {"mile": 1609.344, "km": 1000.0, "metre": 1.0, "foot": 0.3048}

# The code's name for each column or measure that holds a length, and its name in a study in km.
KM_NAMES = {
    "miles": "km",
    "person_miles": "person_km",
    "vehicle_miles": "vehicle_km",
    "passenger_miles": "passenger_km",
    "pivoted_person_miles": "pivoted_person_km",
    "pivoted_vehicle_miles": "pivoted_vehicle_km",
}
CODE_NAMES = {in_km: in_code for in_code, in_km in KM_NAMES.items()}

_SPELLINGS = {
    "mile": ("mile", "mi", "miles"),
    "km": ("km", "kms", "kilometer", "kilometers", "kilometre", "kilometres"),
    "metre": ("metre", "m", "meter", "meters", "metres"),
    "foot": ("foot", "ft", "feet", "us_ft", "ftus"),
}
_LENGTH_IN_SPEED = {"mph": "mile", "kph": "km", "kmh": "km"}
_OTHER_TIMES = ("s", "sec", "seconds", "h", "hr", "hours")
_DOLLAR = "USD"
_WORDS_FOR_DOLLARS = ("usd", "$", "dollar", "dollars")
_WORDS_FOR_MONEY = (*_WORDS_FOR_DOLLARS, "cent", "cents", "pence", "€", "£")
_CURRENCY_CODE = r"\s*(?!MIN|MPH|KPH|KMH|VEH)[A-Z]{3}\s*"


def length_named(text: str) -> str | None:
    """Return the key of METRES that a word stands for, if any."""
    word = text.strip().lower().replace(" ", "_")
    for unit, spellings in _SPELLINGS.items():
        if word in spellings:
            return unit
    return None


def code_name(name: str) -> str:
    """Return the code's name for one of fourstep's own columns or measures, given its name in either unit."""
    return CODE_NAMES.get(name, name)


def _length_unit(value: object) -> object:
    return length_named(str(value)) or value


def _currency(text: str) -> str:
    if not re.fullmatch(r"[^\s\d\"'`\\;<>&]{1,12}", text):
        raise refuse("it is a short code or sign with no spaces or digits, such as CLP or £")
    return _DOLLAR if text.lower() in _WORDS_FOR_DOLLARS else text


class Units(Section):
    """The `units` section. Every length is in `length`, every speed in that an hour, and all money in `currency`."""

    length: Annotated[Literal["mile", "km"], BeforeValidator(_length_unit)] = "mile"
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
        if self.currency == _DOLLAR:
            return "$"
        return f"{self.currency}\N{NO-BREAK SPACE}" if self.currency[-1].isalpha() else self.currency

    def worded(self, text: str) -> str:
        """Return our own words in these units. Give it none of the user's, who may have a column called miles."""
        if self.length != "mile":
            text = re.sub(r"\b[Mm]iles?\b", self.length, text)
        if self.currency != _DOLLAR:
            text = re.sub(r"\b[Dd]ollar\b", f"unit of {self.currency}", text)
            text = re.sub(r"\b[Dd]ollars\b", self.currency, text)
        return text

    def name_of(self, name: str) -> str:
        """Return what a user sees as the name of one of fourstep's own columns or measures."""
        return KM_NAMES.get(name, name) if self.length == "km" else name

    def of_columns(self, units: Mapping[str, str]) -> dict[str, str]:
        """Return the unit of each of a result's columns, in these units."""
        return {column: self.worded(unit) for column, unit in units.items()}

    def differ_from(self, stated: str) -> bool:
        """Say whether a file's own words for a unit name another length, time or currency than ours."""
        words = re.findall(r"[^\W\d_]+|[$€£]", stated.lower())

        lengths = {length_named(word) or _LENGTH_IN_SPEED.get(word) for word in words}
        is_other_length = bool(lengths - {None, self.length})

        currencies = {word for word in words if word in _WORDS_FOR_MONEY}
        if re.fullmatch(_CURRENCY_CODE, stated):
            currencies.add(stated.strip().lower())
        our_currency = _WORDS_FOR_DOLLARS if self.currency == _DOLLAR else (self.currency.lower(),)
        is_other_currency = bool(currencies.difference(our_currency))

        is_other_time = len(words) == 1 and words[0] in _OTHER_TIMES
        return is_other_length or is_other_currency or is_other_time
