"""Probit: exactly for two alternatives, and by the GHK simulator for more.

The errors, less the first alternative's, are normal with covariance LL'. The kernel's inputs are
the utilities and then the lower triangle of L, row by row.
"""

from collections.abc import Sequence

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, Numbers
from fourstep.choice.numerics.kernels.gev import NEVER
from fourstep.choice.numerics.kernels.integration import IntegrationRule


class ProbitKernel:
    """The kernel of a binary or multinomial probit. `rule` gives the draws of the GHK simulator."""

    def __init__(self, available: Sequence[BoolArray], picked: FloatArray, rule: IntegrationRule) -> None:
        from scipy.special import log_ndtr

        self.alternatives = len(available)
        self.weights = rule.weights
        cases = np.arange(picked.shape[1])
        self.log_uniform = log_ndtr(rule.normals(cases))
        chosen = picked.argmax(axis=0)
        self.is_possible = np.asarray(available)[chosen, cases]

        # Cases with the same choice and choice set share one covariance of differences.
        patterns, case_pattern = np.unique(np.vstack([chosen, *available]).T, axis=0, return_inverse=True)
        self.groups = []
        for pattern, (choice, *choice_set) in enumerate(patterns.tolist()):
            rivals = [j for j in range(self.alternatives) if choice_set[j] and j != choice]
            if choice_set[choice] and rivals:
                self.groups.append((choice, rivals, np.flatnonzero(case_pattern == pattern)))

    def __call__(self, inputs: Sequence[Numbers]) -> tuple[FloatArray, list[Numbers]]:
        utilities = np.stack(np.broadcast_arrays(*inputs[: self.alternatives], self.is_possible)[:-1])
        rows, columns = np.tril_indices(self.alternatives - 1)
        loadings = np.zeros((self.alternatives, self.alternatives - 1))  # L, under a row of 0 for the first
        loadings[rows + 1, columns] = inputs[self.alternatives :]
        loglik = np.broadcast_to(np.where(self.is_possible, 0.0, NEVER), utilities.shape[1:]).copy()
        by_input = np.zeros((len(inputs), *loglik.shape))
        identity = np.eye(self.alternatives)
        has_shared_draws = self.log_uniform.shape[-1] == 1
        for chosen, rivals, cases in self.groups:
            contrast = identity[rivals] - identity[chosen]
            difference_loadings = contrast @ loadings
            try:
                factor = np.linalg.cholesky(difference_loadings @ difference_loadings.T)
            except np.linalg.LinAlgError:
                return np.full(loglik.shape, np.nan), list(by_input)
            margins = utilities[chosen][..., cases] - utilities[rivals][..., cases]
            log_uniform = self.log_uniform if has_shared_draws else self.log_uniform[..., cases]
            group_loglik, by_margin, by_factor = _ghk(margins, factor, log_uniform, self.weights)
            by_utility = -np.tensordot(contrast.T, by_margin, 1)
            by_loading = np.tensordot(_factor_slopes(factor, difference_loadings, contrast), by_factor, 2)
            loglik[..., cases] = group_loglik
            by_input[..., cases] = np.concatenate([by_utility, by_loading])
        return loglik, list(by_input)


def _factor_slopes(factor: FloatArray, difference_loadings: FloatArray, contrast: FloatArray) -> FloatArray:
    """Return the derivative of the Cholesky factor of the differences by each element of L."""
    inverse = np.linalg.inv(factor)
    slopes = []
    for row, column in zip(*np.tril_indices(difference_loadings.shape[1]), strict=True):
        change = np.outer(contrast[:, row + 1], difference_loadings[:, column])
        whitened = inverse @ (change + change.T) @ inverse.T
        slopes.append(factor @ (np.tril(whitened) - np.diag(np.diag(whitened)) / 2))
    return np.array(slopes)


def _ghk(
    margins: FloatArray, factor: FloatArray, log_uniform: FloatArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return ln P(factor @ normals < margins) by the GHK simulator, and its derivatives by the margins and the factor.

    `margins` (rivals, ..., cases) is the chosen utility less each rival's. `factor` is the Cholesky factor of the
    covariance of their errors' differences. `log_uniform` has the logs of the uniform draws, and `weights` one entry a
    draw.
    """
    from scipy.special import log_ndtr, logsumexp, ndtri_exp

    # Forwards: draw each normal below its limit, given the earlier ones. The draws run along the last axis but one.
    size = len(factor)
    limits = []
    log_probabilities = []
    draws: list[FloatArray] = []
    for k in range(size):
        conditional_mean = sum(factor[k, j] * draws[j] for j in range(k))
        limits.append((margins[k][..., None, :] - conditional_mean) / factor[k, k])
        log_probabilities.append(log_ndtr(limits[k]))
        if k < size - 1:
            draws.append(ndtri_exp(log_uniform[k] + log_probabilities[k]))
    log_joint = sum(log_probabilities) + np.log(weights)[:, None]
    loglik = logsumexp(log_joint, axis=-2)
    posterior = np.exp(log_joint - loglik[..., None, :])

    # Backwards: the chain rule through the same recursion.
    by_margin = np.zeros(margins.shape)
    by_factor = np.zeros((size, *margins.shape))
    by_draw: list[Numbers] = [0.0] * size
    for k in reversed(range(size)):
        by_limit = posterior * np.exp(-(limits[k] ** 2) / 2 - log_probabilities[k]) / np.sqrt(2 * np.pi)
        if k < size - 1:
            by_limit = by_limit + by_draw[k] * np.exp(log_uniform[k] + (draws[k] ** 2 - limits[k] ** 2) / 2)
        slope = by_limit / factor[k, k]
        by_margin[k] = slope.sum(axis=-2)
        for j, value in enumerate([*draws[:k], limits[k]]):
            by_factor[k, j] = -(slope * value).sum(axis=-2)
            by_draw[j] = by_draw[j] - slope * factor[k, j]
    return loglik, by_margin, by_factor


def probit_probabilities(
    available: Sequence[BoolArray], inputs: Sequence[Numbers], rule: IntegrationRule
) -> FloatArray:
    """Return probabilities as (alternatives, cases), scaled to sum to one exactly."""
    shape = (len(available), len(available[0]))
    logliks = []
    for indicator in np.eye(len(available)):
        picked = np.broadcast_to(indicator[:, None], shape)
        loglik, _ = ProbitKernel(available, picked, rule)(inputs)
        logliks.append(loglik)
    shares = np.exp(logliks)
    return np.asarray(shares / np.maximum(shares.sum(axis=0), 1e-300))
