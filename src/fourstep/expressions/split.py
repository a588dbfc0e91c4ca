"""Split an expression into the parts that use certain names and the parts that do not."""

import itertools
import math
from collections.abc import Callable
from collections.abc import Set as AbstractSet
from functools import cache

from fourstep.expressions.tree import ONE, ZERO, Expr, call

_MOST_PRODUCTS = 200  # multiplying out a product of sums can give any number of terms


def terms(expr: Expr) -> tuple[Expr, ...]:
    """Return the parts of a sum."""
    return expr.args if expr.op == "+" else (expr,)


def without(expr: Expr, labels: AbstractSet[str]) -> Expr:
    """Set to zero every term that uses one of `labels`, looking inside scaled and switched sums."""
    return _filter_terms(expr, labels, keep=False)


def only(expr: Expr, labels: AbstractSet[str]) -> Expr:
    """Return the terms that `without` drops."""
    return _filter_terms(expr, labels, keep=True)


def _filter_terms(expr: Expr, labels: AbstractSet[str], keep: bool) -> Expr:
    """Return the terms that use one of `labels` if `keep`, or else all the other terms."""
    if not expr.names & labels:
        return ZERO if keep else expr
    positions = _positions_of_terms(expr, labels)
    if not positions:
        return expr if keep else ZERO
    args = list(expr.args)
    for i in positions:
        args[i] = _filter_terms(args[i], labels, keep)
    if expr.op in ("*", "/") and ZERO in args:
        return ZERO
    return call(expr.op, *args)


def _positions_of_terms(expr: Expr, labels: AbstractSet[str]) -> list[int]:
    """Return the arguments that hold terms of their own: those of a sum, and of one that is scaled or switched."""
    if expr.op == "+":
        return list(range(len(expr.args)))
    using = [i for i, arg in enumerate(expr.args) if arg.names & labels]
    if expr.op == "where" and 0 not in using:
        return [1, 2]
    is_multiplied = expr.op == "*" and len(using) == 1
    is_divided = expr.op == "/" and using == [0]
    return using if is_multiplied or is_divided else []


def hoist(expr: Expr, labels: AbstractSet[str], replace: Callable[[Expr, bool], Expr], condition: bool = False) -> Expr:
    """Replace each largest part of `expr` that uses only `labels`.

    `replace` gets the part, and whether it acts as a condition. `condition` says whether the whole `expr` does.
    The factors of a product count as one part wherever they stand: in `b * x * t / y`, that is `x / y`.
    """
    if expr.names.isdisjoint(labels):
        return expr
    if expr.names <= labels:
        return replace(expr, condition)

    def is_hoisted(node: Expr) -> bool:
        return bool(node.names) and node.names <= labels

    def other_factors(factors: list[Expr], as_condition: bool) -> Expr:
        return call("*", *(visit(factor, as_condition) for factor in factors if not is_hoisted(factor)))

    @cache
    def visit(node: Expr, as_condition: bool) -> Expr:
        if not node.names & labels:
            return node
        if is_hoisted(node):
            return replace(node, as_condition)
        if node.op in ("*", "/"):
            above, below = _factors(node)
            hoisted = call("*", *filter(is_hoisted, above)) / call("*", *filter(is_hoisted, below))
            numerator = other_factors(above, as_condition)
            denominator = other_factors(below, as_condition)
            return (numerator * visit(hoisted, as_condition)) / denominator
        is_logical = node.op in ("and", "or", "not")
        are_conditions = [is_logical or (node.op == "where" and i == 0) for i in range(len(node.args))]
        return call(node.op, *map(visit, node.args, are_conditions))

    return visit(expr, condition)


def _factors(node: Expr) -> tuple[list[Expr], list[Expr]]:
    """Return the factors above and below the line."""
    if node.op not in ("*", "/"):
        return [node], []
    above: list[Expr] = []
    below: list[Expr] = []
    for i, arg in enumerate(node.args):
        arg_above, arg_below = _factors(arg)
        is_divisor = node.op == "/" and i == 1
        above += arg_below if is_divisor else arg_above
        below += arg_above if is_divisor else arg_below
    return above, below


def separated(expr: Expr, labels: AbstractSet[str]) -> dict[Expr, Expr] | None:
    """Write an expression as a sum of coefficients, which use none of `labels`, times variables, which use no others.

    Return each coefficient's variable, or None if there is no such sum, as for `exp(b * x)`.
    """
    if expr.names <= labels:
        return {ONE: expr}
    if expr.names.isdisjoint(labels):
        return {expr: ONE}
    operands = []
    for arg in expr.args:
        if (operand := separated(arg, labels)) is None:
            return None
        operands.append(operand)
    if (products := _multiplied_out(expr, operands, labels)) is None:
        return None
    variables: dict[Expr, Expr] = {}
    for coefficient, variable in products:
        variables[coefficient] = variables.get(coefficient, ZERO) + variable
    return variables


def _multiplied_out(
    expr: Expr, operands: list[dict[Expr, Expr]], labels: AbstractSet[str]
) -> list[tuple[Expr, Expr]] | None:
    """Return a node's pairs of a coefficient and a variable, from those of its `operands`, or None if it has none."""
    products: list[tuple[Expr, Expr]] = []
    if expr.op == "+":
        for operand in operands:
            products += operand.items()
    elif expr.op == "*" and math.prod(map(len, operands)) <= _MOST_PRODUCTS:
        for factors in itertools.product(*(operand.items() for operand in operands)):
            coefficients, variables = zip(*factors, strict=True)
            products.append((call("*", *coefficients), call("*", *variables)))
    elif expr.op == "/" and len(operands[1]) == 1:
        numerator, denominator = operands
        ((coefficient_below, variable_below),) = denominator.items()
        for coefficient, variable in numerator.items():
            products.append((coefficient / coefficient_below, variable / variable_below))
    elif expr.op == "where" and expr.args[0].names <= labels:
        _, if_true, if_false = operands
        for coefficient in if_true | if_false:
            variable = call("where", expr.args[0], if_true.get(coefficient, ZERO), if_false.get(coefficient, ZERO))
            products.append((coefficient, variable))
    else:
        return None
    return products
