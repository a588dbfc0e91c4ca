"""Settings of calibration."""

from collections.abc import Mapping
from typing import Annotated, Self

import pydantic
from pydantic import BeforeValidator, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from fourstep.fields import Codes
from fourstep.schema import Section
from fourstep.stages.forecast.settings import require_shares
from fourstep.stages.population.settings import EVERYONE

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


class Targets(Section):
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


class Calibration(Section):
    purposes: dict[str, Targets] = pydantic.Field(min_length=1)
    tolerance: float = pydantic.Field(5e-4, ge=1e-5, le=0.1)
    max_iterations: PositiveInt = 50
