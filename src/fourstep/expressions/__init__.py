"""Utilities and other formulas: parsed without `eval`, rewritten as trees, evaluated on arrays."""

from fourstep.expressions.derivative import derivative
from fourstep.expressions.evaluate import Scope
from fourstep.expressions.parse import parse
from fourstep.expressions.rewrite import compared_texts, fix, gaps, hoist, inline, substitute, terms, without
from fourstep.expressions.tree import MISSING, ONE, ZERO, Expr, call, name, names_in, number, text

__all__ = [
    "MISSING",
    "ONE",
    "ZERO",
    "Expr",
    "Scope",
    "call",
    "compared_texts",
    "derivative",
    "fix",
    "gaps",
    "hoist",
    "inline",
    "name",
    "names_in",
    "number",
    "parse",
    "substitute",
    "terms",
    "text",
    "without",
]
