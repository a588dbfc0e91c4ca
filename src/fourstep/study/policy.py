"""Settings that turn forecasts into a study's answers: calibration, constraints, pivots and realism tests."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import BeforeValidator, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from fourstep.schema import Formula, Section, refuse
from fourstep.study.fields import Codes, Range
from fourstep.study.supply import TripFile

SURVEY = "survey"
EVERYONE = "all"
TOTAL = "total"
Method = Literal["segments", "enumeration", "naive"]


def _by_group(value: Any) -> Any:
    if value == SURVEY:
        return {}
    is_flat = isinstance(value, Mapping) and not any(isinstance(item, Mapping) for item in value.values())
    return {EVERYONE: value} if is_flat and value else value


def _require_shares(shares: Mapping[str, float]) -> None:
    if sum(shares.values()) > 1.005:
        raise refuse(f"the shares sum to {sum(shares.values()):g}. Give them as fractions of 1")


class Target(Section):
    """A number, or the word `survey`, which leaves `value` empty."""

    value: PositiveFloat | None = None

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping | Target) else {} if value == SURVEY else {"value": value}


class Targets(Section):
    """`shares` are by group and mode, and empty for the survey's. A group has one class of each dimension in `by`."""

    shares: Annotated[dict[str, dict[str, NonNegativeFloat]] | None, BeforeValidator(_by_group)] = None
    by: Codes = []
    mean_length: Target | None = None
    trip_rate: Target | None = None

    @model_validator(mode="after")
    def _are_shares(self) -> Self:
        for shares in (self.shares or {}).values():
            _require_shares(shares)
        return self

    @property
    def need_survey(self) -> bool:
        return self.shares == {} or any(t is not None and t.value is None for t in (self.mean_length, self.trip_rate))


class Calibration(Section):
    purposes: dict[str, Targets] = pydantic.Field(min_length=1)
    tolerance: float = pydantic.Field(5e-4, ge=1e-5, le=0.1)
    max_iterations: PositiveInt = 50


class Attractions(Section):
    """Trips end in each zone in proportion to `target`, an expression of zone variables."""

    target: Formula
    tolerance: float = pydantic.Field(1e-4, ge=1e-5, le=0.5)
    max_iterations: PositiveInt = 500

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"target": value} if isinstance(value, str) else value


class Aggregation(Section):
    method: Method = "segments"
    compare: bool = False

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"method": value} if isinstance(value, str) else value


class Pivot(Section):
    """What was observed in the base: a table of `trips`, a table of `pair_shares`, or the region's `shares`."""

    trips: TripFile | None = None
    pair_shares: TripFile | None = None
    shares: dict[str, NonNegativeFloat] | None = None
    extreme_growth: float = pydantic.Field(5, ge=1)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if [self.trips, self.pair_shares, self.shares].count(None) != 2:
            raise refuse("give one of `trips`, `pair_shares` and `shares`")
        _require_shares(self.shares or {})
        if self.shares is not None and sum(self.shares.values()) < 0.995:
            raise refuse(f"the shares sum to {sum(self.shares.values()):g}, not to 1")
        return self

    @property
    def table(self) -> TripFile | None:
        return self.trips or self.pair_shares


class Expectation(Section):
    measure: Literal["trips", "person_miles", "vehicle_miles"] = "trips"
    purpose: str | None = None
    mode: str | None = None
    between: Range


class RealismTest(Section):
    """Each of `scale` is multiplied by 1 + `change`."""

    scale: Codes = pydantic.Field(min_length=1)
    change: float = pydantic.Field(0.1, gt=-1)
    expect: list[Expectation] = []

    @model_validator(mode="after")
    def _changes(self) -> Self:
        if abs(self.change) < 1e-3:
            raise refuse("`change` is too small to measure. Give at least 0.001")
        return self
