"""Settings of trucks, external stations and special generators."""

from typing import Annotated, Any, Self

import numpy as np
import pydantic
from pydantic import AfterValidator, BeforeValidator, NonNegativeFloat, model_validator

from fourstep.choice.models.gravity import Friction
from fourstep.fields import Field, FilePath, Name, Notation, Source
from fourstep.schema import Formula, Section, refuse

EXTERNAL, THROUGH = "external", "through"  # the tables of trips with one end at a station, and with both


def _halves(value: object) -> object:
    try:
        return (float(value) / 2,) * 2 if isinstance(value, str | int | float) else value
    except ValueError:
        raise refuse("a period takes a share of the day, or two: inbound and outbound") from None


def _whole_day(factors: dict[str, Any]) -> dict[str, Any]:
    if abs((total := np.sum(list(factors.values()))) - 1) > 0.005:
        raise refuse(f"the factors sum to {total:g}, not to 1")
    return factors


InAndOut = Annotated[tuple[NonNegativeFloat, NonNegativeFloat], BeforeValidator(_halves)]


class TruckSettings(Section):
    """One class. `trip_ends` are the vehicles that leave a zone in a day, and as many arrive."""

    trip_ends: Formula
    friction: Friction
    factors: Annotated[dict[str, NonNegativeFloat], AfterValidator(_whole_day)]


class Stations(Notation):
    """They are the rows of a `file`, or the outer ends of the `links` for which a condition holds.

    `count` is the vehicles of a day in both directions, and `through` those of them that cross the region.
    `trucks` has each class's share of them.
    """

    file: FilePath | None = None
    sheet: str | None = None
    node: Field = "node"
    links: Field | None = None
    count: Field = "count"
    through: Field = "0"
    trucks: dict[Name, Field] = {}

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.links is None):
            raise refuse("give a `file` of stations, or else the `links` that lead to them")
        return self


class ThroughSeed(Source):
    """A row for each pair of stations that through trips join, with its relative `weight`, in both directions."""

    origin: Field = "origin"
    destination: Field = "destination"
    weight: Field = "weight"


class ExternalSettings(Section):
    """Trips from a station go to the zones by their `attractions`. Of the two `factors`, the first is inbound."""

    stations: Stations
    attractions: Formula
    friction: Friction
    factors: Annotated[dict[str, InAndOut], AfterValidator(_whole_day)]
    seed: ThroughSeed | None = None


class SpecialGenerator(Section):
    """`trips` end in the `zone` each day, by purpose or table. They add to the zone's own, or `replace` them."""

    zone: str
    trips: dict[Name, Formula] = pydantic.Field(min_length=1)
    replace: bool = False
