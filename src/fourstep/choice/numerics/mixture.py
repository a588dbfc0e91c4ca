"""Latent classes and random coefficients, around any kernel.

A unit keeps one class and one draw for all its cases, so its likelihood is the weighted sum, over
classes and draws, of the product of its cases' probabilities.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray, run_starts
from fourstep.choice.numerics.likelihood import KernelLikelihood, Likelihood
from fourstep.choice.numerics.terms import Terms
from fourstep.machine import on_threads, thread_limit


@dataclass(frozen=True)
class UnitBatch:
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


def _log_shares(utilities: FloatArray) -> FloatArray:
    return np.asarray(utilities - np.logaddexp.reduce(utilities, axis=0))


class MixtureLikelihood(Likelihood):
    def __init__(self, batches: Sequence[UnitBatch], weights: FloatArray) -> None:
        self.batches, self.log_weights = batches, np.log(weights)

    def contributions(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        def of_batch(batch: UnitBatch) -> tuple[FloatArray, FloatArray]:
            with np.errstate(all="ignore"):
                return batch.contributions(x, self.log_weights)

        logliks, scores = zip(*on_threads(of_batch, self.batches, thread_limit()), strict=True)
        return np.concatenate(logliks), np.concatenate(scores, axis=1)

    def spread(self, x: FloatArray) -> FloatArray:
        each = [np.max([b.membership.spread(x), *(c.spread(x) for c in b.classes)], axis=0) for b in self.batches]
        return np.asarray(np.sqrt(np.mean(np.square(each), axis=0)))

    def constants(self) -> set[str]:
        return set.intersection(*(c.constants() for c in self.batches[0].classes))
