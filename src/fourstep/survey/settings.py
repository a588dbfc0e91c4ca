"""Settings of the household travel survey."""

from typing import Self

import pydantic
from pydantic import model_validator

from fourstep.fields import Codes, Field, FilePath, Name, Notation, Source
from fourstep.schema import Section, refuse
from fourstep.table.warnings import Duplicates


class Impute(Section):
    """How to fill a column's missing values, from donors that are alike.

    Donors match on `by`, most important first. Their value is `at_least` one bound and `below` the other.
    """

    by: list[Field] = []
    at_least: Field | None = None
    below: Field | None = None


class Column(Section):
    """One of the study's columns, and how it comes `from` the file's.

    `codes` gives the meaning of each code. `missing` has the codes for "not known": an empty list says there are none.
    """

    source: Field | None = pydantic.Field(None, alias="from")
    codes: dict[str, str] | None = None
    missing: Codes | None = None
    impute: Impute | None = None

    @classmethod
    def shorthand(cls, value: object) -> object:
        return {"from": value} if isinstance(value, str) else value


class Records(Source):
    """A file of records. The rows for which `keep` holds are used, with their `columns` under the study's names."""

    keep: Field | None = None
    duplicates: Duplicates = None
    columns: dict[Name, Column] = {}


class Households(Records):
    """A file of weighted households: those of a survey, or of a seed."""

    id: Field | None = None
    weight: Field = "1"


class SurveyHouseholds(Households):
    """The survey's households, each with its home `zone` and the number of `days` that its diary covers."""

    id: Field
    zone: Field
    days: Field = "1"


class SurveyPersons(Records):
    """The survey's persons. `totals` are summed over each household's persons, and become its attributes."""

    household: Field
    id: Field | None = None
    weight: Field | None = None
    totals: dict[Name, Field] = {}


class Days(Notation):
    """The days that each diary covers.

    They are the rows of a `file`. With no file, they are the household's number of `days` in a row, from the `first`.
    """

    file: FilePath | None = None
    sheet: str | None = None
    household: Field | None = None
    day: Field | None = None
    first: Field | None = None
    keep: Field | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        keys_of_a_file = self.settings().keys() - {"first", "keep"}
        if self.file is None and any(getattr(self, key) for key in keys_of_a_file):
            raise refuse("with no `file`, it takes only `first` and `keep`, which read the households' file")
        if self.file is not None and not (self.household and self.day and self.first is None):
            raise refuse("a `file` takes `household` and `day`, and no `first`")
        return self


class Carried(Section):
    """A column that a trip takes `from` the trip before it.

    A day's first trip gets the value `first`, or the value in the column `first_from`.
    """

    source: Field = pydantic.Field(alias="from")
    first: str | None = None
    first_from: Field | None = None

    @model_validator(mode="after")
    def _has_start(self) -> Self:
        if (self.first is None) == (self.first_from is None):
            raise refuse("for the day's first trip, give either a value in `first` or a column in `first_from`")
        return self


class Previous(Section):
    """The columns that each trip takes from the trip before it.

    `order` sorts the trips of a traveller's day, most important column first. Without it, the file's order is used.
    """

    order: Codes = []
    columns: dict[Name, Carried] = pydantic.Field(min_length=1)


class SurveyTrips(Records):
    """The survey's trips. `from_home` and `to_home` are the conditions for each end to be at home."""

    household: Field
    origin: Field
    destination: Field
    from_home: Field
    to_home: Field
    person: Field | None = None
    day: Field | None = None
    weight: Field | None = None
    previous: Previous | None = None

    @model_validator(mode="after")
    def _has_traveller(self) -> Self:
        if self.previous and self.person is None:
            raise refuse("`previous` needs `person`. If each household has one traveller, write `person: 1`")
        return self


class Survey(Section):
    """A household travel survey. `outside` has the codes of places that are not zones of the study."""

    households: SurveyHouseholds
    persons: SurveyPersons | None = None
    days: Days | None = None
    trips: SurveyTrips
    outside: Codes = []

    @model_validator(mode="after")
    def _counts_days_once(self) -> Self:
        if self.days and self.days.file and self.households.days != "1":
            raise refuse("`days.file` lists each household's days, so leave out `households.days`")
        return self

    @property
    def attributes(self) -> list[str]:
        """The names of the household attributes that models can use."""
        person_totals = self.persons.totals if self.persons else ()
        return [*person_totals, *self.households.columns]
