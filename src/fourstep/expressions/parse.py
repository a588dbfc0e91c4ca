"""Turn text into a tree. Only the syntax listed here is accepted, and nothing is ever executed."""

import ast
import re
import warnings
from functools import lru_cache

from fourstep.errors import InputError
from fourstep.expressions.functions import function_tree, require_function
from fourstep.expressions.tree import MISSING, Expr, call, name, number, text

MAX_LENGTH = 20_000
MAX_DEPTH = 50

_ARITHMETIC = {ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.Mod: "%"}
_COMPARISONS = {ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_HINTS = {ast.BitAnd: "and", ast.BitOr: "or", ast.BitXor: "**"}  # what a user who writes &, | or ^ means


@lru_cache(maxsize=4096)
def parse(source: str) -> Expr:
    """Parse an expression. A name that is not an identifier goes in backticks."""
    if len(source) > MAX_LENGTH:
        raise InputError(f"an expression may have at most {MAX_LENGTH:,} characters")
    code, quoted = _as_python(source)
    outside_texts = re.sub(r"'[^']*'|\"[^\"]*\"", "", code)
    if "#" in outside_texts:
        # Lines are joined, so a comment would silently swallow the terms after it.
        raise InputError(f'"{_short(source)}": an expression cannot hold a # comment')
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(code, mode="eval")
        return _TreeBuilder(quoted).read(tree.body, depth=0)
    except (SyntaxError, ValueError, OverflowError) as error:
        hint = ". Compare with ==" if re.search(r"[^=!<>]=[^=]", code) else ""
        cause = error.msg if isinstance(error, SyntaxError) else str(error)
        raise InputError(f'"{_short(source)}" is not a valid expression ({cause}){hint}') from None
    except (RecursionError, MemoryError):
        raise InputError(f'"{_short(source)}" is nested too deeply') from None


def _as_python(source: str) -> tuple[str, dict[str, str]]:
    """Return the expression as one line of Python, and the name in backticks that each new identifier stands for."""
    quoted: dict[str, str] = {}

    def identifier_for(match: re.Match[str]) -> str:
        identifier = f"_quoted_{len(quoted)}_"
        quoted[identifier] = match[1]
        return identifier

    code = re.sub(r"`([^`]+)`", identifier_for, source)
    code = re.sub(r"\s*[\r\n]\s*", " ", code)
    return code.replace("\N{NO-BREAK SPACE}", " ").strip(), quoted


def _short(source: str) -> str:
    return source if len(source) <= 80 else source[:77] + "..."


def _require_dates(sides: list[ast.expr]) -> None:
    """Refuse a date that is compared with a bare 20240305, or with 2024-11-12, which is a subtraction."""
    if not any(isinstance(side, ast.Call) and ast.unparse(side.func) == "date" for side in sides):
        return
    for side in sides:
        if not any(isinstance(part, ast.Name) for part in ast.walk(side)):
            raise InputError(f'compare a date with one such as date("2024-03-05"), not with {ast.unparse(side)}')


class _TreeBuilder:
    """Turns Python's syntax tree into an `Expr`. `quoted` has the names that were in backticks, by identifier."""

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
                return call(_ARITHMETIC[type(node.op)], self.read(node.left, depth), self.read(node.right, depth))
            case ast.BinOp() if type(node.op) in _HINTS:
                raise InputError(f'"{_short(ast.unparse(node))}": write `{_HINTS[type(node.op)]}` here')
            case ast.Compare():  # `a < b < c` is `a < b and b < c`
                lefts = [node.left, *node.comparators[:-1]]
                chain = zip(lefts, node.ops, node.comparators, strict=True)
                return call("and", *(self._compare(*comparison, depth) for comparison in chain))
            case ast.Call(func=ast.Name(id=function), keywords=[]):
                require_function(function, len(node.args))
                return function_tree(function, [self.read(arg, depth) for arg in node.args])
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
        subject = self._side(left, op, depth)
        options = right.elts if isinstance(right, ast.Tuple | ast.List | ast.Set) else [right]
        _require_dates([left, *options])
        if type(op) in _COMPARISONS:
            other = self._side(right, op, depth)
            if MISSING in (subject, other):
                raise InputError("test for a missing value with missing(x)")
            return call(_COMPARISONS[type(op)], subject, other)
        if not isinstance(op, ast.In | ast.NotIn):
            raise InputError("`is` is not allowed: use == or missing(x)")
        is_among = call("or", *(call("==", subject, self._side(option, op, depth)) for option in options))
        return is_among if isinstance(op, ast.In) else call("not", is_among)

    def _side(self, node: ast.expr, op: ast.cmpop, depth: int) -> Expr:
        """Read one side of a comparison. An id with more digits than a float holds is compared as text."""
        is_long = isinstance(node, ast.Constant) and isinstance(node.value, int) and node.value >= 2**53
        is_equality = isinstance(op, ast.Eq | ast.NotEq | ast.In | ast.NotIn)
        return text(ast.unparse(node)) if is_long and is_equality else self.read(node, depth)
