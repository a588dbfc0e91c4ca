"""Trees made from other trees."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from collections.abc import Set as AbstractSet
from functools import cache, lru_cache

from fourstep.errors import InputError
from fourstep.expressions.tree import MISSING, ONE, ZERO, Expr, call, number, product

_MOST_PRODUCTS = 200  # multiplying out a product of sums can give any number of terms


def substitute(expr: Expr, replacements: Mapping[str, Expr]) -> Expr:
    """Replace names, all at once."""
    used = frozenset((label, replacements[label]) for label in expr.names if label in replacements)
    return _replace(expr, used, False) if used else expr


def fix(expr: Expr, values: Mapping[str, float]) -> Expr:
    """Give names their values, and drop the terms that this multiplies by zero."""
    used = frozenset((label, number(values[label])) for label in expr.names if label in values)
    return _replace(expr, used, True) if used else expr


@lru_cache(maxsize=1 << 16)  # segments and scenarios mostly ask for the same again
def _replace(expr: Expr, used: frozenset[tuple[str, Expr]], drop_zeros: bool) -> Expr:
    if expr.op == "name":
        return next(iter(used))[1]
    own = (frozenset(pair for pair in used if pair[0] in arg.names) for arg in expr.args)
    args = [_replace(arg, some, drop_zeros) if some else arg for arg, some in zip(expr.args, own, strict=True)]
    return product(*args) if drop_zeros and expr.op == "*" else call(expr.op, *args)


def inline(definitions: Mapping[str, Expr]) -> dict[str, Expr]:
    """Write each definition in terms of undefined names only.

    Inside its own definition a name means the outer one, so `cost: cost / 100` rescales a column.
    """
    done: dict[str, Expr] = {}

    def visit(label: str, path: tuple[str, ...]) -> Expr:
        if label in path:
            raise InputError(f"these are defined by each other: {' -> '.join((*path, label))}")
        if label not in done:
            used = sorted((definitions[label].names & definitions.keys()) - {label})
            done[label] = substitute(definitions[label], {u: visit(u, (*path, label)) for u in used})
        return done[label]

    return {label: visit(label, ()) for label in definitions}


def terms(expr: Expr) -> tuple[Expr, ...]:
    """Return the parts of a sum."""
    return expr.args if expr.op == "+" else (expr,)


def gaps(expr: Expr, skims: AbstractSet[str]) -> Expr:
    """Return the condition that `expr` rests on a pair with no path: a missing skim, or `None`.

    It follows the tree and not the value, so log(0) or 0 / 0 is never mistaken for "no path".
    """

    return _gaps(expr, expr.names & frozenset(skims))


@lru_cache(maxsize=4096)
def _gaps(expr: Expr, skims: frozenset[str]) -> Expr:
    @cache
    def visit(node: Expr) -> Expr:
        if node.op == "name":
            return call("missing", node) if node.label in skims else ZERO
        if node.op == "missing" or not node.args:
            return ONE if node is MISSING else ZERO
        inner = [visit(arg) for arg in node.args]
        if node.op == "where":
            branch = inner[1] if inner[1] is inner[2] else call("where", node.args[0], *inner[1:])
            return call("or", inner[0], branch)
        if node.op in ("and", "or"):  # one known operand can settle these
            return call("and", call("or", *inner), call("missing", node))
        return call("or", *inner)

    return visit(expr)


def _inner(expr: Expr, labels: AbstractSet[str]) -> list[int]:
    """Return the arguments that hold terms of their own: those of a sum, and of one that is scaled or switched."""
    using = [i for i, arg in enumerate(expr.args) if arg.names & labels]
    if expr.op == "+":
        return list(range(len(expr.args)))
    if expr.op == "where" and 0 not in using:
        return [1, 2]
    return using if (expr.op == "*" and len(using) == 1) or (expr.op == "/" and using == [0]) else []


def _sifted(expr: Expr, labels: AbstractSet[str], keep: bool) -> Expr:
    if not expr.names & labels:
        return ZERO if keep else expr
    if not (inner := _inner(expr, labels)):
        return expr if keep else ZERO
    args = [_sifted(arg, labels, keep) if i in inner else arg for i, arg in enumerate(expr.args)]
    return ZERO if expr.op in ("*", "/") and ZERO in args else call(expr.op, *args)


def without(expr: Expr, labels: AbstractSet[str]) -> Expr:
    """Set to zero every term that uses one of `labels`, looking inside scaled and switched sums."""
    return _sifted(expr, labels, keep=False)


def only(expr: Expr, labels: AbstractSet[str]) -> Expr:
    """Return the terms that `without` drops."""
    return _sifted(expr, labels, keep=True)


def hoist(expr: Expr, labels: AbstractSet[str], replace: Callable[[Expr, bool], Expr], condition: bool = False) -> Expr:
    """Pass each largest part that uses only `labels` to `replace`, with whether it acts as a condition.

    The factors of a product count as one part wherever they stand: in `b * x * t / y`, that is `x / y`.
    """
    if expr.names.isdisjoint(labels):
        return expr
    if expr.names <= labels:
        return replace(expr, condition)

    def is_local(node: Expr) -> bool:
        return bool(node.names) and node.names <= labels

    @cache
    def visit(node: Expr, as_condition: bool) -> Expr:
        if not node.names & labels:
            return node
        if is_local(node):
            return replace(node, as_condition)
        if node.op in ("*", "/"):
            above, below = _factors(node)
            local = call("*", *filter(is_local, above)) / call("*", *filter(is_local, below))
            top, bottom = (
                call("*", *(visit(f, as_condition) for f in side if not is_local(f))) for side in (above, below)
            )
            return (top * visit(local, as_condition)) / bottom
        logical = node.op in ("and", "or", "not")
        flags = [logical or (node.op == "where" and i == 0) for i in range(len(node.args))]
        return call(node.op, *map(visit, node.args, flags))

    return visit(expr, condition)


def _factors(node: Expr) -> tuple[list[Expr], list[Expr]]:
    """Return the factors above and below the line."""
    if node.op == "/":
        (a, b), (c, d) = map(_factors, node.args)
        return a + d, b + c
    if node.op == "*":
        parts = [_factors(arg) for arg in node.args]
        return [f for above, _ in parts for f in above], [f for _, below in parts for f in below]
    return [node], []


def separated(expr: Expr, labels: AbstractSet[str]) -> dict[Expr, Expr] | None:
    """Write an expression as a sum of coefficients, which use none of `labels`, times variables, which use no others.

    Return each coefficient's variable, or None if there is no such sum, as for `exp(b * x)`.
    """
    if expr.names <= labels:
        return {ONE: expr}
    if expr.names.isdisjoint(labels):
        return {expr: ONE}
    parts = [part for arg in expr.args if (part := separated(arg, labels)) is not None]
    if len(parts) < len(expr.args):
        return None
    if expr.op == "+":
        pairs = [pair for part in parts for pair in part.items()]
    elif expr.op == "*" and math.prod(map(len, parts)) <= _MOST_PRODUCTS:
        choices = itertools.product(*(part.items() for part in parts))
        pairs = [(call("*", *(c for c, _ in each)), call("*", *(v for _, v in each))) for each in choices]
    elif expr.op == "/" and len(parts[1]) == 1:
        pairs = [(c / below, v / under) for c, v in parts[0].items() for below, under in parts[1].items()]
    elif expr.op == "where" and expr.args[0].names <= labels:
        _, yes, no = parts
        pairs = [(c, call("where", expr.args[0], yes.get(c, ZERO), no.get(c, ZERO))) for c in yes | no]
    else:
        return None
    variables: dict[Expr, Expr] = {}
    for coefficient, variable in pairs:
        variables[coefficient] = variables.get(coefficient, ZERO) + variable
    return variables


def compared_texts(expr: Expr) -> Iterator[tuple[str, str]]:
    """Yield each name with a text that it is compared with."""
    labels = {arg.op: arg.label for arg in expr.args}
    if labels.keys() == {"name", "text"} and labels["text"]:
        yield labels["name"], labels["text"]
    for arg in expr.args:
        yield from compared_texts(arg)


@lru_cache(maxsize=4096)
def blanks_differ(expr: Expr) -> Expr:
    """Return an expression in which a blank is not equal to any text, where otherwise that would be unknown."""
    if expr.op in ("==", "!=") and {arg.op for arg in expr.args} == {"name", "text"}:
        subject, label = sorted(expr.args, key=lambda arg: arg.op)
        return call("where", call("missing", subject), float(expr.op == "!="), expr) if label.label else expr
    return call(expr.op, *map(blanks_differ, expr.args)) if expr.args else expr
