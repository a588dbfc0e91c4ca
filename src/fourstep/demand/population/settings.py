"""Settings of the seed, the Census controls, and how households are aggregated."""

from collections.abc import Iterable, Mapping
from typing import Literal, Self

import pydantic
from pydantic import PositiveFloat, PositiveInt, model_validator

from fourstep.demand.population import census
from fourstep.fields import Field, FilePath, LayerFile, Name, Notation
from fourstep.schema import Formula, Section, refuse
from fourstep.survey.settings import Households, Records

EVERYONE = "all"  # the group of all households
Method = Literal["segments", "enumeration", "naive"]


class Category(Section):
    when: Formula
    count: Field


class ControlTotal(Section):
    """The sum `of` a household variable should be `count`, which was counted over `per` households."""

    of: Formula
    count: Field
    per: Field | None = None


class Control(Notation):
    """Counts come from `file`, a row an `area`, or with no file from the zone table.

    A zone's area is in its column `zones`, or is found by overlap with `geometry`.
    Where nobody has counted, a `model` of the attribute `of` gives each zone's counts.
    A Census `table` brings its own categories of that attribute, merged to start at `bins`.
    """

    file: FilePath | None = None
    sheet: str | None = None
    area: Field | None = None
    zones: str | None = None
    geometry: LayerFile | None = None
    categories: dict[Name, Category] | None = pydantic.Field(None, min_length=2)
    total: ControlTotal | None = None
    model: FilePath | None = None
    of: Formula | None = None
    table: Literal["B11016", "B08201", "B08202", "B19001", "B25044"] | None = None
    size: Formula | None = None
    bins: list[float] = []

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if [self.categories or self.table, self.total, self.model].count(None) != 2:
            raise refuse("give either `categories` or `total`, or else a Census `table` or a `model`")
        if self.table is not None:
            if self.file is None:
                raise refuse("a Census `table` needs its `file`")
        elif self.size or self.bins:
            raise refuse("`size` and `bins` are for a Census `table`")
        elif (self.model is None) != (self.of is None) or (self.model and self.file):
            raise refuse("`model` and `of` go together, and take no `file`")
        elif (self.file is None) != (self.area is None):
            raise refuse("`file` and `area` go together")
        if self.file is None and (self.zones or self.geometry):
            raise refuse("`zones` and `geometry` need a `file`")
        if self.zones and self.geometry:
            raise refuse("give `zones` or `geometry`, not both")
        return self

    def from_census(self, groups: Iterable[Formula]) -> tuple[dict[str, Category], list[str]]:
        """Return a table's categories, and notes. By default, incomes are merged to the study's `groups`."""
        assert self.table is not None
        of = self.of or Formula(census.TABLES[self.table].attribute)
        edges = [edge for group in groups for edge in census.boundaries(group.expr, of.expr) if self.table == "B19001"]
        categories, notes = census.categories(self.table, of, self.size, self.bins or edges)
        return {label: Category.model_validate(category) for label, category in categories.items()}, notes

    @property
    def counts(self) -> dict[str, str]:
        """The column or expression of each count."""
        if self.total is not None:
            return {"total": self.total.count}
        return {label: category.count for label, category in (self.categories or {}).items()}

    @property
    def attributes(self) -> set[str]:
        """The attributes of households or persons that it counts by."""
        counted = [self.total.of] if self.total else [category.when for category in (self.categories or {}).values()]
        return {label for formula in counted for label in formula.expr.names}

    @property
    def fields(self) -> dict[str, str]:
        """All that is read of each area: the counts, and the households that a total was counted over."""
        return self.counts | ({"per": self.total.per} if self.total and self.total.per else {})


class SeedPersons(Records):
    """The persons of a seed that is not the survey. The file may be the seed's own, if a row of that is a person."""

    household: Field


class SeedSettings(Households):
    """With `pums`, it is a file of the Public Use Microdata Sample, and needs only its `file`.

    Where a row is a person, `totals` are summed over the rows of each `id`.
    """

    pums: bool = False
    totals: dict[Name, Field] = {}
    persons: SeedPersons | None = None

    @model_validator(mode="after")
    def _has_households(self) -> Self:
        if (self.totals or self.persons) and self.id is None:
            raise refuse(f"`{'totals' if self.totals else 'persons'}` need the `id` of each person's household")
        return self

    @classmethod
    def shorthand(cls, value: object) -> object:
        if not (isinstance(value, Mapping) and str(value.get("pums")).lower() in ("true", "yes", "1", "on")):
            return value
        # The adjustment has six implied decimals in the files, and none from the API.
        usual = {"persons": "NP", "autos": "VEH", "income": "HINCP * where(ADJINC > 100, ADJINC / 1e6, ADJINC)"}
        columns = value.get("columns") or {}
        keep = "NP > 0 and WGTP > 0" + (f" and ({value['keep']})" if value.get("keep") else "")
        merged = {**usual, **columns} if isinstance(columns, Mapping) else columns
        return {"id": "SERIALNO", "weight": "WGTP", **value, "keep": keep, "columns": merged}


class WeightingSettings(Section):
    seed: SeedSettings | None = None
    controls: dict[Name, Control] = {}
    tolerance: PositiveFloat = 1e-6
    max_sweeps: PositiveInt = 2000

    @property
    def counted(self) -> dict[str, Control]:
        """The controls that come from a Census, and not from a model."""
        return {label: control for label, control in self.controls.items() if control.model is None}


class Aggregation(Section):
    method: Method = "segments"
    compare: bool = False

    @classmethod
    def shorthand(cls, value: object) -> object:
        return {"method": value} if isinstance(value, str) else value
