"""Settings of the household travel survey."""

from typing import Self

import pydantic
from pydantic import model_validator

from fourstep.fields import Codes, Field, FilePath, Name, Notation, Source
from fourstep.schema import Section, refuse
from fourstep.table.warnings import Duplicates


class Impute(Section):
    """Donors match on `by`, most important first, and have a value of `at_least` this and `below` that."""

    by: list[Field] = []
    at_least: Field | None = None
    below: Field | None = None


class Column(Section):
    """`missing` has the codes for "not known". An empty list says that no value is one."""

    source: Field | None = pydantic.Field(None, alias="from")
    codes: dict[str, str] | None = None
    missing: Codes | None = None
    impute: Impute | None = None

    @classmethod
    def shorthand(cls, value: object) -> object:
        return {"from": value} if isinstance(value, str) else value


class Records(Source):
    keep: Field | None = None
    duplicates: Duplicates = None
    columns: dict[Name, Column] = {}


class Households(Records):
    id: Field | None = None
    weight: Field = "1"


class SurveyHouseholds(Households):
    id: Field
    zone: Field
    days: Field = "1"


class SurveyPersons(Records):
    household: Field
    id: Field | None = None
    weight: Field | None = None
    totals: dict[Name, Field] = {}


class Days(Notation):
    """Each diary's days: the rows of a `file`, or else the household's number of `days` in a row from the `first`."""

    file: FilePath | None = None
    sheet: str | None = None
    household: Field | None = None
    day: Field | None = None
    first: Field | None = None
    keep: Field | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.file is None and any(getattr(self, key) for key in self.settings().keys() - {"first", "keep"}):
            raise refuse("with no `file`, it takes only `first` and `keep`, which read the households' file")
        if self.file is not None and not (self.household and self.day and self.first is None):
            raise refuse("a `file` takes `household` and `day`, and no `first`")
        return self


class Carried(Section):
    """A column that is taken `from` the trip before. A day's first trip has the value `first`, or `first_from`'s."""

    source: Field = pydantic.Field(alias="from")
    first: str | None = None
    first_from: Field | None = None

    @model_validator(mode="after")
    def _has_start(self) -> Self:
        if (self.first is None) == (self.first_from is None):
            raise refuse("for the day's first trip, give either a value in `first` or a column in `first_from`")
        return self


class Previous(Section):
    """`order` ranks the trips of a traveller's day, most important first. Without it, the file's rows do."""

    order: Codes = []
    columns: dict[Name, Carried] = pydantic.Field(min_length=1)


class SurveyTrips(Records):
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
        """The names that models can use of a household."""
        return [*(self.persons.totals if self.persons else ()), *self.households.columns]
