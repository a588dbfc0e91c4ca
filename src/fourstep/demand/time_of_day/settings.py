"""Settings for the time of day."""

from typing import Annotated, Self

import numpy as np
import pydantic
from pydantic import AfterValidator, BeforeValidator, NonNegativeFloat, WithJsonSchema, model_validator

from fourstep.arrays import BoolArray, FloatArray
from fourstep.fields import FileName, FilePath, Name
from fourstep.schema import Formula, Section, refuse
from fourstep.table.cells import hour_of
from fourstep.zones.settings import TripFile

DAY = "day"
_TICKS = 36_000  # an hour. Times are compared to a tenth of a second, so that 440 / 60 is 7:20 whatever its rounding


def _from_clock(value: object) -> object:
    if not isinstance(value, str):
        return value
    if (hour := hour_of(value)) is None and ":" in value:
        raise refuse(f'"{value}" is not a time of day such as "07:30"')
    return value if hour is None else hour


def _in_day(hour: float) -> float:
    if hour > 48:
        raise refuse(
            f'{hour:g} is not an hour of the day. Write 7.5 or "07:30", with the quotes: some readers of YAML turn a '
            "bare 7:30 into 450"
        )
    return hour


Hour = Annotated[
    float, BeforeValidator(_from_clock), AfterValidator(_in_day), WithJsonSchema({"type": ["number", "string"]})
]


def _ticks(hours: FloatArray) -> FloatArray:
    return np.asarray(np.round(hours * _TICKS) % (24 * _TICKS))


class FixedTable(TripFile):
    """Vehicles from origin to destination: a column a period, or the column `day` with each period's `factors`."""

    factors: dict[str, NonNegativeFloat] = {}

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.factors and (list(self.columns) != [DAY] or abs(sum(self.factors.values()) - 1) > 0.005):
            raise refuse(f"`factors` sum to 1, and divide one column called `{DAY}`")
        return self


class TimeOfDay(Section):
    """A period runs from one hour up to another. A factor is [outward, returning], as a share of the day's trips."""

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
            if abs((total := sum(map(sum, factors.values()))) - 1) > 0.005:
                raise refuse(f"the factors of {purpose} sum to {total:g}, not to 1")
            if purpose in self.models:
                raise refuse(f"{purpose} has both `factors` and a model")
        return self

    def hours(self, period: str) -> float:
        """Return how long a period is."""
        start, end = self.periods[period]
        return (end - start) % 24 if np.ptp(_ticks(np.array([start, end]))) else 24

    def holding(self, hours: FloatArray) -> BoolArray:
        """Return (periods, hours): whether each hour is in each period. An hour past 24 is in the next day."""
        start, end = _ticks(np.array(list(self.periods.values()))).T[:, :, None]
        after, before = _ticks(hours) >= start, _ticks(hours) < end
        return np.asarray(np.where(start < end, after & before, after | before))
