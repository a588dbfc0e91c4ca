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
    x = args[0]
    dx = slopes[0]
    match expr.op:
        case "+":
            return call("+", *slopes)
        case "*":
            return call("+", *(product(*args[:i], slope, *args[i + 1 :]) for i, slope in enumerate(slopes)))
        case "/":
            by_numerator = _quotient(dx, args[1])
            by_denominator = _quotient(product(number(-1), slopes[1], expr), args[1])
            return by_numerator + by_denominator
        case "**":
            by_base = product(dx, args[1], call("**", x, args[1] - 1))
            by_power = product(slopes[1], call("where", call("==", x, 0), 0, expr * call("log", x)))
            return by_base + by_power
        case "%":
            return dx + product(number(-1), slopes[1], call("floor", x / args[1]))
        case "log":
            return _quotient(dx, x)
        case "exp":
            return product(dx, expr)
        case "sqrt":
            return _quotient(dx, expr * 2)
        case "abs":
            return product(dx, call("where", call("<", x, 0), -1, 1))
        case "exprel":
            return product(dx, call("exprel", x, args[1] + 1))
        case "where":
            _, if_true, if_false = slopes
            return if_true if if_true is if_false else call("where", x, if_true, if_false)
        case "min" | "max":  # the slope of the first argument that attains the extreme
            result = slopes[-1]
            for i in reversed(range(len(args) - 1)):
                result = call("where", call("==", args[i], expr), slopes[i], result)
            return result
    return ZERO


def _quotient(numerator: Expr, denominator: Expr) -> Expr:
    """Divide, taking zero over anything as zero."""
    return ZERO if numerator is ZERO else numerator / denominator
