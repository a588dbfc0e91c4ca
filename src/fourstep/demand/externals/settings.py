"""Settings of external stations and their trips."""

from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, NonNegativeFloat, PositiveFloat, model_validator

from fourstep.choice.models.gravity import Friction
from fourstep.demand.settings import CostElasticity, CostResponse, require_whole_day
from fourstep.fields import Field, FilePath, Name, Notation, Source
from fourstep.schema import Formula, Section, refuse

EXTERNAL = "external"  # the table of trips with one end at a station
THROUGH = "through"  # the table of trips with both ends at stations


def _split_by_direction(share: object) -> object:
    """Return a single share of the day as equal inbound and outbound halves."""
    if not isinstance(share, str | int | float):
        return share
    try:
        half = float(share) / 2
    except ValueError:
        raise refuse("a period takes a share of the day, or two: inbound and outbound") from None
    return half, half


InAndOut = Annotated[tuple[NonNegativeFloat, NonNegativeFloat], BeforeValidator(_split_by_direction)]


class Stations(Notation):
    """External stations: the rows of a `file`, or the outer ends of the `links` for which a condition holds.

    `count` is a day's vehicles in both directions. `through` is how many of those cross the region.
    `trucks` has each truck class's share of the vehicles.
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
    """The seed of through trips: a row for each pair of stations, with its relative `weight` in both directions."""

    origin: Field = "origin"
    destination: Field = "destination"
    weight: Field = "weight"


class ExternalSettings(Section):
    """Trips with an end outside the region.

    A gravity model sends a station's trips to the zones, by their `attractions`.
    `factors` has each period's share of the day: one number, or the inbound share and then the outbound.
    The trips have an `elasticity` to their generalised cost, which includes `outside_minutes` beyond each station.
    """

    stations: Stations
    attractions: Formula
    friction: Friction
    factors: Annotated[dict[str, InAndOut], AfterValidator(require_whole_day)]
    seed: ThroughSeed | None = None
    value_of_time: NonNegativeFloat | None = None
    elasticity: CostElasticity = -0.5  # assumed, as are the minutes
    outside_minutes: PositiveFloat = 45

    def response(self, stations: int) -> CostResponse:
        """Return how the trips that pass one or two `stations` answer cost."""
        return CostResponse(self.elasticity, stations * self.outside_minutes)
