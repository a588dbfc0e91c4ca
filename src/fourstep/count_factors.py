"""The regional factors that are fitted to traffic counts, as the models apply them."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import prod
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray


class AppliedFactor(NamedTuple):
    """One multiplier.

    The `kind` is `link_cost`, `capacity`, `value_of_time`, `trips` or `period`. The `subject` is what it multiplies:
    a condition on the links, a class of vehicle, a purpose or table of trips, or a period.
    """

    kind: str
    subject: str
    value: float


@dataclass(frozen=True)
class CountFactors:
    """All of a study's factors. A study that is not fitted to counts has none."""

    factors: tuple[AppliedFactor, ...] = ()

    def of_kind(self, kind: str) -> list[AppliedFactor]:
        """Return the factors of one kind."""
        return [factor for factor in self.factors if factor.kind == kind]

    def on(self, kind: str, subject: str) -> float:
        """Return what one subject is multiplied by in all."""
        return prod((factor.value for factor in self.of_kind(kind) if factor.subject == subject), start=1.0)

    def period_shares(self, periods: Iterable[str], shares: FloatArray) -> FloatArray:
        """Return shares of the day, as (periods, directions), after the periods' factors and summing to 1."""
        scaled = shares * np.array([[self.on("period", period)] for period in periods])
        return np.asarray(scaled / scaled.sum())


NO_FACTORS = CountFactors()
