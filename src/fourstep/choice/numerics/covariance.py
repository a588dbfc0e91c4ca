"""Classical, robust (sandwich) and clustered covariance of the estimates."""

from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.choice.numerics.objective import Objective
from fourstep.choice.numerics.optimiser import Optimum


@dataclass(frozen=True)
class Covariance:
    """Three estimates of a covariance matrix.

    `classical` is the inverse of the information. `robust` is the sandwich estimate, clustered if the model names a
    cluster. `unclustered` is the sandwich estimate with no clusters.
    """

    classical: FloatArray
    robust: FloatArray
    unclustered: FloatArray

    def transformed(self, jacobian: FloatArray) -> "Covariance":
        """Return the covariance of functions of the parameters, by the delta method."""
        return Covariance(
            classical=jacobian @ self.classical @ jacobian.T,
            robust=jacobian @ self.robust @ jacobian.T,
            unclustered=jacobian @ self.unclustered @ jacobian.T,
        )


def covariance(objective: Objective, optimum: Optimum) -> Covariance:
    """Return H^-1 and the sandwich H^-1 B H^-1. A parameter at its bound counts as fixed there."""
    inverse = _inverse_information(optimum, rcond=1e-15)
    scores = optimum.point.scores * objective.sample.weights
    clusters = objective.sample.clusters

    def sandwich(independent_scores: FloatArray) -> FloatArray:
        # A prior is one more independent piece of evidence, with the variance that it claims.
        middle = independent_scores @ independent_scores.T + np.diag(objective.free.prior_precision)
        return np.asarray(inverse @ middle @ inverse)

    unclustered = sandwich(scores)
    robust = unclustered
    if clusters is not None and len(scores):
        robust = sandwich(_sum_by_cluster(scores, clusters))
    return Covariance(classical=inverse, robust=robust, unclustered=unclustered)


def influence(objective: Objective, optimum: Optimum) -> FloatArray:
    """Return how far each cluster moves the estimates, as (parameters, clusters). Flat directions get 0."""
    scores = optimum.point.scores * objective.sample.weights
    if objective.sample.clusters is not None:
        scores = _sum_by_cluster(scores, objective.sample.clusters)
    return np.asarray(_inverse_information(optimum, rcond=1e-9) @ scores)


def _sum_by_cluster(scores: FloatArray, clusters: IntArray) -> FloatArray:
    return np.stack([np.bincount(clusters, row) for row in scores])


def _inverse_information(optimum: Optimum, rcond: float) -> FloatArray:
    """Invert the information of the parameters that are not at a bound, scaled by their spreads for accuracy."""
    interior = np.ix_(~optimum.at_bound, ~optimum.at_bound)
    scaling = np.outer(optimum.spread, optimum.spread)
    inverse = np.zeros_like(scaling)
    inverse[interior] = np.linalg.pinv((optimum.information / scaling)[interior], rcond=rcond) / scaling[interior]
    return inverse
