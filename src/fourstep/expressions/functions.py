"""The functions that an expression may call, such as `log`, `piecewise` and `weekday`."""

from collections.abc import Callable

from fourstep.errors import InputError, unknown
from fourstep.expressions.dates import date_of
from fourstep.expressions.tree import Expr, call, number

# The fewest and the most arguments of each function.
_ARGUMENT_COUNTS = {
    **dict.fromkeys(["log", "exp", "sqrt", "abs", "floor", "missing", "date", "weekday", "hour"], (1, 1)),
    **dict.fromkeys(["min", "max"], (2, 100)),
    "where": (3, 3),
    "piecewise": (2, 3),
    **dict.fromkeys(["boxcox", "early", "late"], (2, 2)),
}


def _piecewise(x: Expr, low: Expr, high: Expr | None = None) -> Expr:
    """The part of `x` that lies between `low` and `high`."""
    above = call("max", x - low, 0)
    return above if high is None else call("min", above, high - low)


def _boxcox(x: Expr, power: Expr) -> Expr:
    """(x ** power - 1) / power, in a form that stays smooth where the power is 0."""
    log = call("log", x)
    at_zero = number(-1) / call("max", power, 0)
    return call("where", call("==", x, 0), at_zero, log * call("exprel", power * log, 0))


def _early(arrival: Expr, earliest: Expr) -> Expr:
    return call("max", earliest - arrival, 0)


def _late(arrival: Expr, latest: Expr) -> Expr:
    return call("max", arrival - latest, 0)


def _has_date(expr: Expr) -> bool:
    return expr.op == "date" or any(map(_has_date, expr.args))


def _date(expr: Expr) -> Expr:
    if expr.op == "text":
        try:
            day, _ = date_of(expr.label)
        except ValueError:
            raise InputError(f'"{expr.label}": in an expression, write a date as "2024-03-05"') from None
        return number(day // 1)
    if expr.op == "name":
        return call("date", expr)
    if not _has_date(expr):
        raise InputError('date() and weekday() take a column, a date in quotes as "2024-03-05", or date(x) plus days')
    return call("floor", expr)


def _weekday(expr: Expr) -> Expr:
    """1 for Monday, up to 7 for Sunday."""
    return call("%", _date(expr) - 2, 7) + 1  # the date 2 was a Monday


def _hour(expr: Expr) -> Expr:
    if expr.op != "name":
        raise InputError("hour() takes a column of dates with times")
    return call("hour", expr)


# The functions that are built from operators. Any other is an operator itself.
_BUILDERS: dict[str, Callable[..., Expr]] = {
    "date": _date,
    "weekday": _weekday,
    "hour": _hour,
    "piecewise": _piecewise,
    "boxcox": _boxcox,
    "early": _early,
    "late": _late,
}


def require_function(function: str, arguments: int) -> None:
    """Refuse an unknown function, or one with the wrong number of arguments."""
    if function not in _ARGUMENT_COUNTS:
        raise InputError(unknown("function", function, _ARGUMENT_COUNTS))
    fewest, most = _ARGUMENT_COUNTS[function]
    if not fewest <= arguments <= most:
        wanted = str(fewest) if fewest == most else f"{fewest} to {most}"
        raise InputError(f"{function}() takes {wanted} argument(s), not {arguments}")


def function_tree(function: str, operands: list[Expr]) -> Expr:
    """Return the tree of a function's call."""
    if function in _BUILDERS:
        return _BUILDERS[function](*operands)
    return call(function, *operands)
