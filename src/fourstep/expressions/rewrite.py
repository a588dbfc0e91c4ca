"""Substitution in trees, and conditions that are derived from them."""

from collections.abc import Iterator, Mapping
from collections.abc import Set as AbstractSet
from functools import cache, lru_cache

from fourstep.errors import InputError
from fourstep.expressions.tree import MISSING, ONE, ZERO, Expr, call, number, product


def substitute(expr: Expr, replacements: Mapping[str, Expr]) -> Expr:
    """Replace names, all at once."""
    used = frozenset((label, replacements[label]) for label in expr.names if label in replacements)
    return _replace(expr, used, False) if used else expr


def fix(expr: Expr, values: Mapping[str, float]) -> Expr:
    """Give names their values, and drop the terms that this multiplies by zero."""
    used = frozenset((label, number(values[label])) for label in expr.names if label in values)
    return _replace(expr, used, True) if used else expr


@lru_cache(maxsize=1 << 16)  # segments and scenarios mostly ask for the same again
def _replace(expr: Expr, replacements: frozenset[tuple[str, Expr]], drop_zeros: bool) -> Expr:
    """`replacements` are pairs of a name that `expr` uses and the tree to put in its place."""
    if expr.op == "name":
        ((_, replacement),) = replacements
        return replacement
    args = []
    for arg in expr.args:
        used = frozenset(pair for pair in replacements if pair[0] in arg.names)
        args.append(_replace(arg, used, drop_zeros) if used else arg)
    if drop_zeros and expr.op == "*":
        return product(*args)
    return call(expr.op, *args)


def inline(definitions: Mapping[str, Expr]) -> dict[str, Expr]:
    """Write each definition in terms of undefined names only.

    Inside its own definition a name means the outer one, so `cost: cost / 100` rescales a column.
    """
    inlined: dict[str, Expr] = {}

    def visit(label: str, path: tuple[str, ...]) -> Expr:
        if label in path:
            raise InputError(f"these are defined by each other: {' -> '.join((*path, label))}")
        if label not in inlined:
            definition = definitions[label]
            ingredients = sorted((definition.names & definitions.keys()) - {label})
            replacements = {other: visit(other, (*path, label)) for other in ingredients}
            inlined[label] = substitute(definition, replacements)
        return inlined[label]

    return {label: visit(label, ()) for label in definitions}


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
        in_args = [visit(arg) for arg in node.args]
        if node.op == "where":
            in_condition, if_true, if_false = in_args
            in_branch = if_true if if_true is if_false else call("where", node.args[0], if_true, if_false)
            return call("or", in_condition, in_branch)
        if node.op in ("and", "or"):  # one known operand can settle these
            return call("and", call("or", *in_args), call("missing", node))
        return call("or", *in_args)

    return visit(expr)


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
    if not expr.args:
        return expr
    operands = {arg.op: arg for arg in expr.args}
    if expr.op not in ("==", "!=") or operands.keys() != {"name", "text"}:
        return call(expr.op, *map(blanks_differ, expr.args))
    if not operands["text"].label:  # the comparison is itself a test for a blank
        return expr
    if_blank = float(expr.op == "!=")
    return call("where", call("missing", operands["name"]), if_blank, expr)
