"""Evaluate trees on arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fourstep.expressions.operators import COMPARISONS, CONDITIONS, apply, is_boolean
from fourstep.expressions.tree import Expr


class Scope:
    """Evaluates expressions with the given values for their names, and remembers every term that it has computed.

    Operands broadcast, so each term is computed once and at its own shape. With `dtype` float32,
    a term that involves a float32 array stays float32; the others, such as a comparison of two
    zones' tract codes, keep their full precision.
    """

    def __init__(self, values: Mapping[str, Any], dtype: type = np.float64) -> None:
        self.values = values
        self.dtype = dtype
        self._terms: dict[Expr, Any] = {}
        self._conditions: dict[Expr, Any] = {}

    def __call__(self, expr: Expr) -> Any:
        """Return a float, a text or an array. Callers must not change an array in place."""
        if expr.op == "number":
            return expr.value
        if expr.op == "text":
            return expr.label
        if expr.op == "name":
            return self.values[expr.label]
        if expr not in self._terms:
            if expr.op in CONDITIONS:
                truth = self._condition(expr)
                self._terms[expr] = truth.astype(self.dtype, copy=False) if np.ndim(truth) else truth
            else:
                self._terms[expr] = self._apply(expr)
        return self._terms[expr]

    def _condition(self, expr: Expr) -> Any:
        """Return an operand of logic: as booleans, if it is a condition with no missing value."""
        if expr.op not in CONDITIONS:
            return self(expr)
        if expr not in self._conditions:
            self._conditions[expr] = self._apply(expr)
        return self._conditions[expr]

    def _apply(self, expr: Expr) -> Any:
        if expr.op in ("and", "or", "not"):
            operands = list(map(self._condition, expr.args))
        elif expr.op == "where":
            operands = [self._condition(expr.args[0]), *map(self, expr.args[1:])]
        else:
            operands = list(map(self, expr.args))
        may_be_single = self.dtype is np.float32 and expr.op not in COMPARISONS
        # A condition stands for a number of this scope's type.
        if may_be_single and any(_is_single(operand) or is_boolean(operand) for operand in operands):
            with np.errstate(over="ignore"):
                operands = [operand.astype(np.float32) if _is_double(operand) else operand for operand in operands]
        result = apply(expr.op, operands)
        return result if np.ndim(result) else float(result)


def _is_single(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == np.float32


def _is_double(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == np.float64
