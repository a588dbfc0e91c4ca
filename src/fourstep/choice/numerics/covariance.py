"""Classical, robust and clustered covariance."""

from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.choice.numerics.objective import Objective
from fourstep.choice.numerics.optimiser import Optimum


@dataclass(frozen=True)
class Covariance:
    """`robust` is clustered where the model names a cluster; `unclustered` never is."""

    classical: FloatArray
    robust: FloatArray
    unclustered: FloatArray

    def through(self, jacobian: FloatArray) -> "Covariance":
        """Return the covariance of functions of the parameters, by the delta method."""
        return Covariance(*(jacobian @ m @ jacobian.T for m in (self.classical, self.robust, self.unclustered)))


def covariance(objective: Objective, optimum: Optimum) -> Covariance:
    """Return H^-1 and H^-1 B H^-1. A parameter at its bound counts as fixed there."""
    inverse = _inverse(optimum, 1e-15)
    scores = optimum.point.scores * objective.sample.weights

    def sandwich(summed: FloatArray) -> FloatArray:
        # A prior is one more independent piece of evidence, with the variance that it claims.
        return np.asarray(inverse @ (summed @ summed.T + np.diag(objective.free.prior_precision)) @ inverse)

    clusters, unclustered = objective.sample.clusters, sandwich(scores)
    if clusters is None or not len(scores):
        return Covariance(inverse, unclustered, unclustered)
    return Covariance(inverse, sandwich(_by_cluster(scores, clusters)), unclustered)


def influence(objective: Objective, optimum: Optimum) -> FloatArray:
    """Return how far each cluster moves the estimates, as (parameters, clusters). Flat directions get 0."""
    scores, clusters = optimum.point.scores * objective.sample.weights, objective.sample.clusters
    return np.asarray(_inverse(optimum, 1e-9) @ (scores if clusters is None else _by_cluster(scores, clusters)))


def _by_cluster(scores: FloatArray, clusters: IntArray) -> FloatArray:
    return np.stack([np.bincount(clusters, row) for row in scores])


def _inverse(optimum: Optimum, flat: float) -> FloatArray:
    inside = np.ix_(~optimum.at_bound, ~optimum.at_bound)
    units = np.outer(optimum.spread, optimum.spread)
    inverse = np.zeros_like(units)
    inverse[inside] = np.linalg.pinv((optimum.information / units)[inside], rcond=flat) / units[inside]
    return inverse
