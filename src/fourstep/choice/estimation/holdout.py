"""Holdout validation: a model's fit to records that it was not estimated on."""

from dataclasses import replace

import numpy as np

from fourstep.arrays import BoolArray
from fourstep.choice.estimation.maximum_likelihood import Estimates, refit
from fourstep.choice.numerics.likelihood import Sample
from fourstep.choice.numerics.objective import Objective


def holdout_fit(estimates: Estimates) -> dict[str, float]:
    """Refit with a share of the clusters held out, and return the mean log-likelihood of those and of the rest."""
    share = estimates.model.diagnostics.holdout
    if share is None or estimates.objective is None or estimates.optimum is None or not estimates.converged:
        return {}
    sample = estimates.objective.sample
    is_held_out = _held_out_units(sample, share)
    training = Objective(
        replace(sample, weights=sample.weights * ~is_held_out),
        replace(estimates.objective.free, start=estimates.optimum.point.x),
    )
    optimum = refit(training, f"{estimates.model.source}, holdout")
    logliks = sample.reported_logliks(optimum.point.x)
    return {
        "holdout_units": int(is_held_out.sum()),
        "holdout_mean_loglik": float(np.average(logliks[is_held_out], weights=sample.weights[is_held_out])),
        "training_mean_loglik": float(np.average(logliks[~is_held_out], weights=sample.weights[~is_held_out])),
    }


def _held_out_units(sample: Sample, share: float) -> BoolArray:
    """Return which units are held out: whole clusters, drawn at random, leaving at least one on each side."""
    if sample.clusters is None:
        cluster = np.arange(len(sample.weights))
    else:
        _, cluster = np.unique(sample.clusters, return_inverse=True)
    clusters = int(cluster.max()) + 1
    held_out = min(max(1, round(share * clusters)), clusters - 1)
    return np.asarray(np.random.default_rng(0).permutation(clusters)[cluster] < held_out)
