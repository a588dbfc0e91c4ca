"""Latent classes and random coefficients, around any kernel.

A unit keeps one class and one draw for all its cases, so its likelihood is the weighted sum, over
classes and draws, of the product of its cases' probabilities.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray, run_starts
from fourstep.machine import on_threads, thread_limit
from fourstep.numerics.likelihood import KernelLikelihood, Likelihood
from fourstep.numerics.terms import Terms

T = TypeVar("T")


@dataclass(frozen=True)
class Batch:
    """A few units, small enough for the processor's cache. Their cases are in order of `unit`.

    `possible` (classes, units) says where a class has something to choose in every case.
    """

    classes: Sequence[KernelLikelihood]
    membership: Terms
    possible: BoolArray
    unit: IntArray

    def contributions(self, x: FloatArray, log_weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        first = run_starts(self.unit)
        utilities, by_membership = self.membership.at(x)
        log_prior = _log_shares(
            np.stack([np.where(p, u, -np.inf) for p, u in zip(self.possible, utilities, strict=True)])
        )
        joint, parts = np.empty((len(self.classes), len(log_weights), len(first))), []
        for c, likelihood in enumerate(self.classes):
            inputs, slopes = likelihood.terms.at(x)
            loglik, by_input = likelihood.kernel(inputs)
            joint[c] = np.add.reduceat(loglik, first, axis=-1) + log_weights[:, None] + log_prior[c]
            parts.append((by_input, slopes))
        top = joint.max(axis=(0, 1))
        posterior = np.exp(joint - top)
        total = posterior.sum(axis=(0, 1))
        posterior /= total
        by_case = np.zeros((len(x), len(self.unit)))
        for weights, (by_input, slopes) in zip(posterior[:, :, self.unit], parts, strict=True):
            for outer, inner in zip(by_input, slopes, strict=True):
                if inner:
                    weighted = weights * outer
                    summed = weighted.sum(axis=0)
                    for k, slope in inner:
                        by_case[k] += (
                            np.einsum("dn,dn->n", *np.broadcast_arrays(weighted, slope))
                            if np.ndim(slope) == 2
                            else summed * slope
                        )
        scores = np.add.reduceat(by_case, first, axis=1)
        for surprise, inner in zip(posterior.sum(axis=1) - np.exp(log_prior), by_membership, strict=True):
            for k, slope in inner:
                scores[k] += surprise * slope
        return top + np.log(total), scores

    def hessian(self, x: FloatArray, log_weights: FloatArray, weights: FloatArray) -> FloatArray:
        """For one plain logit, linear in its parameters: the draws' mean Hessian plus their scores' covariance."""
        first, kernel = run_starts(self.unit), self.classes[0].linear_logit
        assert kernel is not None
        inputs, slopes = self.classes[0].terms.at(x)
        shares, loglik = kernel.shares(inputs)
        shape = (len(log_weights), len(self.unit))
        joint = np.add.reduceat(loglik, first, axis=-1) + log_weights[:, None]
        posterior = np.exp(joint - joint.max(axis=0))
        posterior /= posterior.sum(axis=0)
        by_case = (posterior * weights)[:, self.unit] * kernel.times
        hessian, means = np.zeros((len(x), len(x))), np.zeros((len(x), *shape))
        chosen = np.zeros((len(x), *posterior.shape))
        for share, picked, inner in zip(shares, kernel.picked, slopes, strict=False):
            weighted = share * by_case
            summed = weighted.sum(axis=0)
            for i, (k, slope) in enumerate(inner):
                means[k] += share * slope
                chosen[k] += np.add.reduceat(picked * slope, first, axis=-1)
                for j, other in inner[: i + 1]:
                    hessian[k, j] -= _sum_of_products(weighted, summed, slope, other) * (1 + (k != j))
        flat = means.reshape(len(x), -1)
        hessian = (hessian + hessian.T) / 2 + (flat * by_case.ravel()) @ flat.T
        scores = chosen - np.add.reduceat(means * kernel.times, first, axis=-1)
        scores -= (scores * posterior).sum(axis=1, keepdims=True)
        flat = scores.reshape(len(x), -1)
        return np.asarray(hessian + (flat * (posterior * weights).ravel()) @ flat.T)


def _sum_of_products(weights: FloatArray, summed: FloatArray, first: FloatArray, second: FloatArray) -> float:
    """`weights` is (draws, cases), and `summed` its sum over draws, which will do unless a factor varies by draw."""
    if np.ndim(first) < 2 and np.ndim(second) < 2:
        return float(np.sum(summed * first * second))
    return float(np.einsum("dn,dn,dn->", *np.broadcast_arrays(weights, first, second)))


def _log_shares(utilities: FloatArray) -> FloatArray:
    return np.asarray(utilities - np.logaddexp.reduce(utilities, axis=0))


class MixtureLikelihood(Likelihood):
    climbs_by_hessian = False  # it is not concave

    def __init__(self, batches: Sequence[Batch], weights: FloatArray) -> None:
        self.batches, self.log_weights = batches, np.log(weights)

    def _each(self, work: Callable[[int, Batch], T]) -> list[T]:
        def one(number: int) -> T:
            with np.errstate(all="ignore"):
                return work(number, self.batches[number])

        return on_threads(one, range(len(self.batches)), thread_limit())

    def contributions(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        logliks, scores = zip(*self._each(lambda _, batch: batch.contributions(x, self.log_weights)), strict=True)
        return np.concatenate(logliks), np.concatenate(scores, axis=1)

    def hessian(self, x: FloatArray, weights: FloatArray) -> FloatArray | None:
        if any(len(batch.classes) > 1 or batch.classes[0].linear_logit is None for batch in self.batches):
            return None
        parts = np.split(weights, np.cumsum([batch.unit[-1] + 1 for batch in self.batches]))
        return np.asarray(np.sum(self._each(lambda i, batch: batch.hessian(x, self.log_weights, parts[i])), axis=0))

    def spread(self, x: FloatArray) -> FloatArray:
        each = [np.max([b.membership.spread(x), *(c.spread(x) for c in b.classes)], axis=0) for b in self.batches]
        return np.asarray(np.sqrt(np.mean(np.square(each), axis=0)))

    def constants(self) -> set[str]:
        return set.intersection(*(c.constants() for c in self.batches[0].classes))
