"""The expression tree. Equal trees are one object, so shared terms are found by identity."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from weakref import WeakValueDictionary

from fourstep.errors import InputError
from fourstep.expressions.operators import COMPARISONS, apply

_INFIX = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 4), "+": 5, "*": 6, "/": 6, "%": 6, "**": 8}
_FOLDS: dict[str, Callable[[list[float]], float]] = {"+": sum, "*": math.prod}


@dataclass(frozen=True, eq=False, repr=False)
class Expr:
    """A number, a text, a name, or an operator with arguments. Build one with the functions below."""

    op: str
    args: tuple[Expr, ...]
    value: float
    label: str
    names: frozenset[str]

    @property
    def is_number(self) -> bool:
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
        if self.op not in _INFIX:
            return f"{self.op}({', '.join(map(repr, self.args))})"
        rank = _INFIX[self.op]
        parts = [f"({a})" if _INFIX.get(a.op, 9) <= rank else repr(a) for a in self.args]
        return f" {self.op} ".join(parts) if len(parts) > 1 else f"({parts[0]} != 0)"


_TREES: WeakValueDictionary[tuple[object, ...], Expr] = WeakValueDictionary()


def _node(op: str, args: tuple[Expr, ...] = (), value: float = 0.0, label: str = "") -> Expr:
    key = (op, args, repr(value), label)
    found = _TREES.get(key)
    if found is None:
        names = frozenset([label]) if op == "name" else frozenset[str]().union(*(a.names for a in args))
        found = _TREES.setdefault(key, Expr(op, args, value, label, names))
    return found


def number(value: float) -> Expr:
    return _node("number", value=float(value) + 0.0)  # adding 0.0 turns -0.0 into 0.0


def text(label: str) -> Expr:
    return _node("text", label=label)


def name(label: str) -> Expr:
    return _node("name", label=label)


ZERO, ONE, MISSING = number(0), number(1), number(math.nan)


@lru_cache(maxsize=1 << 16)
def call(op: str, *operands: Expr | float) -> Expr:
    """Build an operator's node, working out at once whatever is constant."""
    args = [a if isinstance(a, Expr) else number(a) for a in operands]
    if op not in COMPARISONS and any(a.op == "text" for a in args):
        raise InputError(f"text cannot be used with `{op}`, only compared with ==, != or `in`")
    if op in ("+", "*", "and", "or"):
        return _chain(op, [part for a in args for part in (a.args if a.op == op else (a,))])
    if all(a.op in ("number", "text") for a in args):
        return number(apply(op, [a.value if a.is_number else a.label for a in args]))
    if op == "where" and args[0].is_number:
        return MISSING if args[0] is MISSING else args[1 if args[0].value else 2]
    if op in ("/", "**") and args[1] is ONE:
        return args[0]
    return _node(op, tuple(args))


def names_in(exprs: Iterable[Expr]) -> set[str]:
    return {label for expr in exprs for label in expr.names}


def product(*factors: Expr) -> Expr:
    """Multiply, taking zero times anything as zero. `call` does not, as that would hide missing values."""
    return ZERO if ZERO in factors else call("*", *factors)


def _chain(op: str, args: list[Expr]) -> Expr:
    neutral = ONE if op in ("*", "and") else ZERO
    known, rest = [a.value for a in args if a.op == "number"], [a for a in args if a.op != "number"]
    constant = number(_FOLDS[op](known) if op in _FOLDS else apply(op, [neutral.value, *known])) if known else neutral
    if op in ("and", "or"):
        rest = list(dict.fromkeys(rest))
        if constant not in (neutral, MISSING):
            return constant
    if not rest:
        return constant
    parts = rest if constant is neutral else [constant, *rest]
    if len(parts) == 1 and (op in ("+", "*") or parts[0].op in (*COMPARISONS, "and", "or", "not", "missing")):
        return parts[0]
    return _node(op, tuple(parts))
