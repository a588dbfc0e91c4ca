"""A utility over zone pairs, taken apart into what can be worked out once and shared."""

from functools import lru_cache

import numpy as np

from fourstep.expressions import ZERO, Expr, call, terms


@lru_cache(maxsize=4096)
def split_constant(expr: Expr) -> tuple[Expr, float]:
    """Take the constant out of a sum. It stays in float64, so a large one costs no precision."""
    first = terms(expr)[0]
    return (expr - first.value, first.value) if first.is_number and np.isfinite(first.value) else (expr, 0.0)


@lru_cache(maxsize=4096)
def split_destination(expr: Expr) -> tuple[Expr, tuple[tuple[Expr, float], ...]]:
    """Return the sum of the terms that depend on the destination alone, and the others with their factors."""
    weighted = _linear_terms(expr)
    own = {term: factor for term, factor in weighted if term.names and all(x.startswith("d.") for x in term.names)}
    return call("+", ZERO, *(term * factor for term, factor in own.items())), tuple(
        x for x in weighted if x[0] not in own
    )


def _linear_terms(expr: Expr) -> tuple[tuple[Expr, float], ...]:
    """Return an expression as a weighted sum. Utilities that differ only in their coefficients have the same terms."""
    factors = dict[Expr, float]()
    for term, factor in map(_weighted, terms(expr)):
        factors[term] = factors.get(term, 0) + factor
    return tuple(factors.items())


def _weighted(term: Expr) -> tuple[Expr, float]:
    """A bracket stays whole. Multiplied out, the parts of -1e9 * (1 - flag) would swamp all other terms."""
    if term.op == "*" and term.args[0].is_number:
        inner, factor = _weighted(call("*", *term.args[1:]))
        return inner, factor * term.args[0].value
    if term.op == "/" and term.args[1].is_number and term.args[1].value:
        inner, factor = _weighted(term.args[0])
        return inner, factor / term.args[1].value
    return term, 1.0
