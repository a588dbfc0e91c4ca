"""Settings of skim files, of the road network, and of a scenario's changes to its links."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal, Self

import pydantic
from pydantic import PositiveFloat, PositiveInt, model_validator

from fourstep.fields import Codes, Field, Name, Source
from fourstep.schema import Formula, Section, refuse
from fourstep.stages.inputs.settings import MatrixFile

NETWORK = "network"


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
    def shorthand(cls, value: object) -> object:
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
        """The values of `no_path`, with NaN for blank."""
        return [float("nan" if code == "blank" else code) for code in self.no_path or ()]


class SkimFile(MatrixFile):
    columns: dict[Name, Skim] = pydantic.Field(min_length=1)

    @property
    def matrices(self) -> dict[str, str]:
        return {label: skim.source or label for label, skim in self.columns.items()}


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
    def shorthand(cls, value: object) -> object:
        """A GMNS network may be given as its folder."""
        if isinstance(value, Mapping) and isinstance(value.get("file"), str) and Path(value["file"]).is_dir():
            return {**value, "file": f"{value['file']}/link.csv"}
        return value

    def for_skims(self) -> Self:
        """Leave out what only assignment uses, unless a skim sums it."""
        unused = {"free_time", "capacity", "alpha", "beta", "conical", "toll", "geometry"}
        summed = " ".join(self.skims.values()).casefold()
        return self.model_copy(update={key: "0" if key == "toll" else None for key in unused if key not in summed})


class LinkChange(Section):
    """`add` is a new row of the link table. The other keys apply to the links `where` a condition holds."""

    add: dict[str, str] | None = None
    where: Field | None = None
    set: dict[str, Formula] = {}
    close: bool = False
    price: Literal["marginal"] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.add is None) == (self.where is None) or (self.where is None) == bool(
            self.set or self.close or self.price
        ):
            raise refuse("give `add`, or else `where` with `set`, `close` or `price`")
        return self
