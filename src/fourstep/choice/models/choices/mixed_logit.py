"""The blocks of a model file that mix a kernel: random terms, errors, and latent classes.

Each random term becomes an ordinary expression of standard normal draws, which are named `~name`.
"""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from pydantic import Field, NonNegativeInt

from fourstep.choice.numerics.kernels.integration import Rule, few_points, grid, quasi_random
from fourstep.errors import InputError
from fourstep.expressions import ZERO, Expr, call, name, number
from fourstep.schema import Formula, Section

MAX_DRAWS = 100_000


class Random(Section):
    """mean + sd * its own draw + each loading * the draw of the term that it names; lognormal takes the `exp`."""

    distribution: Literal["normal", "lognormal"] = "normal"
    mean: Formula = Formula("0")
    sd: Formula
    loadings: dict[str, Formula] = {}

    def expr(self, label: str) -> Expr:
        shared = (loading.expr * draw(other) for other, loading in self.loadings.items())
        normal = call("+", self.mean.expr, self.sd.expr * draw(label), *shared)
        return normal if self.distribution == "normal" else call("exp", normal)


class Autoregressive(Section):
    """An alternative's error is `rho` times the mean of its neighbours', plus its own."""

    rho: Formula
    neighbours: dict[str, list[str]]


class Errors(Section):
    """Normal errors added to the Gumbel ones: each alternative's own `sd`, and `factors` with their loadings."""

    sd: dict[str, Formula] = {}
    factors: dict[str, dict[str, Formula]] = {}
    autoregressive: Autoregressive | None = None

    def named_alternatives(self) -> set[str]:
        neighbours = self.autoregressive.neighbours if self.autoregressive else {}
        return set(self.sd).union(*self.factors.values(), neighbours, *neighbours.values())

    def exprs(self, alternatives: Sequence[str]) -> list[Expr]:
        own = [self.sd[label].expr * draw(f"error {label}") if label in self.sd else ZERO for label in alternatives]
        if self.autoregressive is not None:
            near = np.array(
                [[b in self.autoregressive.neighbours.get(a, ()) for b in alternatives] for a in alternatives]
            )
            own = _spread(near / np.maximum(near.sum(axis=1, keepdims=True), 1), self.autoregressive.rho.expr, own)
        return [
            call("+", error, *(f[label].expr * draw(f"factor {k}") for k, f in self.factors.items() if label in f))
            for label, error in zip(alternatives, own, strict=True)
        ]


def _spread(weights: np.ndarray, rho: Expr, errors: Sequence[Expr]) -> list[Expr]:
    """Return (I - rho W)^-1 errors. The inverse is a ratio of polynomials in rho, by Faddeev and LeVerrier."""
    size = len(weights)
    adjugate, determinant = [np.eye(size)], [1.0]
    for k in range(1, size + 1):
        determinant.append(-np.trace(weights @ adjugate[-1]) / k)
        adjugate.append(weights @ adjugate[-1] + determinant[-1] * np.eye(size))

    def polynomial(coefficients: Sequence[float]) -> Expr:
        powers = (number(1) if k == 0 else call("**", rho, k) for k in range(len(coefficients)))
        return call("+", 0, *(power * c for power, c in zip(powers, coefficients, strict=True) if abs(c) > 1e-14))

    return [
        call(
            "+", 0, *(polynomial([a[i, j] for a in adjugate[:size]]) * e for j, e in enumerate(errors) if e is not ZERO)
        )
        / polynomial(determinant)
        for i in range(size)
    ]


class LatentClass(Section):
    """`set` gives parameters other expressions in this class, and `alternatives` is its choice set."""

    membership: Formula = Formula("0")
    set: dict[str, Formula] = {}
    alternatives: list[str] | None = Field(None, min_length=1)


class Integration(Section):
    """Quasi-random `draws`, or a grid with `points` on each dimension. A study's zone pairs use `forecast` points."""

    draws: int | None = Field(None, ge=2, le=MAX_DRAWS)
    points: int | None = Field(None, ge=3)
    seed: NonNegativeInt = 0
    forecast: int = Field(25, ge=5, le=1000)

    def rule(self, dimensions: int, units: int, points: int | None = None, stream: int = 0) -> Rule:
        """`points` is the default grid, for when the file asks for nothing."""
        points = self.points or (points if self.draws is None else None)
        if dimensions and points is None:
            return quasi_random(dimensions, self.draws or 500, units, 2 * self.seed + stream)
        if (points or 3) ** dimensions > MAX_DRAWS:
            raise InputError(f"integration.points: a grid in {dimensions} dimensions is too large. Use `draws`.")
        return grid(dimensions, points or 3)

    def for_pairs(self, draws: Sequence[str]) -> list[tuple[float, dict[str, float]]]:
        """Return each point's weight, and the value of every draw there."""
        rule = few_points(len(draws), self.forecast) if draws else grid(0, 3)
        points = zip(rule.weights.tolist(), rule.points.T.tolist(), strict=True)
        return [(weight, dict(zip(draws, point, strict=True))) for weight, point in points if weight > 1e-7]


def draw(label: str) -> Expr:
    return name(f"~{label}")


def draws_in(names: set[str]) -> list[str]:
    return sorted(label for label in names if label.startswith("~"))


def spreads(random: Mapping[str, Random], errors: Errors) -> tuple[list[Formula], list[Formula]]:
    """Return the standard deviations, and the factor loadings. Neither can start at 0, which is a saddle."""
    return [*(r.sd for r in random.values()), *errors.sd.values()], [
        x for f in errors.factors.values() for x in f.values()
    ]
