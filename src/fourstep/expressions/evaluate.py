"""Evaluate trees on arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fourstep.expressions.operators import COMPARISONS, CONDITIONS, apply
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

    def __call__(self, expr: Expr) -> Any:
        """Return a float, a text or an array. Callers must not change an array in place."""
        if expr.op == "number":
            return expr.value
        if expr.op == "text":
            return expr.label
        if expr.op == "name":
            return self.values[expr.label]
        if expr not in self._known:
            self._known[expr] = self._apply(expr.op, [self(arg) for arg in expr.args])
        return self._known[expr]

    def _apply(self, op: str, operands: list[Any]) -> Any:
        if self.dtype is np.float32 and op not in COMPARISONS and any(map(_is_single, operands)):
            with np.errstate(over="ignore"):
                operands = [x.astype(np.float32) if _is_double(x) else x for x in operands]
        result = apply(op, operands)
        if np.ndim(result) == 0:
            return float(result)
        return result.astype(self.dtype, copy=False) if op in CONDITIONS else result


def _is_single(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == np.float32


def _is_double(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == np.float64
