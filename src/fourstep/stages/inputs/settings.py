"""Settings of the zones, the survey and its purposes, and files of zone pairs."""

from typing import Literal, Self

import pydantic
from pydantic import PositiveFloat, model_validator

from fourstep.fields import Codes, Field, FilePath, Layer, Name, Source
from fourstep.schema import Formula, Section, refuse


class ZoneJoin(Source):
    """More columns, from a table with any number of rows a zone, such as parcels or microzones."""

    zone: Field
    sum: dict[Name, Field] = {}
    labels: dict[Name, Field] = {}

    @model_validator(mode="after")
    def _adds_columns(self) -> Self:
        if not (self.sum or self.labels) or self.sum.keys() & self.labels.keys():
            raise refuse("give `sum` or `labels`, with a name of its own for each column")
        return self


class Zones(Source):
    id: Field
    households: str = "households"
    district: str | None = None
    geometry: Layer | None = None
    join: list[ZoneJoin] = []
    variables: dict[Name, Formula] = {}


class MatrixFile(Source):
    layout: Literal["long", "square"] = "long"
    origin: Field = "origin"
    destination: Field = "destination"
    lookup: str | None = None
    first_zone: int | None = None

    @property
    def matrices(self) -> dict[str, str]:
        """Return, for each of our names, the file's column or matrix."""
        raise NotImplementedError

    @model_validator(mode="after")
    def _one_square(self) -> Self:
        if self.layout == "square" and len(self.matrices) > 1:
            raise refuse("a square table holds one matrix")
        return self


class TripFile(MatrixFile):
    """A pair with no row has no trips."""

    columns: dict[str, str] = pydantic.Field(min_length=1)

    @property
    def matrices(self) -> dict[str, str]:
        return self.columns


class Impute(Section):
    """Donors match on `by`, most important first, and have a value of `at_least` this and `below` that."""

    by: list[Field] = []
    at_least: Field | None = None
    below: Field | None = None


class Column(Section):
    source: Field | None = pydantic.Field(None, alias="from")
    codes: dict[str, str] | None = None
    missing: Codes = []
    impute: Impute | None = None

    @classmethod
    def shorthand(cls, value: object) -> object:
        return {"from": value} if isinstance(value, str) else value


class Records(Source):
    keep: Field | None = None
    columns: dict[Name, Column] = {}


class Households(Records):
    id: Field
    weight: Field = "1"


class SurveyHouseholds(Households):
    zone: Field
    days: Field = "1"


class Persons(Records):
    household: Field
    id: Field | None = None
    totals: dict[Name, Field] = {}


class Trips(Records):
    household: Field
    origin: Field
    destination: Field
    from_home: Field
    to_home: Field
    person: Field | None = None
    day: Field | None = None


class Survey(Section):
    households: SurveyHouseholds
    persons: Persons | None = None
    trips: Trips
    outside: Codes = []

    @property
    def attributes(self) -> list[str]:
        """The names that models can use of a household."""
        return [*(self.persons.totals if self.persons else ()), *self.households.columns]


class Purpose(Section):
    """`share` is the purpose's relative number of trips, for a study with no survey to tell it."""

    when: Field | None = None
    share: PositiveFloat | None = None
    home_based: bool
    mode: FilePath
    destination: FilePath
