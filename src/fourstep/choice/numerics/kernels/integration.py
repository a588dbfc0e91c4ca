"""Points and weights for integrals over independent standard normals."""

from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class Rule:
    """`points` is (dimensions, draws). With `shifts` (dimensions, units) they are uniform, and each unit moves them."""

    points: FloatArray
    weights: FloatArray
    shifts: FloatArray | None = None

    def shared(self) -> "Rule":
        """Return the rule with the same points for every unit, so that no result depends on a unit's place."""
        return self if self.shifts is None else Rule(_normal(self.points), self.weights)

    def normals(self, units: IntArray) -> FloatArray:
        """Return (dimensions, draws, units), or with a last axis of 1 where all units have the same."""
        if self.shifts is None:
            return self.points[:, :, None]
        distinct, place = np.unique(units, return_inverse=True)  # a panel has each many times
        uniform = self.points[:, :, None] + self.shifts[:, None, distinct]
        return np.take(_normal(uniform - np.floor(uniform)), place, axis=2)


def _normal(uniform: FloatArray) -> FloatArray:
    from scipy.special import ndtri

    return np.asarray(ndtri(np.clip(uniform, 1e-12, 1 - 1e-12)))


def quasi_random(dimensions: int, draws: int, units: int, seed: int) -> Rule:
    """Return a scrambled Hammersley set, shifted at random for each unit so that their errors cancel."""
    rng = np.random.default_rng(seed)
    primes = [p for p in range(2, 8 * dimensions + 3) if all(p % q for q in range(2, p))]
    points = [(np.arange(draws) + 0.5) / draws]
    for base in primes[: dimensions - 1]:
        rest, value, unit = np.arange(draws), np.zeros(draws), 1.0
        while rest.any():
            rest, digit = np.divmod(rest, base)
            unit /= base
            value += unit * rng.permutation(base)[digit]
        points.append(value + unit / 2)
    return Rule(np.array(points[:dimensions]), np.full(draws, 1 / draws), rng.random((dimensions, units)))


def grid(dimensions: int, points: int) -> Rule:
    """Return the trapezoid rule, whose error falls faster than any power of the spacing."""
    reach = min(8.0, np.sqrt(np.pi * points) / 1.6)  # so that the tails lose about what the spacing does
    line = np.linspace(-reach, reach, points)
    return _product(dimensions, line, np.exp(-(line**2) / 2))


def few_points(dimensions: int, most: int) -> Rule:
    """Return a few points that all units share: Gauss-Hermite, or else draws with exact means and spreads."""
    each = int(most ** (1 / dimensions) + 1e-9)
    if each >= 5:
        return _product(dimensions, *np.polynomial.hermite_e.hermegauss(each))
    from scipy.special import ndtri

    half = ndtri(quasi_random(dimensions, max(most // 2, 2 * dimensions), 1, 0).points)
    both = np.hstack([half, -half])
    return Rule(
        np.linalg.solve(np.linalg.cholesky(both @ both.T / both.shape[1]), both),
        np.full(both.shape[1], 1 / both.shape[1]),
    )


def _product(dimensions: int, line: FloatArray, weights: FloatArray) -> Rule:
    index = np.indices([len(line)] * dimensions).reshape(dimensions, len(line) ** dimensions)
    product = weights[index].prod(axis=0)
    return Rule(line[index], product / product.sum())
