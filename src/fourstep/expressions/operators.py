"""What each operator does to arrays.

NaN stands for a missing value and passes through everything, comparisons included. Conditions are
1, 0 or NaN, in three-valued logic: `0 and missing` is 0, and `1 or missing` is 1.
"""

import operator
from collections.abc import Callable
from functools import reduce
from math import factorial
from typing import Any

import numpy as np

from fourstep.errors import InputError

Operator = Callable[..., Any]
_LAST_DATE = 109_575  # the number of 1 January 2200
_SECONDS_A_DAY = 86_400


def is_text(value: Any) -> bool:
    """Say whether a value is a text, or an array of texts."""
    return isinstance(value, str) or (isinstance(value, np.ndarray) and value.dtype.kind in "OUT")


def is_boolean(value: Any) -> bool:
    """Say whether a condition is known to have no missing value. Logic on those is several times faster."""
    return isinstance(value, np.ndarray) and value.dtype == bool


def _unless_missing(result: Any, *operands: Any) -> Any:
    """Return the result with NaN wherever an operand is missing. If none is, return the very same object."""
    for operand in operands:
        if is_boolean(operand):
            continue
        missing = np.isnan(operand)
        if missing.any():
            result = np.where(missing, np.float32("nan"), result)
    return result


def _comparison(compare: Operator) -> Operator:
    """Return a comparison that is unknown where a side is missing. A blank is missing, unless compared with ""."""

    def compared(left: Any, right: Any) -> Any:
        if not (is_text(left) or is_text(right)):
            return _unless_missing(compare(left, right), left, right)
        if not (is_text(left) and is_text(right) and compare in (operator.eq, operator.ne)):
            raise InputError("text can only be compared with text, by ==, != or `in`")
        tests_for_blank = any(isinstance(side, str) and not side for side in (left, right))
        if tests_for_blank:
            return compare(left, right)
        return np.where((left == "") | (right == ""), np.nan, compare(left, right))

    return compared


def _all(*conditions: Any) -> Any:
    not_false = [condition if is_boolean(condition) else np.not_equal(condition, 0) for condition in conditions]
    none_false = reduce(np.logical_and, not_false)
    is_unknown = [none_false & np.isnan(condition) for condition in conditions if not is_boolean(condition)]
    if not any(map(np.any, is_unknown)):
        return none_false
    return np.where(reduce(np.logical_or, is_unknown), np.float32("nan"), none_false)


def _any(*conditions: Any) -> Any:
    true = [condition if is_boolean(condition) else np.abs(condition) > 0 for condition in conditions]
    one_true = reduce(np.logical_or, true)
    result = _unless_missing(one_true, *conditions)
    return result if result is one_true else np.where(one_true, np.float32(1), result)


def _not(condition: Any) -> Any:
    return ~condition if is_boolean(condition) else _unless_missing(np.equal(condition, 0), condition)


def _missing(value: Any) -> Any:
    return value == "" if is_text(value) else np.isnan(value)


def _where(condition: Any, yes: Any, no: Any) -> Any:
    holds = condition if is_boolean(condition) else np.not_equal(condition, 0)
    return _unless_missing(np.where(holds, yes, no), condition)


def _exprel(z: Any, order: float) -> Any:
    """Return a derivative of (exp(z) - 1) / z, which is the integral of t**order * exp(z t) over [0, 1]."""
    near_zero = sum(z**i / (factorial(i) * (i + order + 1)) for i in range(12))
    closed = np.expm1(z) / z
    for n in range(1, int(order) + 1):
        closed = (np.exp(z) - n * closed) / z
    return np.where(np.abs(z) < 0.2, near_zero, closed)


def _power(base: Any, exponent: Any) -> Any:
    return _unless_missing(np.power(base, exponent), base)  # NumPy takes NaN ** 0 as 1


def _require_dates(moments: Any) -> None:
    if np.any((moments < 1) | (moments > _LAST_DATE)):
        raise InputError("date, weekday and hour take a table's column of dates from 1900 to 2199")


def _date(moments: Any) -> Any:
    _require_dates(moments)
    return np.floor(moments)


def _hour(moments: Any) -> Any:
    _require_dates(moments)
    return np.round(moments % 1 * _SECONDS_A_DAY) / 3600


def _size(operand: Any) -> int:
    return getattr(operand, "size", 0)


def _fold(function: Operator) -> Operator:
    """Extend a function of two operands to any number of them."""

    def folded(*operands: Any) -> Any:
        # Small operands first, so that terms of one zone are combined before they meet a block of pairs.
        return reduce(function, sorted(operands, key=_size))

    return folded


COMPARISONS: dict[str, Operator] = {
    "==": _comparison(operator.eq),
    "!=": _comparison(operator.ne),
    "<": _comparison(operator.lt),
    "<=": _comparison(operator.le),
    ">": _comparison(operator.gt),
    ">=": _comparison(operator.ge),
}

CONDITIONS: dict[str, Operator] = {
    **COMPARISONS,
    "and": _all,
    "or": _any,
    "not": _not,
    "missing": _missing,
}

STEPS = frozenset([*CONDITIONS, "floor", "%"])  # the step functions: they jump, which their slope does not show

OPERATORS: dict[str, Operator] = {
    **CONDITIONS,
    "+": _fold(np.add),
    "*": _fold(np.multiply),
    "/": np.divide,
    "**": _power,
    "%": np.mod,
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "floor": np.floor,
    "date": _date,
    "hour": _hour,
    "min": _fold(np.minimum),
    "max": _fold(np.maximum),
    "where": _where,
    "exprel": _exprel,
}


def apply(op: str, operands: list[Any]) -> Any:
    """Apply one operator. Overflow and invalid results are left for the caller to find and name."""
    if op not in COMPARISONS and op != "missing" and any(map(is_text, operands)):
        raise InputError(f"text cannot be used with `{op}`")
    with np.errstate(all="ignore"):
        return OPERATORS[op](*operands)
