"""`family: probit`: binary and multinomial."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from fourstep.arrays import BoolArray, FloatArray
from fourstep.choice.models.choices.bound import Bound
from fourstep.choice.models.choices.model import ChoiceModel
from fourstep.choice.models.choices.structure import Choice
from fourstep.choice.models.parameters import Parameter
from fourstep.choice.numerics.kernels import probit
from fourstep.choice.numerics.kernels.choice_sets import Kernel
from fourstep.choice.numerics.kernels.integration import Rule
from fourstep.errors import Problems, located
from fourstep.expressions import Expr, fix, number
from fourstep.schema import Formula


class Probit(ChoiceModel):
    """`cholesky` is the lower triangle of L. Without it errors are independent, and a difference has variance 1."""

    has_logsum: ClassVar[bool] = False

    cholesky: list[list[Formula]] | None = None

    def _independent(self) -> FloatArray:
        size = len(self.alternatives) - 1
        return np.asarray(np.linalg.cholesky((np.eye(size) + 1) / 2)[np.tril_indices(size)])

    def shape(self) -> tuple[None, list[Expr]]:
        if self.cholesky is None:
            return None, [number(x) for x in self._independent()]
        return None, [formula.expr for row in self.cholesky for formula in row]

    def own_parameters(self) -> dict[str, Parameter]:
        """The sign of a column of L is not identified, so the diagonal is kept positive."""
        return self.at_least_zero(super().own_parameters(), [row[-1] for row in self.cholesky or () if row], 1e-3)

    def _rule(self, cases: int) -> Rule:
        dimensions = len(self.alternatives) - 2
        with located(self.source):
            return self.integration.rule(dimensions, cases, points=25 if dimensions <= 2 else None, stream=1)

    def is_simulated(self, bound: Bound) -> bool:
        return super().is_simulated(bound) or self._rule(1).shifts is not None

    def kernel(self, choice: Choice, available: Sequence[BoolArray], picked: FloatArray) -> Kernel:
        return probit.ProbitKernel(available, picked, self._rule(picked.shape[1]))

    def probabilities(
        self, choice: Choice, available: Sequence[BoolArray], inputs: Sequence[Any]
    ) -> tuple[FloatArray, FloatArray]:
        return probit.probabilities(available, inputs, self._rule(len(available[0])).shared()), np.array(np.nan)

    def default_starts(self) -> dict[str, float]:
        elements = self.shape()[1]
        first = fix(self.in_free_terms(elements[0]), {})
        unit = first.value if first.is_number else 1.0
        return {e.label: unit * x for e, x in zip(elements, self._independent().tolist(), strict=True)}

    def check_structure(self, problems: Problems) -> None:
        rows = self.cholesky or []
        if rows and [len(row) for row in rows] != list(range(1, len(self.alternatives))):
            problems.add(
                f"{self.source}, cholesky: give a row for each alternative after the first, of 1, 2, ... elements"
            )
        if any(self.expand(element).names - self.declared().keys() for row in rows for element in row):
            problems.add(f"{self.source}, cholesky: its elements can use only parameters")
        super().check_structure(problems)
