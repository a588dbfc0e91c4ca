"""Translog indirect utility, and the demands that Roy's identity gives.

With l = ln(prices), v = alpha.l + l'Bl / 2 + (1 + gamma.l) ln(budget). Everything here is an expression,
so one formula serves for estimation, its gradient, and forecasts.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from fourstep.expressions import Expr, call


@dataclass(frozen=True)
class Translog:
    """A translog's coefficients: `alpha` and `gamma` by good, and the symmetric matrix B as `beta`."""

    alpha: Sequence[Expr]
    gamma: Sequence[Expr]
    beta: Sequence[Sequence[Expr]]

    def demands(self, prices: Sequence[Expr], budget: Expr) -> list[Expr]:
        """Return each good's demand by Roy's identity: -(dv / d price) / (dv / d budget)."""
        logs = _logs(prices)
        return [
            -(budget / price) * (alpha + _dot(beta, logs) + gamma * call("log", budget)) / self._budget_slope(logs)
            for price, alpha, beta, gamma in zip(prices, self.alpha, self.beta, self.gamma, strict=True)
        ]

    def utility(self, prices: Sequence[Expr], budget: Expr) -> Expr:
        """Return the indirect utility v."""
        logs = _logs(prices)
        return self._price_terms(logs) + self._budget_slope(logs) * call("log", budget)

    def expenditure(self, prices: Sequence[Expr], utility: Expr) -> Expr:
        """Return the budget that reaches `utility` at these prices."""
        logs = _logs(prices)
        return call("exp", (utility - self._price_terms(logs)) / self._budget_slope(logs))

    def _price_terms(self, logs: Sequence[Expr]) -> Expr:
        return _dot(self.alpha, logs) + _dot([_dot(row, logs) for row in self.beta], logs) * 0.5

    def _budget_slope(self, logs: Sequence[Expr]) -> Expr:
        return _dot(self.gamma, logs) + 1


def _logs(prices: Sequence[Expr]) -> list[Expr]:
    return [call("log", price) for price in prices]


def _dot(left: Sequence[Expr], right: Sequence[Expr]) -> Expr:
    return call("+", *(a * b for a, b in zip(left, right, strict=True)))
