"""Settings of the zone table, and of files that hold a value for each pair of zones."""

from typing import Literal, Self

import pydantic
from pydantic import model_validator

from fourstep.fields import Field, LayerFile, Name, Source
from fourstep.schema import Formula, refuse
from fourstep.table.warnings import Duplicates


class ZoneJoin(Source):
    """More zone columns, from a table with any number of rows for each zone, such as parcels or microzones.

    The columns in `sum` are added up by zone. Those in `labels` must be the same in all of a zone's rows.
    """

    zone: Field
    keep: Field | None = None
    duplicates: Duplicates = None
    sum: dict[Name, Field] = {}
    labels: dict[Name, Field] = {}

    @model_validator(mode="after")
    def _adds_columns(self) -> Self:
        if not (self.sum or self.labels) or self.sum.keys() & self.labels.keys():
            raise refuse("give `sum` or `labels`, with a name of its own for each column")
        return self


class ZoneLayer(LayerFile):
    """The zones' polygons. `measures` names new zone variables, and says what each one measures."""

    measures: dict[Name, Literal["area", "x", "y", "lon", "lat"]] = {}


class ZoneSettings(Source):
    """The zone table, with the columns that are joined to it, measured on its map or computed from it."""

    id: Field
    households: str = "households"
    district: str | None = None
    geometry: ZoneLayer | None = None
    join: list[ZoneJoin] = []
    variables: dict[Name, Formula] = {}


class MatrixFile(Source):
    """A file of zone-to-zone matrices: OMX, a long table with a row for each pair, or a square table."""

    layout: Literal["long", "square"] = "long"
    origin: Field = "origin"
    destination: Field = "destination"
    lookup: str | None = None
    first_zone: int | None = None

    @property
    def matrices(self) -> dict[str, str]:
        """The file's column or matrix, by the name that the study gives it."""
        raise NotImplementedError

    @model_validator(mode="after")
    def _one_square(self) -> Self:
        if self.layout == "square" and len(self.matrices) > 1:
            raise refuse("a square table holds one matrix")
        return self


class TripFile(MatrixFile):
    """A file of trip tables. A pair with no row has no trips."""

    columns: dict[str, str] = pydantic.Field(min_length=1)

    @property
    def matrices(self) -> dict[str, str]:
        return self.columns
