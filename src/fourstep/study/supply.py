"""Settings for the region: zones, the road network and skims."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

import pydantic
from pydantic import PositiveFloat, PositiveInt, model_validator

from fourstep.schema import Formula, Section, refuse
from fourstep.study.fields import Codes, Field, Layer, Name, Source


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


class TurnBans(Source):
    from_node: Field = "from_node"
    via_node: Field = "via_node"
    to_node: Field = "to_node"


class LinkShapes(Source):
    from_node: Field = "from_node"
    to_node: Field = "to_node"
    crs: str | None = None


class Network(Source):
    """Paths minimise `time`. `skims` sum `time`, `length`, or any expression of the link table along them.

    A setting left empty is the column of its own name, if there is one.
    """

    from_node: Field = "from_node"
    to_node: Field = "to_node"
    time: Field = "time"
    length: Field | None = None
    keep: Field | None = None
    two_way: Field | None = None
    centroid: str | None = None
    through_zones: bool | None = None
    turn_bans: TurnBans | None = None
    skims: dict[Name, Field] = {}
    intrazonal: Intrazonal = Intrazonal()

    free_time: Field | None = None
    capacity: Field | None = None
    alpha: Field | None = None
    beta: Field | None = None
    conical: Field | None = None
    toll: Field | None = None
    geometry: LinkShapes | None = None

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        """A GMNS network may be given as its folder."""
        is_folder = isinstance(value, Mapping) and isinstance(value.get("file"), str) and Path(value["file"]).is_dir()
        return {**value, "file": f"{value['file']}/link.csv"} if is_folder else value

    def for_skims(self) -> Self:
        """Leave out what only assignment uses, unless a skim sums it."""
        unused = {"free_time", "capacity", "alpha", "beta", "conical", "toll", "geometry"}
        return self.model_copy(update={key: None for key in unused if key not in " ".join(self.skims.values())})
