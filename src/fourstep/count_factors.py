"""The regional factors that are fitted to traffic counts, as the models apply them."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import prod
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray


class AppliedFactor(NamedTuple):
    """One fitted multiplier, and what it multiplies.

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

    def multiplier(self, kind: str, subject: str) -> float:
        """Return the product of all the factors of one kind on a subject, or 1 if there are none."""
        return prod((factor.value for factor in self.of_kind(kind) if factor.subject == subject), start=1.0)

    def period_shares(self, periods: Iterable[str], shares: FloatArray) -> FloatArray:
        """Multiply shares of the day (periods, directions) by the periods' factors, and rescale them to sum to 1."""
        scaled = shares * np.array([[self.multiplier("period", period)] for period in periods])
        return np.asarray(scaled / scaled.sum())


NO_FACTORS = CountFactors()
