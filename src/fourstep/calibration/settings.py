"""Settings of calibration."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Annotated, Literal, Self

import pydantic
from pydantic import BeforeValidator, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from fourstep.demand.forecast.settings import require_shares
from fourstep.demand.population.settings import EVERYONE
from fourstep.fields import Codes, Field, FilePath, Name, Range, as_list
from fourstep.schema import Section, refuse

SURVEY = "survey"


def _by_group(shares: object) -> object:
    """Normalise `shares` to a mapping by group and mode. Shares by mode alone are everyone's; `survey` becomes {}."""
    if shares == SURVEY:
        return {}
    if not isinstance(shares, Mapping) or not shares:
        return shares
    has_groups = any(isinstance(item, Mapping) for item in shares.values())
    return shares if has_groups else {EVERYONE: shares}


class Target(Section):
    """A target of calibration: a number, or the word `survey`, which leaves `value` empty."""

    value: PositiveFloat | None = None

    @classmethod
    def shorthand(cls, value: object) -> object:
        if isinstance(value, Mapping | Target):
            return value
        return {} if value == SURVEY else {"value": value}


class PurposeTargets(Section):
    """What one purpose is calibrated to.

    `shares` are by group and mode. If they are empty, the survey's are used.
    A group has one class of each of the segment dimensions in `by`.
    """

    shares: Annotated[dict[str, dict[str, NonNegativeFloat]] | None, BeforeValidator(_by_group)] = None
    by: Codes = []
    mean_length: Target | None = None
    trip_rate: Target | None = None

    @model_validator(mode="after")
    def _are_shares(self) -> Self:
        for shares in (self.shares or {}).values():
            require_shares(shares)
        return self

    def groups(self, segments: Mapping[str, Iterable[str]]) -> list[str]:
        """Return the groups that `shares` can have. `segments` has the classes of each dimension."""
        classes = [segments.get(dimension, ()) for dimension in self.by]
        return ["_".join(group) for group in product(*classes)] if self.by else [EVERYONE]

    @property
    def need_survey(self) -> bool:
        """Whether some target is to be taken from the survey."""
        targets = [target for target in (self.mean_length, self.trip_rate) if target is not None]
        return self.shares == {} or any(target.value is None for target in targets)


class CalibrationSettings(Section):
    """The targets that constants are calibrated to, by purpose, and when to stop."""

    purposes: dict[str, PurposeTargets] = pydantic.Field(min_length=1)
    tolerance: float = pydantic.Field(5e-4, ge=1e-5, le=0.1)
    max_iterations: PositiveInt = 50


FACTOR_KINDS = ("link_cost", "capacity", "value_of_time", "trips", "period")


class Factor(Section):
    """A multiplier that is fitted to traffic counts, within the range `between`.

    Exactly one of these keys says what it multiplies.
    `link_cost` or `capacity`: the cost at free flow or the capacity of the links for which a condition holds.
    `value_of_time`: the value of time of the listed vehicle classes.
    `trips`: the trips of the listed purposes or tables.
    `period`: the listed periods' shares of the day.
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
        lowest, highest = self.between
        if not 0 < lowest <= 1 <= highest or lowest == highest:
            raise refuse("`between` takes two factors above 0 that have 1 between them")
        return self

    @property
    def kind(self) -> str:
        """Which of FACTOR_KINDS it multiplies."""
        return next(kind for kind in FACTOR_KINDS if getattr(self, kind))

    @property
    def subjects(self) -> list[str]:
        """What it applies to: its condition on links, or its classes, purposes, tables or periods."""
        subject = getattr(self, self.kind)
        return [subject] if isinstance(subject, str) else list(subject)


def _share_or_condition(value: object) -> object:
    """Return a number as a share, and leave any other text as a condition."""
    if not isinstance(value, str | int | float):
        raise refuse("give a share of the counted roads, or a condition on the links")
    try:
        share = float(value)
    except ValueError:
        return value
    if not 0 < share < 1:
        raise refuse("a share of the counted roads is above 0 and below 1")
    return share


class CountFit(Section):
    """Settings for fitting regional `factors` to traffic counts.

    `counts` lists the columns of counts to fit, by default all. Some counted roads are `held_out` to test the fit: a
    share of them, drawn with the random `seed`, or those for which a condition holds. Links that have the same `road`
    stay together in that split, as the two directions between two nodes always do. Each of the `rounds` solves the
    base once.
    """

    factors: dict[Name, Factor] = pydantic.Field(min_length=1, max_length=40)
    counts: Codes = []
    held_out: Annotated[float | Field, BeforeValidator(_share_or_condition)] = 0.5
    seed: NonNegativeInt = 0
    road: Field | None = None
    rounds: int = pydantic.Field(2, ge=1, le=20)


class FrozenSettings(Section):
    """The `file` of a frozen calibration, and the `parts` of it that are used. The other is worked out as usual."""

    file: FilePath
    parts: Annotated[list[Literal["factors", "constants"]], BeforeValidator(as_list)] = ["factors", "constants"]

    @classmethod
    def shorthand(cls, value: object) -> object:
        return {"file": value} if isinstance(value, str) else value
