"""How an expression uses each column, which decides whether its cells are read as numbers, text or dates."""

from functools import lru_cache

from fourstep.expressions import Expr

_OPERAND_KINDS = {"missing": "either", "date": "date", "hour": "hour"}


@lru_cache(maxsize=1 << 14)
def uses(expr: Expr, kind: str = "number") -> frozenset[tuple[str, str]]:
    """Return each name with the kind of its use: "number", "text", "either" of those, "date" or "hour".

    `kind` is how `expr` itself is used.
    """
    if expr.op == "name":
        return frozenset([(expr.label, kind)])
    operand_kind = _operand_kind(expr)
    return frozenset(use for arg in expr.args for use in uses(arg, operand_kind))


def _operand_kind(expr: Expr) -> str:
    if expr.op not in ("==", "!="):
        return _OPERAND_KINDS.get(expr.op, "number")
    sides = {arg.op for arg in expr.args}
    if "text" in sides:
        return "text"
    return "either" if sides == {"name"} else "number"
