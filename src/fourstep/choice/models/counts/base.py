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

_RARE_SHARE = 1e-4  # a prediction's last class pools the counts that less than this share of households reach


@dataclass(frozen=True)
class CountForecast:
    """A forecast of one count for each household: its `mean` and its `distribution`.

    `make_distribution` is called only if `distribution` is read. `extras` are other columns for a prediction.
    """

    mean: FloatArray
    make_distribution: Callable[[], FloatArray]
    extras: dict[str, FloatArray] = field(default_factory=dict)

    @cached_property
    def distribution(self) -> FloatArray:
        """P(count = 0..K) as (K + 1, households). The last class is "K or more"."""
        return self.make_distribution()


class CountData(DataSettings):
    """The `data` block of a model of one count."""

    count: Formula | None = None


class CountModel(Model):
    """The base class of the families that model one count."""

    data: CountData = CountData()

    @property
    def shift(self) -> float:
        """The calibrated constant."""
        return sum(self._shifts.values())

    def forecast(self, evaluate: Evaluator, values: Mapping[str, float]) -> CountForecast:
        """Return the expected counts and their distribution, at the parameters' `values`."""
        raise NotImplementedError

    def outcomes(self, table: Table, values: Mapping[str, float], observed: bool = False) -> Outcomes:
        table = self.kept(table)
        forecast = self.forecast(lambda expr: table.finite(fix(expr, values)), values)
        distribution = forecast.distribution
        weights = self.raw_weights(table)
        counts = self.counts(table, self.data.count, "data.count") if observed else np.zeros(1)

        share_at_least = np.cumsum((distribution @ weights)[::-1])[::-1] / weights.sum()
        top = max(int(counts.max()), int((share_at_least > _RARE_SHARE).sum()))
        top = max(1, min(len(distribution) - 1, top))
        means = {"expected": forecast.mean}
        return Outcomes(
            table=table,
            labels=[*map(str, range(top)), f"{top}+"],
            shares=np.vstack([distribution[:top], distribution[top:].sum(axis=0)]),
            weights=weights,
            observed=np.eye(top + 1)[:, np.minimum(counts, top).astype(int)] if observed else None,
            extras=means | forecast.extras,
            amounts=means,
        )
