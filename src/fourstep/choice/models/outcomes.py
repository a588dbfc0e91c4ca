"""The record of a model's predictions for the rows of a table."""

from dataclasses import dataclass, field

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.schema import Formula
from fourstep.table import Table


@dataclass(frozen=True)
class Outcomes:
    """A model's predictions for each case.

    - `table`: a row a case. `key` gives the case's id.
    - `labels`: the alternatives, or the classes of a count.
    - `shares`, `observed`: the predicted and the observed shares, as (labels, cases).
    - `weights`: each case's weight in totals.
    - `extras`: other columns for a prediction, such as the logsum.
    - `amounts`: a count model's expected counts. Its totals and elasticities are of these, and not of the shares.
    """

    table: Table
    labels: list[str]
    shares: FloatArray
    weights: FloatArray
    observed: FloatArray | None = None
    extras: dict[str, FloatArray] = field(default_factory=dict)
    amounts: dict[str, FloatArray] = field(default_factory=dict)
    key: Formula | None = None

    def totals(self) -> dict[str, float]:
        """Return the weighted sum over cases of each amount, or else of each share."""
        amounts = self.amounts or dict(zip(self.labels, self.shares, strict=True))
        return {label: float(values @ self.weights) for label, values in amounts.items()}

    def weighted_sum(self, values: FloatArray) -> FloatArray:
        """Sum `values`, which are (labels, cases), over the cases."""
        return np.asarray(np.einsum("jn,n->j", values, self.weights))  # BLAS's threads would cost more than they save

    def weighted_mean(self, values: FloatArray) -> FloatArray:
        """Average `values`, which are (labels, cases), over the cases."""
        return np.asarray(self.weighted_sum(values) / self.weights.sum())
