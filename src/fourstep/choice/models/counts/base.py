"""What the count families share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.models.base import DataSettings, Model
from fourstep.choice.models.outcomes import Outcomes
from fourstep.expressions import Expr, fix
from fourstep.schema import Formula
from fourstep.table import Table

# Gives an expression's value for every household, or for every group of households.
Evaluator = Callable[[Expr], FloatArray]


@dataclass(frozen=True)
class CountForecast:
    """Expected counts, and P(count = 0..K) as (K + 1, households), the last class being "K or more".

    `extras` are other columns for a prediction.
    """

    mean: FloatArray
    spread: Callable[[], FloatArray]
    extras: dict[str, FloatArray] = field(default_factory=dict)

    @cached_property
    def distribution(self) -> FloatArray:
        return self.spread()


class CountData(DataSettings):
    count: Formula | None = None


class CountModel(Model):
    """A model of one count."""

    data: CountData = CountData()

    @property
    def shift(self) -> float:
        return sum(self._shifts.values())

    def forecast(self, evaluate: Evaluator, values: Mapping[str, float]) -> CountForecast:
        raise NotImplementedError

    def outcomes(self, table: Table, values: Mapping[str, float], observed: bool = False) -> Outcomes:
        table = self.kept(table)
        counts, weights = self.forecast(lambda expr: table.finite(fix(expr, values)), values), self.raw_weights(table)
        seen = self.counts(table, self.data.count, "data.count") if observed else np.zeros(1)
        tail = np.cumsum((counts.distribution @ weights)[::-1])[::-1] / weights.sum()
        last = max(1, min(len(tail) - 1, max(int(seen.max()), int((tail > 1e-4).sum()))))
        shares = np.vstack([counts.distribution[:last], counts.distribution[last:].sum(axis=0)])
        picked = np.eye(last + 1)[:, np.minimum(seen, last).astype(int)] if observed else None
        means = {"expected": counts.mean}
        return Outcomes(
            table, [*map(str, range(last)), f"{last}+"], shares, weights, picked, means | counts.extras, means
        )
