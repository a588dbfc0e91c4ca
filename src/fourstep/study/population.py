"""Settings for the people: the survey, the seed and the Census controls."""

from typing import Any, Self

import pydantic
from pydantic import PositiveFloat, PositiveInt, model_validator

from fourstep.schema import Formula, Section, refuse
from fourstep.study.fields import Codes, Field, FilePath, Layer, Name, Source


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
    def shorthand(cls, value: Any) -> Any:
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
        return [*(self.persons.totals if self.persons else ()), *self.households.columns]


class Category(Section):
    when: Formula
    count: Field


class Total(Section):
    """The sum `of` a household variable should be `count`, which was counted over `per` households."""

    of: Formula
    count: Field
    per: Field | None = None


class Control(Section):
    """Counts come from `file`, a row an `area`, or with no file from the zone table.

    A zone's area is in its column `zones`, or is found by overlap with `geometry`.
    Where nobody has counted, a `model` of the attribute `of` gives each zone's counts.
    """

    file: FilePath | None = None
    sheet: str | None = None
    area: Field | None = None
    zones: str | None = None
    geometry: Layer | None = None
    categories: dict[Name, Category] | None = pydantic.Field(None, min_length=2)
    total: Total | None = None
    model: FilePath | None = None
    of: Formula | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if [self.categories, self.total, self.model].count(None) != 2:
            raise refuse("give either `categories` or `total`, or else a `model`")
        if (self.model is None) != (self.of is None) or (self.model and self.file):
            raise refuse("`model` and `of` go together, and take no `file`")
        if (self.file is None) != (self.area is None):
            raise refuse("`file` and `area` go together")
        if self.file is None and (self.zones or self.geometry):
            raise refuse("`zones` and `geometry` need a `file`")
        if self.zones and self.geometry:
            raise refuse("give `zones` or `geometry`, not both")
        return self

    @property
    def counts(self) -> dict[str, str]:
        if self.total is not None:
            return {"total": self.total.count}
        return {label: category.count for label, category in (self.categories or {}).items()}


class Weighting(Section):
    seed: Households | None = None
    controls: dict[Name, Control] = {}
    tolerance: PositiveFloat = 1e-6
    max_sweeps: PositiveInt = 2000

    @property
    def counted(self) -> dict[str, Control]:
        """The controls that come from a Census, and not from a model."""
        return {label: control for label, control in self.controls.items() if control.model is None}
