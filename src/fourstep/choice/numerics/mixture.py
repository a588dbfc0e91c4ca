"""The likelihood of latent classes and random coefficients, around any kernel.

A unit keeps one class and one draw for all its cases, so its likelihood is the weighted sum, over
classes and draws, of the product of its cases' probabilities.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray, Numbers, run_starts
from fourstep.choice.numerics.likelihood import KernelLikelihood, Likelihood
from fourstep.choice.numerics.terms import Slopes, Terms
from fourstep.machine import on_threads, thread_limit


@dataclass(frozen=True)
class UnitBatch:
    """A few units, small enough for the processor's cache.

    - `classes`: each latent class's likelihood of the batch's cases.
    - `membership`: each class's utility in the logit of class membership.
    - `possible`: (classes, units), true where a class has something to choose in every case.
    - `unit`: each case's unit, in rising order.
    """

    classes: Sequence[KernelLikelihood]
    membership: Terms
    possible: BoolArray
    unit: IntArray

    def contributions(self, x: FloatArray, log_weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return each unit's log-likelihood and scores. `log_weights` has one entry a draw."""
        first_cases = run_starts(self.unit)
        utilities, membership_slopes = self.membership.at(x)
        log_prior = _log_class_shares(utilities, self.possible)

        log_joint = np.empty((len(self.classes), len(log_weights), len(first_cases)))
        derivatives = []
        for c, likelihood in enumerate(self.classes):
            inputs, slopes = likelihood.terms.at(x)
            logliks, by_input = likelihood.kernel(inputs)
            log_joint[c] = np.add.reduceat(logliks, first_cases, axis=-1) + log_weights[:, None] + log_prior[c]
            derivatives.append((by_input, slopes))
        largest = log_joint.max(axis=(0, 1))
        posterior = np.exp(log_joint - largest)
        total = posterior.sum(axis=(0, 1))
        posterior /= total

        case_scores = np.zeros((len(x), len(self.unit)))
        for class_posterior, (by_input, slopes) in zip(posterior[:, :, self.unit], derivatives, strict=True):
            _add_class_scores(case_scores, class_posterior, by_input, slopes)
        scores = np.add.reduceat(case_scores, first_cases, axis=1)
        class_residuals = posterior.sum(axis=1) - np.exp(log_prior)
        for residual, class_slopes in zip(class_residuals, membership_slopes, strict=True):
            for k, slope in class_slopes:
                scores[k] += residual * slope
        return largest + np.log(total), scores

    def spread(self, x: FloatArray) -> FloatArray:
        """Return each parameter's largest spread, over the classes and their membership."""
        spreads = [likelihood.spread(x) for likelihood in self.classes]
        return np.asarray(np.max([self.membership.spread(x), *spreads], axis=0))


def _log_class_shares(utilities: Sequence[Numbers], possible: BoolArray) -> FloatArray:
    masked = np.stack([np.where(mask, utility, -np.inf) for mask, utility in zip(possible, utilities, strict=True)])
    return np.asarray(masked - np.logaddexp.reduce(masked, axis=0))


def _add_class_scores(scores: FloatArray, posterior: FloatArray, by_input: list[Numbers], slopes: list[Slopes]) -> None:
    """Add one class's part to `scores` (parameters, cases). `posterior` is (draws, cases)."""
    for kernel_slope, input_slopes in zip(by_input, slopes, strict=True):
        if not input_slopes:
            continue
        weighted = posterior * kernel_slope
        summed_over_draws = weighted.sum(axis=0)
        for k, slope in input_slopes:
            if np.ndim(slope) == 2:  # it differs between draws
                scores[k] += np.einsum("dn,dn->n", *np.broadcast_arrays(weighted, slope))
            else:
                scores[k] += summed_over_draws * slope


class MixtureLikelihood(Likelihood):
    """The likelihood of any mixture, worked out in batches on several threads. `weights` has one entry a draw."""

    def __init__(self, batches: Sequence[UnitBatch], weights: FloatArray) -> None:
        self.batches = batches
        self.log_weights = np.log(weights)

    def contributions(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        def of_batch(batch: UnitBatch) -> tuple[FloatArray, FloatArray]:
            with np.errstate(all="ignore"):
                return batch.contributions(x, self.log_weights)

        logliks, scores = zip(*on_threads(of_batch, self.batches, thread_limit()), strict=True)
        return np.concatenate(logliks), np.concatenate(scores, axis=1)

    def spread(self, x: FloatArray) -> FloatArray:
        spreads = [batch.spread(x) for batch in self.batches]
        return np.asarray(np.sqrt(np.mean(np.square(spreads), axis=0)))

    def constants(self) -> set[str]:
        return set.intersection(*(likelihood.constants() for likelihood in self.batches[0].classes))
