"""The log-likelihoods that rho-squared is measured against: equal shares, and a logit with only constants.

`stages` are the choices that each case makes in turn: one, or several for a ranking. Each stage is a pair (picked,
available), both (alternatives, cases). `weights` has one entry a case.
"""

from collections.abc import Sequence

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray


def equal_shares_loglik(stages: Sequence[tuple[FloatArray, BoolArray]], weights: FloatArray) -> float:
    """Return the log-likelihood if all available alternatives are equally likely."""
    return -sum(float(weights @ (picked.sum(axis=0) * np.log(available.sum(axis=0)))) for picked, available in stages)


def constants_only_loglik(stages: Sequence[tuple[FloatArray, BoolArray]], weights: FloatArray) -> float:
    """Return the log-likelihood of a logit with only constants, fitted by iterative scaling."""
    choices = np.hstack([picked * weights for picked, _ in stages])
    choice_sets, case_set = _distinct_choice_sets(np.hstack([available for _, available in stages]))
    set_totals = np.bincount(case_set, choices.sum(axis=0))
    alternative_totals = choices.sum(axis=1)

    exp_constants = alternative_totals
    loglik = -np.inf
    for _ in range(5000):
        previous = loglik
        constants = np.log(np.where(alternative_totals > 0, exp_constants, 1))
        denominators = exp_constants @ choice_sets
        loglik = float(alternative_totals @ constants - set_totals @ np.log(denominators))
        if loglik - previous < 1e-10:
            break
        exp_constants = alternative_totals / np.maximum(choice_sets @ (set_totals / denominators), 1e-300)
    return loglik


def _distinct_choice_sets(available: BoolArray) -> tuple[BoolArray, IntArray]:
    """Return the distinct choice sets as (alternatives, sets), and each case's place among them."""
    packed = np.ascontiguousarray(np.packbits(available, axis=0).T)
    width = packed.shape[1]
    key_type = f"u{width}" if width <= 2 else f"S{width}"  # short integers sort faster than strings
    _, first_cases, case_set = np.unique(packed.view(key_type).ravel(), return_index=True, return_inverse=True)
    return available[:, first_cases], case_set
