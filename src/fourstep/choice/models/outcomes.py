"""What a model says about each row of a table."""

from dataclasses import dataclass, field

from fourstep.arrays import FloatArray
from fourstep.schema import Formula
from fourstep.table import Table


@dataclass(frozen=True)
class Outcomes:
    """`shares` and `observed` are (labels, cases). `table` has a row a case, and `key` is the case's id.

    `amounts` are what elasticities are taken of, where that is not the shares: the expected counts.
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
        each = self.amounts or dict(zip(self.labels, self.shares, strict=True))
        return {label: float(values @ self.weights) for label, values in each.items()}
