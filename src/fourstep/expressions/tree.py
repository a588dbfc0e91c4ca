"""The expression tree. Equal trees are one object, so shared terms are found by identity."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from weakref import WeakValueDictionary

from fourstep.errors import InputError
from fourstep.expressions.operators import COMPARISONS, CONDITIONS, apply

_PRECEDENCE = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 4), "+": 5, "*": 6, "/": 6, "%": 6, "**": 8}
_OPERAND_PRECEDENCE = 9  # of a number, a name or a function's call, which never needs brackets
_ARITHMETIC_FOLDS: dict[str, Callable[[list[float]], float]] = {"+": sum, "*": math.prod}


@dataclass(frozen=True, eq=False, repr=False)
class Expr:
    """A node of an expression tree. Build one with `number`, `text`, `name` or `call`.

    `op` is "number", "text", "name", or an operator whose operands are `args`. `value` is a number's value, and `label`
    is the text or the name. `names` holds every name that the tree uses.
    """

    op: str
    args: tuple[Expr, ...]
    value: float
    label: str
    names: frozenset[str]

    @property
    def is_number(self) -> bool:
        """Whether the node is a constant number."""
        return self.op == "number"

    def __add__(self, other: Expr | float) -> Expr:
        return call("+", self, other)

    def __sub__(self, other: Expr | float) -> Expr:
        return call("+", self, call("*", -1, other))

    def __mul__(self, other: Expr | float) -> Expr:
        return call("*", self, other)

    def __truediv__(self, other: Expr | float) -> Expr:
        return call("/", self, other)

    def __neg__(self) -> Expr:
        return call("*", -1, self)

    def __repr__(self) -> str:
        return self._text

    def __reduce__(self) -> tuple[object, ...]:
        return _node, (self.op, self.args, self.value, self.label)  # so that equal trees stay one object

    @cached_property
    def _text(self) -> str:
        if self.is_number:
            return "None" if math.isnan(self.value) else repr(self.value).removesuffix(".0")
        if self.op == "text":
            return repr(self.label)
        if self.op == "name":
            return self.label
        if self.op not in _PRECEDENCE:
            return f"{self.op}({', '.join(map(repr, self.args))})"
        operands = []
        for arg in self.args:
            needs_brackets = _PRECEDENCE.get(arg.op, _OPERAND_PRECEDENCE) <= _PRECEDENCE[self.op]
            operands.append(f"({arg})" if needs_brackets else repr(arg))
        if len(operands) == 1:  # `and` or `or` of one operand, which turns a number into a condition
            return f"({operands[0]} != 0)"
        return f" {self.op} ".join(operands)


_TREES: WeakValueDictionary[tuple[object, ...], Expr] = WeakValueDictionary()


def _node(op: str, args: tuple[Expr, ...] = (), value: float = 0.0, label: str = "") -> Expr:
    """Return the one node that has these parts, making it if none exists."""
    key = (op, args, repr(value), label)
    node = _TREES.get(key)
    if node is None:
        names = frozenset([label] if op == "name" else ()).union(*(arg.names for arg in args))
        node = _TREES.setdefault(key, Expr(op, args, value, label, names))
    return node


def number(value: float) -> Expr:
    """Return the node of a constant number."""
    return _node("number", value=float(value) + 0.0)  # adding 0.0 turns -0.0 into 0.0


def text(label: str) -> Expr:
    """Return the node of a constant text."""
    return _node("text", label=label)


def name(label: str) -> Expr:
    """Return the node of a variable or a parameter."""
    return _node("name", label=label)


ZERO = number(0)
ONE = number(1)
MISSING = number(math.nan)


@lru_cache(maxsize=1 << 16)
def call(op: str, *operands: Expr | float) -> Expr:
    """Build an operator's node, working out at once whatever is constant."""
    args = [operand if isinstance(operand, Expr) else number(operand) for operand in operands]
    if op not in COMPARISONS and any(arg.op == "text" for arg in args):
        raise InputError(f"text cannot be used with `{op}`, only compared with ==, != or `in`")
    if op in ("+", "*", "and", "or"):
        return _associative(op, args)
    if all(arg.op in ("number", "text") for arg in args):
        constants = [arg.value if arg.is_number else arg.label for arg in args]
        return number(apply(op, constants))
    if op == "where" and args[0].is_number:
        condition, if_true, if_false = args
        if condition is MISSING:
            return MISSING
        return if_true if condition.value else if_false
    if op in ("/", "**") and args[1] is ONE:
        return args[0]
    return _node(op, tuple(args))


def names_in(exprs: Iterable[Expr]) -> set[str]:
    """Return every name that any of the expressions uses."""
    return {label for expr in exprs for label in expr.names}


def product(*factors: Expr) -> Expr:
    """Multiply, taking zero times anything as zero. `call` does not, as that would hide missing values."""
    return ZERO if ZERO in factors else call("*", *factors)


def _associative(op: str, operands: list[Expr]) -> Expr:
    """Build one flat node of `+`, `*`, `and` or `or`, with its constants combined into the first operand."""
    args: list[Expr] = []
    for operand in operands:
        args += operand.args if operand.op == op else [operand]
    constants = [arg.value for arg in args if arg.op == "number"]
    variables = [arg for arg in args if arg.op != "number"]

    neutral = ONE if op in ("*", "and") else ZERO
    is_arithmetic = op in _ARITHMETIC_FOLDS
    if not constants:
        constant = neutral
    elif is_arithmetic:
        constant = number(_ARITHMETIC_FOLDS[op](constants))
    else:
        constant = number(apply(op, [neutral.value, *constants]))

    if not is_arithmetic:
        variables = list(dict.fromkeys(variables))
        if constant not in (neutral, MISSING):  # it settles the condition
            return constant
    if not variables:
        return constant
    parts = variables if constant is neutral else [constant, *variables]
    if len(parts) == 1 and (is_arithmetic or parts[0].op in CONDITIONS):
        return parts[0]
    return _node(op, tuple(parts))
