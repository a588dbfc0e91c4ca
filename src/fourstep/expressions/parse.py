"""Turn text into a tree. Only the syntax listed here is accepted, and nothing is ever executed."""

import ast
import re
import warnings
from collections.abc import Callable
from functools import lru_cache

from fourstep.errors import InputError, unknown
from fourstep.expressions.dates import date_of
from fourstep.expressions.tree import MISSING, Expr, call, name, number, text

MAX_LENGTH = 20_000
MAX_DEPTH = 50

_ARITHMETIC = {ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.Mod: "%"}
_COMPARISONS = {ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_HINTS = {ast.BitAnd: "and", ast.BitOr: "or", ast.BitXor: "**"}


def _piecewise(x: Expr, low: Expr, high: Expr | None = None) -> Expr:
    above = call("max", x - low, 0)
    return above if high is None else call("min", above, high - low)


def _boxcox(x: Expr, power: Expr) -> Expr:
    log = call("log", x)
    at_zero = number(-1) / call("max", power, 0)
    return call("where", call("==", x, 0), at_zero, log * call("exprel", power * log, 0))


def _has_date(x: Expr) -> bool:
    return x.op == "date" or any(map(_has_date, x.args))


def _date(x: Expr) -> Expr:
    if x.op == "text":
        try:
            return number(date_of(x.label)[0] // 1)
        except ValueError:
            raise InputError(f'"{x.label}": in an expression, write a date as "2024-03-05"') from None
    if x.op != "name" and not _has_date(x):
        raise InputError('date() and weekday() take a column, a date in quotes as "2024-03-05", or date(x) plus days')
    return call("date" if x.op == "name" else "floor", x)


def _hour(x: Expr) -> Expr:
    if x.op != "name":
        raise InputError("hour() takes a column of dates with times")
    return call("hour", x)


_MACROS: dict[str, Callable[..., Expr]] = {
    "date": _date,
    "weekday": lambda x: call("%", _date(x) - 2, 7) + 1,  # the date 2 was a Monday
    "hour": _hour,
    "piecewise": _piecewise,
    "boxcox": _boxcox,
    "early": lambda arrival, earliest: call("max", earliest - arrival, 0),
    "late": lambda arrival, latest: call("max", arrival - latest, 0),
}
_ARGUMENTS = {
    **dict.fromkeys(["log", "exp", "sqrt", "abs", "floor", "missing", "date", "weekday", "hour"], (1, 1)),
    **dict.fromkeys(["min", "max"], (2, 100)),
    "where": (3, 3),
    "piecewise": (2, 3),
    **dict.fromkeys(["boxcox", "early", "late"], (2, 2)),
}


@lru_cache(maxsize=4096)
def parse(source: str) -> Expr:
    """Parse an expression. A name that is not an identifier goes in backticks."""
    if len(source) > MAX_LENGTH:
        raise InputError(f"an expression may have at most {MAX_LENGTH:,} characters")
    quoted: dict[str, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        key = f"_quoted_{len(quoted)}_"
        quoted[key] = match[1]
        return key

    plain = re.sub(r"\s*[\r\n]\s*", " ", re.sub(r"`([^`]+)`", stand_in, source)).replace("\xa0", " ").strip()
    if "#" in re.sub(r"'[^']*'|\"[^\"]*\"", "", plain):
        # Lines are joined, so a comment would silently swallow the terms after it.
        raise InputError(f'"{_short(source)}": an expression cannot hold a # comment')
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(plain, mode="eval")
        return _Reader(quoted).read(tree.body, 0)
    except (SyntaxError, ValueError, OverflowError) as error:
        hint = ". Compare with ==" if re.search(r"[^=!<>]=[^=]", plain) else ""
        cause = error.msg if isinstance(error, SyntaxError) else str(error)
        raise InputError(f'"{_short(source)}" is not a valid expression ({cause}){hint}') from None
    except (RecursionError, MemoryError):
        raise InputError(f'"{_short(source)}" is nested too deeply') from None


def _short(source: str) -> str:
    return source if len(source) <= 80 else source[:77] + "..."


def _require_dates(sides: list[ast.expr]) -> None:
    """Refuse a date that is compared with a bare 20240305, or with 2024-11-12, which is a subtraction."""
    if any(isinstance(side, ast.Call) and ast.unparse(side.func) == "date" for side in sides):
        for side in sides:
            if not any(isinstance(part, ast.Name) for part in ast.walk(side)):
                raise InputError(f'compare a date with one such as date("2024-03-05"), not with {ast.unparse(side)}')


class _Reader:
    def __init__(self, quoted: dict[str, str]) -> None:
        self.quoted = quoted

    def read(self, node: ast.expr, depth: int) -> Expr:
        if depth > MAX_DEPTH:
            raise InputError(f"an expression may nest at most {MAX_DEPTH} deep")
        depth += 1
        match node:
            case ast.Constant(value=None):
                return MISSING
            case ast.Constant(value=int() | float() as value):
                return number(value)
            case ast.Constant(value=str() as label):
                return text(label)
            case ast.Name(id="true" | "false" as word):
                return number(word == "true")
            case ast.Name(id=label):
                return name(self.quoted.get(label, label))
            case ast.Attribute(value=ast.Name(id=owner), attr=label):
                return name(f"{owner}.{self.quoted.get(label, label)}")
            case ast.UnaryOp(op=ast.USub()):
                return -self.read(node.operand, depth)
            case ast.UnaryOp(op=ast.UAdd()):
                return self.read(node.operand, depth)
            case ast.UnaryOp(op=ast.Not()):
                return call("not", self.read(node.operand, depth))
            case ast.BoolOp():
                op = "and" if isinstance(node.op, ast.And) else "or"
                return call(op, *(self.read(value, depth) for value in node.values))
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._sum(node, depth)
            case ast.BinOp(op=ast.FloorDiv()):
                return call("floor", self.read(node.left, depth) / self.read(node.right, depth))
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                operands = self.read(node.left, depth), self.read(node.right, depth)
                return call(_ARITHMETIC[type(node.op)], *operands)
            case ast.BinOp() if type(node.op) in _HINTS:
                raise InputError(f'"{_short(ast.unparse(node))}": write `{_HINTS[type(node.op)]}` here')
            case ast.Compare():
                lefts = [node.left, *node.comparators]
                links = zip(lefts, node.ops, node.comparators, strict=False)
                return call("and", *(self._compare(*link, depth) for link in links))
            case ast.Call(func=ast.Name(id=function), keywords=[]):
                return self._function(function, node.args, depth)
        raise InputError(f'"{_short(ast.unparse(node))}" is not allowed in an expression')

    def _sum(self, node: ast.expr, depth: int) -> Expr:
        # A long sum is a deep tree to Python, but counts as one level here.
        parts = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            term = self.read(node.right, depth)
            parts.append(term if isinstance(node.op, ast.Add) else -term)
            node = node.left
        return call("+", self.read(node, depth), *reversed(parts))

    def _compare(self, left: ast.expr, op: ast.cmpop, right: ast.expr, depth: int) -> Expr:
        subject = self._compared(left, op, depth)
        _require_dates([left, *getattr(right, "elts", [right])])
        if type(op) in _COMPARISONS:
            other = self._compared(right, op, depth)
            if MISSING in (subject, other):
                raise InputError("test for a missing value with missing(x)")
            return call(_COMPARISONS[type(op)], subject, other)
        if not isinstance(op, ast.In | ast.NotIn):
            raise InputError("`is` is not allowed: use == or missing(x)")
        options = right.elts if isinstance(right, ast.Tuple | ast.List | ast.Set) else [right]
        found = call("or", *(call("==", subject, self._compared(option, op, depth)) for option in options))
        return found if isinstance(op, ast.In) else call("not", found)

    def _compared(self, node: ast.expr, op: ast.cmpop, depth: int) -> Expr:
        """An id with more digits than a float holds is compared as text."""
        is_long = isinstance(node, ast.Constant) and isinstance(node.value, int) and node.value >= 2**53
        is_equality = isinstance(op, ast.Eq | ast.NotEq | ast.In | ast.NotIn)
        return text(ast.unparse(node)) if is_long and is_equality else self.read(node, depth)

    def _function(self, function: str, args: list[ast.expr], depth: int) -> Expr:
        if function not in _ARGUMENTS:
            raise InputError(unknown("function", function, _ARGUMENTS))
        fewest, most = _ARGUMENTS[function]
        if not fewest <= len(args) <= most:
            wanted = str(fewest) if fewest == most else f"{fewest} to {most}"
            raise InputError(f"{function}() takes {wanted} argument(s), not {len(args)}")
        operands = [self.read(arg, depth) for arg in args]
        return _MACROS[function](*operands) if function in _MACROS else call(function, *operands)
