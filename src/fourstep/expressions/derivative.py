"""Exact derivatives of trees."""

from functools import lru_cache

from fourstep.expressions.tree import ONE, ZERO, Expr, call, number, product


@lru_cache(maxsize=1 << 16)
def derivative(expr: Expr, by: str) -> Expr:
    """Differentiate with respect to the name `by`. Conditions and `floor` count as constant."""
    if by not in expr.names:
        return ZERO
    if expr.op == "name":
        return ONE
    args = expr.args
    slopes = [derivative(arg, by) for arg in args]
    x, dx = args[0], slopes[0]
    match expr.op:
        case "+":
            return call("+", *slopes)
        case "*":
            return call("+", *(product(*args[:i], d, *args[i + 1 :]) for i, d in enumerate(slopes)))
        case "/":
            return _over(dx, args[1]) + _over(product(number(-1), slopes[1], expr), args[1])
        case "**":
            by_base = product(dx, args[1], call("**", x, args[1] - 1))
            by_power = product(slopes[1], call("where", call("==", x, 0), 0, expr * call("log", x)))
            return by_base + by_power
        case "%":
            return dx + product(number(-1), slopes[1], call("floor", x / args[1]))
        case "log":
            return _over(dx, x)
        case "exp":
            return product(dx, expr)
        case "sqrt":
            return _over(dx, expr * 2)
        case "abs":
            return product(dx, call("where", call("<", x, 0), -1, 1))
        case "exprel":
            return product(dx, call("exprel", x, args[1] + 1))
        case "where":
            return slopes[1] if slopes[1] is slopes[2] else call("where", x, slopes[1], slopes[2])
        case "min" | "max":
            result = slopes[-1]
            for arg, slope in zip(args[-2::-1], slopes[-2::-1], strict=True):
                result = call("where", call("==", arg, expr), slope, result)
            return result
    return ZERO


def _over(top: Expr, bottom: Expr) -> Expr:
    return ZERO if top is ZERO else top / bottom
