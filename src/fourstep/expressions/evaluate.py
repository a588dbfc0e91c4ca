"""Evaluate trees on arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fourstep.expressions.operators import COMPARISONS, CONDITIONS, apply, is_boolean
from fourstep.expressions.tree import Expr


class Scope:
    """Values for names, and a memory of every term worked out from them.

    Operands broadcast, so each term is computed once and at its own shape. With `dtype` float32,
    a term that involves a float32 array stays float32; the others, such as a comparison of two
    zones' tract codes, keep their full precision.
    """

    def __init__(self, values: Mapping[str, Any], dtype: type = np.float64) -> None:
        self.values = values
        self.dtype = dtype
        self._known: dict[Expr, Any] = {}
        self._truths: dict[Expr, Any] = {}

    def __call__(self, expr: Expr) -> Any:
        """Return a float, a text or an array. Callers must not change an array in place."""
        if expr.op == "number":
            return expr.value
        if expr.op == "text":
            return expr.label
        if expr.op == "name":
            return self.values[expr.label]
        if expr not in self._known:
            value = self._condition(expr) if expr.op in CONDITIONS else self._apply(expr)
            is_truth = expr.op in CONDITIONS and np.ndim(value)
            self._known[expr] = value.astype(self.dtype, copy=False) if is_truth else value
        return self._known[expr]

    def _condition(self, expr: Expr) -> Any:
        """Return an operand of logic: as booleans, if it is a condition with no missing value."""
        if expr.op not in CONDITIONS:
            return self(expr)
        if expr not in self._truths:
            self._truths[expr] = self._apply(expr)
        return self._truths[expr]

    def _apply(self, expr: Expr) -> Any:
        op, logical = expr.op, len(expr.args) if expr.op in ("and", "or", "not") else int(expr.op == "where")
        operands = [*map(self._condition, expr.args[:logical]), *map(self, expr.args[logical:])]
        # A condition stands for a number of this scope's type.
        if self.dtype is np.float32 and op not in COMPARISONS and any(_is_single(x) or is_boolean(x) for x in operands):
            with np.errstate(over="ignore"):
                operands = [x.astype(np.float32) if _is_double(x) else x for x in operands]
        result = apply(op, operands)
        return result if np.ndim(result) else float(result)


def _is_single(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == np.float32


def _is_double(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == np.float64
