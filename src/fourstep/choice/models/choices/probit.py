"""`family: probit`: binary and multinomial."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from fourstep.arrays import BoolArray, FloatArray
from fourstep.choice.models.choices.bound import BoundModel
from fourstep.choice.models.choices.model import ChoiceModel
from fourstep.choice.models.choices.structure import Choice
from fourstep.choice.models.parameters import Parameter, with_lower_bound
from fourstep.choice.numerics.kernels.base import Kernel
from fourstep.choice.numerics.kernels.integration import IntegrationRule
from fourstep.choice.numerics.kernels.probit import ProbitKernel, probit_probabilities
from fourstep.errors import Problems, located
from fourstep.expressions import Expr, fix, number
from fourstep.schema import Formula


class Probit(ChoiceModel):
    """A probit model. The errors, less the first alternative's, are normal with covariance LL'.

    `cholesky` is the lower triangle of L. Without it errors are independent, and a difference has variance 1.
    """

    has_logsum: ClassVar[bool] = False

    cholesky: list[list[Formula]] | None = None

    def _independent_cholesky(self) -> FloatArray:
        size = len(self.alternatives) - 1
        return np.asarray(np.linalg.cholesky((np.eye(size) + 1) / 2)[np.tril_indices(size)])

    def shape(self) -> tuple[None, list[Expr]]:
        if self.cholesky is None:
            return None, [number(element) for element in self._independent_cholesky()]
        return None, [formula.expr for row in self.cholesky for formula in row]

    def own_parameters(self) -> dict[str, Parameter]:
        # The sign of a column of L is not identified, so the diagonal is kept positive.
        diagonal = [row[-1] for row in self.cholesky or () if row]
        return with_lower_bound(super().own_parameters(), diagonal, least=1e-3)

    def _ghk_rule(self, cases: int) -> IntegrationRule:
        dimensions = len(self.alternatives) - 2
        with located(self.source):
            return self.integration.rule(dimensions, cases, points=25 if dimensions <= 2 else None, stream=1)

    def is_simulated(self, bound: BoundModel) -> bool:
        return super().is_simulated(bound) or self._ghk_rule(cases=1).shifts is not None

    def kernel(self, choice: Choice, available: Sequence[BoolArray], picked: FloatArray) -> Kernel:
        return ProbitKernel(available, picked, self._ghk_rule(picked.shape[1]))

    def probabilities(
        self, choice: Choice, available: Sequence[BoolArray], inputs: Sequence[Any]
    ) -> tuple[FloatArray, FloatArray]:
        rule = self._ghk_rule(cases=len(available[0])).shared()
        return probit_probabilities(available, inputs, rule), np.array(np.nan)

    def default_starts(self) -> dict[str, float]:
        """Start from independent errors, in the scale that a fixed first element sets."""
        _, elements = self.shape()
        first = fix(self.in_free_terms(elements[0]), {})
        scale = first.value if first.is_number else 1.0
        independent = self._independent_cholesky().tolist()
        return {element.label: scale * value for element, value in zip(elements, independent, strict=True)}

    def check_structure(self, problems: Problems) -> None:
        rows = self.cholesky or []
        if rows and [len(row) for row in rows] != list(range(1, len(self.alternatives))):
            problems.add(
                f"{self.source}, cholesky: give a row for each alternative after the first, of 1, 2, ... elements"
            )
        if any(self.expand(element).names - self.declared().keys() for row in rows for element in row):
            problems.add(f"{self.source}, cholesky: its elements can use only parameters")
        super().check_structure(problems)
