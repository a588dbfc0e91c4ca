"""Probit: exactly for two alternatives, and by the GHK recursion for more.

The errors, less the first alternative's, are normal with covariance LL'. The kernel's inputs are
the utilities and then the lower triangle of L, row by row.
"""

from collections.abc import Sequence

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, Numbers
from fourstep.choice.numerics.kernels.gev import NEVER
from fourstep.choice.numerics.kernels.integration import Rule


class ProbitKernel:
    def __init__(self, available: Sequence[BoolArray], picked: FloatArray, rule: Rule) -> None:
        from scipy.special import log_ndtr

        self.size, self.weights = len(available), rule.weights
        self.log_uniform = log_ndtr(rule.normals(np.arange(picked.shape[1])))
        chosen = picked.argmax(axis=0)
        self.possible = np.asarray(available)[chosen, np.arange(len(chosen))]
        patterns, pattern = np.unique(np.vstack([chosen, *available]).T, axis=0, return_inverse=True)
        # Cases with the same choice and choice set share one covariance of differences.
        self.groups = [
            (int(row[0]), rivals, np.flatnonzero(pattern == g))
            for g, row in enumerate(patterns)
            if row[1 + row[0]] and (rivals := [j for j in range(self.size) if row[1 + j] and j != row[0]])
        ]

    def __call__(self, inputs: Sequence[Numbers]) -> tuple[FloatArray, list[Numbers]]:
        utilities = np.stack(np.broadcast_arrays(*inputs[: self.size], self.possible)[:-1])
        rows, columns = np.tril_indices(self.size - 1)
        root = np.zeros((self.size, self.size - 1))
        root[rows + 1, columns] = inputs[self.size :]
        loglik = np.broadcast_to(np.where(self.possible, 0.0, NEVER), utilities.shape[1:]).copy()
        slopes = np.zeros((len(inputs), *loglik.shape))
        for chosen, rivals, cases in self.groups:
            contrast = np.eye(self.size)[rivals] - np.eye(self.size)[chosen]
            spread = contrast @ root
            try:
                factor = np.linalg.cholesky(spread @ spread.T)
            except np.linalg.LinAlgError:
                return np.full(loglik.shape, np.nan), list(slopes)
            margins = utilities[chosen][..., cases] - utilities[rivals][..., cases]
            log_uniform = self.log_uniform if self.log_uniform.shape[-1] == 1 else self.log_uniform[..., cases]
            loglik[..., cases], by_margin, by_factor = _ghk(margins, factor, log_uniform, self.weights)
            by_root = np.tensordot(_factor_slopes(factor, spread, contrast), by_factor, 2)
            slopes[..., cases] = np.concatenate([-np.tensordot(contrast.T, by_margin, 1), by_root])
        return loglik, list(slopes)


def _factor_slopes(factor: FloatArray, spread: FloatArray, contrast: FloatArray) -> FloatArray:
    """Return the derivative of the Cholesky factor of the differences by each element of L."""
    inverse, slopes = np.linalg.inv(factor), []
    for row, column in zip(*np.tril_indices(spread.shape[1]), strict=True):
        change = np.outer(contrast[:, row + 1], spread[:, column])
        inner = inverse @ (change + change.T) @ inverse.T
        slopes.append(factor @ (np.tril(inner) - np.diag(np.diag(inner)) / 2))
    return np.array(slopes)


def _ghk(
    margins: FloatArray, factor: FloatArray, log_uniform: FloatArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return ln P(factor @ normals < margins), and its derivatives by the margins and by the factor."""
    from scipy.special import log_ndtr, logsumexp, ndtri_exp

    size = len(factor)
    limits, logs = [], []
    draws: list[FloatArray] = []
    for k in range(size):  # the draws run along the last axis but one
        limits.append((margins[k][..., None, :] - sum(factor[k, j] * draws[j] for j in range(k))) / factor[k, k])
        logs.append(log_ndtr(limits[k]))
        if k < size - 1:
            draws.append(ndtri_exp(log_uniform[k] + logs[k]))
    each = sum(logs) + np.log(weights)[:, None]
    loglik = logsumexp(each, axis=-2)
    posterior = np.exp(each - loglik[..., None, :])
    by_margin, by_factor = np.zeros(margins.shape), np.zeros((size, *margins.shape))
    by_draw: list[Numbers] = [0.0] * size
    for k in reversed(range(size)):
        slope = posterior * np.exp(-(limits[k] ** 2) / 2 - logs[k]) / np.sqrt(2 * np.pi)
        if k < size - 1:
            slope = slope + by_draw[k] * np.exp(log_uniform[k] + (draws[k] ** 2 - limits[k] ** 2) / 2)
        slope = slope / factor[k, k]
        by_margin[k] = slope.sum(axis=-2)
        for j, value in enumerate([*draws[:k], limits[k]]):
            by_factor[k, j] = -(slope * value).sum(axis=-2)
            by_draw[j] = by_draw[j] - slope * factor[k, j]
    return loglik, by_margin, by_factor


def probabilities(available: Sequence[BoolArray], inputs: Sequence[Numbers], rule: Rule) -> FloatArray:
    """Return (alternatives, cases), scaled to sum to one exactly."""
    picks = np.broadcast_to(np.eye(len(available))[:, :, None], (len(available), len(available), len(available[0])))
    shares = np.exp([ProbitKernel(available, picked, rule)(inputs)[0] for picked in picks])
    return np.asarray(shares / np.maximum(shares.sum(axis=0), 1e-300))
