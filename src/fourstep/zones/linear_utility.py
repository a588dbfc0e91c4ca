"""A utility over zone pairs, taken apart into terms that can be evaluated once and shared."""

from functools import lru_cache

import numpy as np

from fourstep.expressions import ZERO, Expr, call, terms


@lru_cache(maxsize=4096)
def split_constant(utility: Expr) -> tuple[Expr, float]:
    """Return a utility without its constant, and the constant.

    The constant stays in float64, so a large one costs no precision.
    """
    first = terms(utility)[0]
    if first.is_number and np.isfinite(first.value):
        return utility - first.value, first.value
    return utility, 0.0


@lru_cache(maxsize=4096)
def split_destination(utility: Expr) -> tuple[Expr, tuple[tuple[Expr, float], ...]]:
    """Return the sum of the terms that depend on the destination alone, and the other terms with their coefficients."""
    destination_terms = []
    other_terms = []
    for term, coefficient in _coefficients_by_term(utility).items():
        if term.names and all(label.startswith("d.") for label in term.names):
            destination_terms.append(term * coefficient)
        else:
            other_terms.append((term, coefficient))
    return call("+", ZERO, *destination_terms), tuple(other_terms)


def _coefficients_by_term(utility: Expr) -> dict[Expr, float]:
    """Return a utility as a weighted sum. Utilities that differ only in their coefficients have the same terms."""
    coefficients: dict[Expr, float] = {}
    for term, coefficient in map(_split_coefficient, terms(utility)):
        coefficients[term] = coefficients.get(term, 0) + coefficient
    return coefficients


def _split_coefficient(term: Expr) -> tuple[Expr, float]:
    """Return a term without its numeric factor, and the factor.

    A bracket stays whole. Multiplied out, the parts of -1e9 * (1 - flag) would swamp all other terms.
    """
    if term.op == "*" and term.args[0].is_number:
        inner, coefficient = _split_coefficient(call("*", *term.args[1:]))
        return inner, coefficient * term.args[0].value
    if term.op == "/" and term.args[1].is_number and term.args[1].value:
        inner, coefficient = _split_coefficient(term.args[0])
        return inner, coefficient / term.args[1].value
    return term, 1.0
