"""The blocks of a model file that make a mixed logit or probit: `random`, `errors` and `integration`.

Each random term becomes an ordinary expression of standard normal draws, which are named `~name`.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field, NonNegativeInt

from fourstep.arrays import FloatArray
from fourstep.choice.numerics.kernels.integration import IntegrationRule, few_points, grid, quasi_random
from fourstep.errors import InputError
from fourstep.expressions import ZERO, Expr, call, name, number
from fourstep.schema import Formula, Section

MAX_DRAWS = 100_000
_DEFAULT_DRAWS = 500


class RandomTerm(Section):
    """A random coefficient: mean + sd * its own draw + each loading * the draw of the term that it names.

    A lognormal term is the `exp` of that.
    """

    distribution: Literal["normal", "lognormal"] = "normal"
    mean: Formula = Formula("0")
    sd: Formula
    loadings: dict[str, Formula] = {}

    def expr(self, label: str) -> Expr:
        """Return the term called `label` as an expression of parameters and draws."""
        shared = (loading.expr * draw(other) for other, loading in self.loadings.items())
        normal = call("+", self.mean.expr, self.sd.expr * draw(label), *shared)
        return normal if self.distribution == "normal" else call("exp", normal)


class Autoregressive(Section):
    """Autoregressive errors: an alternative's error is `rho` times the mean of its neighbours', plus its own."""

    rho: Formula
    neighbours: dict[str, list[str]]

    def applied_to(self, errors: Sequence[Expr], alternatives: Sequence[str]) -> list[Expr]:
        """Return (I - rho W)^-1 times the independent `errors`, where W takes the mean over neighbours."""
        is_neighbour = np.array(
            [[other in self.neighbours.get(label, ()) for other in alternatives] for label in alternatives]
        )
        weights = is_neighbour / np.maximum(is_neighbour.sum(axis=1, keepdims=True), 1)
        adjugate, determinant = _inverse_as_polynomials(weights)
        rho = self.rho.expr
        correlated = []
        for i in range(len(alternatives)):
            parts = [_polynomial(adjugate[:, i, j], rho) * error for j, error in enumerate(errors) if error is not ZERO]
            correlated.append(call("+", 0, *parts) / _polynomial(determinant, rho))
        return correlated


def _inverse_as_polynomials(weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the adjugate and the determinant of I - rho W, each by powers of rho, by Faddeev and LeVerrier."""
    size = len(weights)
    adjugate = [np.eye(size)]
    determinant = [1.0]
    for k in range(1, size + 1):
        determinant.append(-np.trace(weights @ adjugate[-1]) / k)
        adjugate.append(weights @ adjugate[-1] + determinant[-1] * np.eye(size))
    return np.array(adjugate[:size]), np.array(determinant)


def _polynomial(coefficients: FloatArray, x: Expr) -> Expr:
    parts = []
    for k, coefficient in enumerate(coefficients):
        if abs(coefficient) > 1e-14:
            power = number(1) if k == 0 else call("**", x, k)
            parts.append(power * coefficient)
    return call("+", 0, *parts)


class ErrorComponents(Section):
    """The `errors` block: normal errors that are added to the utilities.

    `sd` has the standard deviation of each alternative's own error. Each of `factors` is an error that alternatives
    share, with each one's loading on it. `autoregressive` correlates the own errors of neighbours.
    """

    sd: dict[str, Formula] = {}
    factors: dict[str, dict[str, Formula]] = {}
    autoregressive: Autoregressive | None = None

    def named_alternatives(self) -> set[str]:
        """Return every alternative that the block names."""
        neighbours = self.autoregressive.neighbours if self.autoregressive else {}
        return set(self.sd).union(*self.factors.values(), neighbours, *neighbours.values())

    def exprs(self, alternatives: Sequence[str]) -> list[Expr]:
        """Return each alternative's normal error, as an expression of parameters and draws."""
        errors = [self.sd[label].expr * draw(f"error {label}") if label in self.sd else ZERO for label in alternatives]
        if self.autoregressive is not None:
            errors = self.autoregressive.applied_to(errors, alternatives)
        totals = []
        for label, error in zip(alternatives, errors, strict=True):
            shared = [
                loadings[label].expr * draw(f"factor {factor}")
                for factor, loadings in self.factors.items()
                if label in loadings
            ]
            totals.append(call("+", error, *shared))
        return totals


class Integration(Section):
    """The `integration` block: how to integrate over the random terms.

    Give the number of quasi-random `draws`, or the `points` of a grid on each dimension. `forecast` is the number of
    points that a study's forecast uses for each zone pair.
    """

    draws: int | None = Field(None, ge=2, le=MAX_DRAWS)
    points: int | None = Field(None, ge=3)
    seed: NonNegativeInt = 0
    forecast: int = Field(25, ge=5, le=1000)

    def rule(self, dimensions: int, units: int, points: int | None = None, stream: int = 0) -> IntegrationRule:
        """Return the points and weights of an integral over `dimensions` normals, for `units` decision makers.

        `points` is the size of grid to use if the file gives neither `draws` nor `points`. `stream`, 0 or 1, selects
        one of two independent sets of draws.
        """
        if self.points is not None or self.draws is not None:
            points = self.points
        if dimensions and points is None:
            return quasi_random(dimensions, self.draws or _DEFAULT_DRAWS, units, seed=2 * self.seed + stream)
        points = points or 3  # with no dimensions, any grid is a single point
        if points**dimensions > MAX_DRAWS:
            raise InputError(f"integration.points: a grid in {dimensions} dimensions is too large. Use `draws`.")
        return grid(dimensions, points)

    def for_pairs(self, draws: Sequence[str]) -> list[tuple[float, dict[str, float]]]:
        """Return the points that a forecast over zone pairs uses: each one's weight, and every draw's value there."""
        rule = few_points(len(draws), self.forecast) if draws else grid(dimensions=0, points=3)
        points = zip(rule.weights.tolist(), rule.points.T.tolist(), strict=True)
        return [(weight, dict(zip(draws, point, strict=True))) for weight, point in points if weight > 1e-7]


def draw(label: str) -> Expr:
    """Return the standard normal draw of the random term `label`."""
    return name(f"~{label}")


def is_draw(label: str) -> bool:
    """Say whether a name in an expression is that of a draw."""
    return label.startswith("~")


def draws_in(names: set[str]) -> list[str]:
    """Return those of the names that are draws, sorted."""
    return sorted(filter(is_draw, names))
