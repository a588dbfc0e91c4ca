"""Settings of calibration."""

from collections.abc import Mapping
from typing import Annotated, Self

import pydantic
from pydantic import BeforeValidator, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from fourstep.demand.forecast.settings import require_shares
from fourstep.demand.population.settings import EVERYONE
from fourstep.fields import Codes, Field, Name, Range
from fourstep.schema import Section, refuse

SURVEY = "survey"


def _by_group(value: object) -> object:
    if value == SURVEY:
        return {}
    is_flat = isinstance(value, Mapping) and not any(isinstance(item, Mapping) for item in value.values())
    return {EVERYONE: value} if is_flat and value else value


class Target(Section):
    """A number, or the word `survey`, which leaves `value` empty."""

    value: PositiveFloat | None = None

    @classmethod
    def shorthand(cls, value: object) -> object:
        return value if isinstance(value, Mapping | Target) else {} if value == SURVEY else {"value": value}


class PurposeTargets(Section):
    """`shares` are by group and mode, and empty for the survey's. A group has one class of each dimension in `by`."""

    shares: Annotated[dict[str, dict[str, NonNegativeFloat]] | None, BeforeValidator(_by_group)] = None
    by: Codes = []
    mean_length: Target | None = None
    trip_rate: Target | None = None

    @model_validator(mode="after")
    def _are_shares(self) -> Self:
        for shares in (self.shares or {}).values():
            require_shares(shares)
        return self

    @property
    def need_survey(self) -> bool:
        """Whether some target is to be taken from the survey."""
        return self.shares == {} or any(t is not None and t.value is None for t in (self.mean_length, self.trip_rate))


class CalibrationSettings(Section):
    purposes: dict[str, PurposeTargets] = pydantic.Field(min_length=1)
    tolerance: float = pydantic.Field(5e-4, ge=1e-5, le=0.1)
    max_iterations: PositiveInt = 50


FACTOR_KINDS = ("link_cost", "capacity", "value_of_time", "trips", "period")


class Factor(Section):
    """It multiplies one of these: the free time or the capacity of the links for which a condition holds, the value of
    time of some classes, the trips of some purposes or tables, or a period's share of the day.
    """

    link_cost: Field | None = None
    capacity: Field | None = None
    value_of_time: Codes = []
    trips: Codes = []
    period: Codes = []
    between: Range = (0.5, 2)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(bool(getattr(self, kind)) for kind in FACTOR_KINDS) != 1:
            raise refuse(f"give one of {', '.join(FACTOR_KINDS)}")
        if not 0 < self.between[0] <= 1 <= self.between[1] or self.between[0] == self.between[1]:
            raise refuse("`between` takes two factors above 0 that have 1 between them")
        return self

    @property
    def kind(self) -> str:
        """What it multiplies."""
        return next(kind for kind in FACTOR_KINDS if getattr(self, kind))

    @property
    def subjects(self) -> list[str]:
        """Its condition of the links, or its classes, purposes, tables or periods."""
        subject = getattr(self, self.kind)
        return [subject] if isinstance(subject, str) else list(subject)


class CountFit(Section):
    """The `factors` are fitted to some `counts`, or to all, on the roads that are not among the share `held_out`.

    Links that have the same `road` stay together in the split, as the two directions between two nodes always do.
    """

    factors: dict[Name, Factor] = pydantic.Field(min_length=1, max_length=40)
    counts: Codes = []
    held_out: float = pydantic.Field(0.5, gt=0, lt=1)
    seed: NonNegativeInt = 0
    road: Field | None = None
    rounds: int = pydantic.Field(2, ge=1, le=20)
