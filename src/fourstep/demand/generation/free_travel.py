"""Rewrite models as if travel took no time, cost or distance. Roy's identity measures prices from that state."""

from collections.abc import Set as AbstractSet

from fourstep.choice.models.choices.structure import ExprRewrite
from fourstep.expressions import ONE, Expr, call, without


def unimpeded(condition: Expr, skims: AbstractSet[str]) -> Expr:
    """Return an availability condition with the parts that depend on the `skims` taken as true.

    Were they kept, a zone that reaches little would have little to lose, and so a low price.
    """
    if not condition.names & skims:
        return condition
    if condition.op in ("and", "or", "*"):
        return call(condition.op, *(unimpeded(part, skims) for part in condition.args))
    return ONE


def without_travel(skims: AbstractSet[str], rates: AbstractSet[str] = frozenset()) -> ExprRewrite:
    """Return the function that drops from an expression the terms of some skims, and of the parameters in `rates`."""

    def change(expr: Expr, is_condition: bool) -> Expr:
        if is_condition:
            return unimpeded(expr, skims)
        return without(expr, skims | rates)

    return change
