"""Utilities and other formulas: parsed without `eval`, rewritten as trees, evaluated on arrays."""

from fourstep.expressions.derivative import derivative
from fourstep.expressions.evaluate import Scope
from fourstep.expressions.parse import parse
from fourstep.expressions.rewrite import blanks_differ, compared_texts, fix, gaps, inline, substitute
from fourstep.expressions.split import hoist, only, separated, terms, without
from fourstep.expressions.tree import MISSING, ONE, ZERO, Expr, call, name, names_in, number, text

__all__ = [
    "MISSING",
    "ONE",
    "ZERO",
    "Expr",
    "Scope",
    "blanks_differ",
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
    "only",
    "parse",
    "separated",
    "substitute",
    "terms",
    "text",
    "without",
]
