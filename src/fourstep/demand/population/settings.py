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
# The adjustment of incomes has six implied decimals in the files, and none from the API.
_PUMS_COLUMNS = {"persons": "NP", "autos": "VEH", "income": "HINCP * where(ADJINC > 100, ADJINC / 1e6, ADJINC)"}


class Category(Section):
    """One category of a control: the condition for being in it, and the column or expression of its `count`."""

    when: Formula
    count: Field


class ControlTotal(Section):
    """A control on a total, such as of persons.

    In each area, `count` is the sum of the household variable `of`, and `per` is the number of households that it was
    counted over.
    """

    of: Formula
    count: Field
    per: Field | None = None


class Control(Notation):
    """One table of counts that the seed is weighted to.

    The counts come from a `file` with a row for each `area`, or with no file from the zone table.
    A zone's area is in its column `zones`, or is found by overlap with `geometry`.
    Where nobody has counted, a `model` of the attribute `of` gives each zone's counts.
    A Census `table` brings its own categories of that attribute, which are merged to start at `bins`.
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
        """Return a Census table's categories, and notes. With no `bins`, incomes split where the `groups` do."""
        assert self.table is not None
        attribute = self.of or Formula(census.TABLES[self.table].attribute)
        bins = self.bins
        if not bins and self.table == census.INCOME_TABLE:
            bins = [edge for group in groups for edge in census.boundaries(group.expr, attribute.expr)]
        categories, notes = census.categories(self.table, attribute, self.size, bins)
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
        """Everything that is read for each area: the counts, and the households that a total was counted over."""
        if self.total and self.total.per:
            return self.counts | {"per": self.total.per}
        return self.counts


class SeedPersons(Records):
    """The persons of a seed that is not the survey. They may be in the seed's own file, if its rows are persons."""

    household: Field


class SeedSettings(Households):
    """The sample of households that is weighted to stand for the region's.

    With `pums`, it is a file of the Public Use Microdata Sample, and needs only its `file`.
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
        """Fill in the id, weight, `keep` and usual columns of a PUMS file."""
        if not (isinstance(value, Mapping) and str(value.get("pums")).lower() in ("true", "yes", "1", "on")):
            return value
        keep = "NP > 0 and WGTP > 0"
        if value.get("keep"):
            keep += f" and ({value['keep']})"
        columns = value.get("columns") or {}
        if isinstance(columns, Mapping):
            columns = {**_PUMS_COLUMNS, **columns}
        return {"id": "SERIALNO", "weight": "WGTP", **value, "keep": keep, "columns": columns}


class WeightingSettings(Section):
    """Marginal weighting: the seed, the controls that it is scaled to, and when to stop."""

    seed: SeedSettings | None = None
    controls: dict[Name, Control] = {}
    tolerance: PositiveFloat = 1e-6
    max_sweeps: PositiveInt = 2000

    @property
    def counted(self) -> dict[str, Control]:
        """The controls that come from a Census, and not from a model."""
        return {label: control for label, control in self.controls.items() if control.model is None}


class Aggregation(Section):
    """How household models are aggregated to a forecast. With `compare`, the other methods are reported too."""

    method: Method = "segments"
    compare: bool = False

    @classmethod
    def shorthand(cls, value: object) -> object:
        return {"method": value} if isinstance(value, str) else value
