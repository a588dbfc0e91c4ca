"""Points and weights for integrals over independent standard normals: quasi-random draws, grids and quadrature."""

from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class IntegrationRule:
    """The `points` (dimensions, draws) and `weights` (draws) of a numerical integral.

    Without `shifts`, the points are normal values that all units share. With `shifts` (dimensions, units), they are
    uniform values, which each unit shifts before they are made normal.
    """

    points: FloatArray
    weights: FloatArray
    shifts: FloatArray | None = None

    def shared(self) -> "IntegrationRule":
        """Return the rule with the same points for every unit, so that no result depends on a unit's place."""
        return self if self.shifts is None else IntegrationRule(_to_normal(self.points), self.weights)

    def normals(self, units: IntArray) -> FloatArray:
        """Return the normal draws of some units, as (dimensions, draws, units). Shared draws have a last axis of 1."""
        if self.shifts is None:
            return self.points[:, :, None]
        distinct, place = np.unique(units, return_inverse=True)  # a panel repeats a unit for each case
        uniform = self.points[:, :, None] + self.shifts[:, None, distinct]
        return np.take(_to_normal(uniform - np.floor(uniform)), place, axis=2)


def _to_normal(uniform: FloatArray) -> FloatArray:
    from scipy.special import ndtri

    return np.asarray(ndtri(np.clip(uniform, 1e-12, 1 - 1e-12)))


def quasi_random(dimensions: int, draws: int, units: int, seed: int) -> IntegrationRule:
    """Return a scrambled Hammersley set, shifted at random for each unit so that their errors cancel."""
    rng = np.random.default_rng(seed)
    primes = [p for p in range(2, 8 * dimensions + 3) if all(p % q for q in range(2, p))]
    points = [(np.arange(draws) + 0.5) / draws]
    for base in primes[: dimensions - 1]:
        points.append(_scrambled_halton(draws, base, rng))
    return IntegrationRule(
        points=np.array(points[:dimensions]),
        weights=np.full(draws, 1 / draws),
        shifts=rng.random((dimensions, units)),
    )


def _scrambled_halton(draws: int, base: int, rng: np.random.Generator) -> FloatArray:
    """Return the Halton sequence in one base, with the digits of each place permuted at random."""
    remaining = np.arange(draws)
    values = np.zeros(draws)
    place_value = 1.0
    while remaining.any():
        remaining, digit = np.divmod(remaining, base)
        place_value /= base
        values += place_value * rng.permutation(base)[digit]
    return values + place_value / 2


def grid(dimensions: int, points: int) -> IntegrationRule:
    """Return the trapezoid rule, `points` on each dimension. Its error falls faster than any power of the spacing."""
    half_width = min(8.0, np.sqrt(np.pi * points) / 1.6)  # balances the errors of cut tails and of spacing
    nodes = np.linspace(-half_width, half_width, points)
    return _product_rule(dimensions, nodes, weights=np.exp(-(nodes**2) / 2))


def few_points(dimensions: int, most: int) -> IntegrationRule:
    """Return a rule of about `most` points that all units share.

    It is Gauss-Hermite if that allows 5 points a dimension. Otherwise it is antithetic draws, scaled to have exactly
    the mean and covariance of standard normals.
    """
    points_a_dimension = int(most ** (1 / dimensions) + 1e-9)
    if points_a_dimension >= 5:
        nodes, weights = np.polynomial.hermite_e.hermegauss(points_a_dimension)
        return _product_rule(dimensions, nodes, weights)
    half = _to_normal(quasi_random(dimensions, draws=max(most // 2, 2 * dimensions), units=1, seed=0).points)
    antithetic = np.hstack([half, -half])
    draws = antithetic.shape[1]
    standardised = np.linalg.solve(np.linalg.cholesky(antithetic @ antithetic.T / draws), antithetic)
    return IntegrationRule(points=standardised, weights=np.full(draws, 1 / draws))


def _product_rule(dimensions: int, nodes: FloatArray, weights: FloatArray) -> IntegrationRule:
    """Return every combination of a one-dimensional rule's nodes."""
    index = np.indices([len(nodes)] * dimensions).reshape(dimensions, len(nodes) ** dimensions)
    joint_weights = weights[index].prod(axis=0)
    return IntegrationRule(points=nodes[index], weights=joint_weights / joint_weights.sum())
