"""Settings for the time of day."""

from typing import Annotated, Self

import numpy as np
import pydantic
from pydantic import AfterValidator, BeforeValidator, NonNegativeFloat, PositiveFloat, WithJsonSchema, model_validator

from fourstep.arrays import BoolArray, FloatArray
from fourstep.demand.settings import STOP_MINUTES, TRUCK_ELASTICITY, CostElasticity, CostResponse
from fourstep.fields import FileName, FilePath, Name
from fourstep.schema import Formula, Section, refuse
from fourstep.table.cells import hour_of
from fourstep.zones.settings import TripFile

DAY = "day"
SHARED = "(shared)"  # stands in a model of departure time for the variables that are left out of it
# Times are compared to a tenth of a second, so that 440 / 60 is 7:20 whatever its rounding.
_TICKS_PER_HOUR = 36_000


def _from_clock(value: object) -> object:
    """Return a time such as "07:30" in hours, and any other value as it is."""
    if not isinstance(value, str):
        return value
    hour = hour_of(value)
    if hour is None and ":" in value:
        raise refuse(f'"{value}" is not a time of day such as "07:30"')
    return value if hour is None else hour


def _require_hour(hour: float) -> float:
    if hour > 48:
        raise refuse(
            f'{hour:g} is not an hour of the day. Write 7.5 or "07:30", with the quotes: some readers of YAML turn a '
            "bare 7:30 into 450"
        )
    return hour


Hour = Annotated[
    float, BeforeValidator(_from_clock), AfterValidator(_require_hour), WithJsonSchema({"type": ["number", "string"]})
]


def _ticks(hours: FloatArray) -> FloatArray:
    """Return times of day as whole ticks since the last midnight."""
    return np.asarray(np.round(hours * _TICKS_PER_HOUR) % (24 * _TICKS_PER_HOUR))


class FixedTable(TripFile):
    """A table of vehicles from origin to destination that no model forecasts.

    It has a column for each period, or else one column called `day` and each period's `factors`.
    On the roads, its trips have an `elasticity` to their generalised cost, of which the `stop_minutes` are a part.
    """

    factors: dict[str, NonNegativeFloat] = {}
    value_of_time: NonNegativeFloat | None = None
    elasticity: CostElasticity = TRUCK_ELASTICITY
    stop_minutes: PositiveFloat = STOP_MINUTES

    @property
    def response(self) -> CostResponse:
        """How its trips answer cost."""
        return CostResponse(self.elasticity, self.stop_minutes)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        divides_one_day = list(self.columns) == [DAY] and abs(sum(self.factors.values()) - 1) <= 0.005
        if self.factors and not divides_one_day:
            raise refuse(f"`factors` sum to 1, and divide one column called `{DAY}`")
        return self


class TimeOfDay(Section):
    """The periods of the day, and how each purpose's trips are divided among them.

    A period runs from one hour up to another. A purpose has `factors`, or one of the `models`, or else takes its
    factors from the survey's `departure` times. A factor is [outward, returning], as shares of the day's trips.
    `preferred` is a surveyed trip's preferred hour, for the models. `fixed` has vehicle tables that no model forecasts.
    """

    periods: dict[FileName, tuple[Hour, Hour]] = pydantic.Field(min_length=1)
    departure: Formula | None = None
    preferred: Formula | None = None
    factors: dict[str, dict[str, tuple[NonNegativeFloat, NonNegativeFloat]]] = {}
    models: dict[str, FilePath] = {}
    fixed: dict[Name, FixedTable] = {}

    @model_validator(mode="after")
    def _whole_day(self) -> Self:
        edges = np.unique([hour % 24 for period in self.periods.values() for hour in period])
        for hour, count in zip(edges, self.holding(edges).sum(axis=0), strict=True):
            if count != 1:
                raise refuse(f"`periods` must cover the day once, but the hour {hour:g} is in {count} of them")
        for purpose, factors in self.factors.items():
            total = sum(outward + returning for outward, returning in factors.values())
            if abs(total - 1) > 0.005:
                raise refuse(f"the factors of {purpose} sum to {total:g}, not to 1")
            if purpose in self.models:
                raise refuse(f"{purpose} has both `factors` and a model")
        return self

    def hours(self, period: str) -> float:
        """Return a period's length in hours."""
        start, end = self.periods[period]
        start_tick, end_tick = _ticks(np.array([start, end]))
        return 24 if start_tick == end_tick else (end - start) % 24

    def holding(self, hours: FloatArray) -> BoolArray:
        """Return whether each hour is in each period, as (periods, hours). An hour past 24 is in the next day."""
        start, end = _ticks(np.array(list(self.periods.values()))).T[:, :, None]
        ticks = _ticks(hours)
        is_after_start = ticks >= start
        is_before_end = ticks < end
        spans_midnight = start >= end
        return np.asarray(np.where(spans_midnight, is_after_start | is_before_end, is_after_start & is_before_end))
