"""Settings for the region: zones, the road network and skims."""

from typing import Any, Literal, Self

import pydantic
from pydantic import PositiveFloat, PositiveInt, model_validator

from fourstep.schema import Formula, Section, refuse
from fourstep.study.fields import Codes, Field, FilePath, Layer, Name, Source


class ZoneJoin(Source):
    """More land use, from a table with any number of rows a zone, such as parcels or microzones."""

    zone: Field
    sum: dict[Name, Field] = pydantic.Field(min_length=1)


class Zones(Source):
    id: Field
    households: str = "households"
    district: str | None = None
    geometry: Layer | None = None
    join: list[ZoneJoin] = []
    variables: dict[Name, Formula] = {}


class Intrazonal(Section):
    """Within a zone, a skim is `factor` times the mean of the zone's `neighbours` smallest values."""

    neighbours: PositiveInt = 2
    factor: PositiveFloat = 0.5


class Skim(Section):
    """`no_path` lists the values that mean the trip cannot be made; `blank` is an empty cell or no row."""

    source: str | None = pydantic.Field(None, alias="from")
    no_path: Codes | None = None
    intrazonal: Intrazonal | None = None

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"from": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _codes_are_numbers(self) -> Self:
        try:
            _ = self.codes
        except ValueError:
            raise refuse("`no_path` takes numbers and the word blank") from None
        return self

    @property
    def codes(self) -> list[float]:
        return [float("nan" if code == "blank" else code) for code in self.no_path or ()]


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


class SkimFile(MatrixFile):
    columns: dict[Name, Skim] = pydantic.Field(min_length=1)

    @property
    def matrices(self) -> dict[str, str]:
        return {label: skim.source or label for label, skim in self.columns.items()}


class TripFile(MatrixFile):
    """A pair with no row has no trips."""

    columns: dict[str, str] = pydantic.Field(min_length=1)

    @property
    def matrices(self) -> dict[str, str]:
        return self.columns


class Network(Section):
    """Paths minimise `time`. `skims` sum `time`, `length`, or any expression of the link table along them."""

    file: FilePath
    sheet: str | None = None
    from_node: Field
    to_node: Field
    time: Field
    length: Field
    keep: Field | None = None
    two_way: Field | None = None
    centroid: str | None = None
    through_zones: bool = False
    skims: dict[Name, Field] = pydantic.Field(min_length=1)
    intrazonal: Intrazonal = Intrazonal()
