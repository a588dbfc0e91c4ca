"""What the trip frequency families share."""

from collections.abc import Callable
from dataclasses import dataclass

from fourstep.arrays import FloatArray
from fourstep.expressions import Expr

# Gives an expression's value for every household, or for every group of households.
Evaluator = Callable[[Expr], FloatArray]


@dataclass(frozen=True)
class Counts:
    """Expected counts, and P(count = 0..K) as (K + 1, households), the last class being "K or more"."""

    mean: FloatArray
    distribution: FloatArray
