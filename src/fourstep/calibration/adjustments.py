"""Formulas for how far to move a calibrated constant toward its target."""

from collections.abc import Sequence

import numpy as np

from fourstep.arrays import BoolArray, FloatArray
from fourstep.choice.numerics.kernels.gev import Nesting, probabilities
from fourstep.choice.numerics.roots import find_root


def constant_steps(nesting: Nesting, shape: Sequence[float], modelled: FloatArray, target: FloatArray) -> FloatArray:
    """Return the changes in mode constants that take one typical traveller from the modelled to the target shares.

    For a plain logit this is ln(target / modelled), but inside a nest that would overshoot. `shape` has the nests'
    scales and allocations. The changes have a mean of 0, weighted by the target shares, so that logsums move little.
    """
    is_used = modelled > 0
    step = _utilities_for(nesting, shape, target, is_used) - _utilities_for(nesting, shape, modelled, is_used)
    return np.asarray((step - step @ target) * is_used)


def _utilities_for(nesting: Nesting, shape: Sequence[float], shares: FloatArray, is_used: BoolArray) -> FloatArray:
    """Return the utilities at which the modes in use have these shares."""

    def misses(utilities: FloatArray) -> FloatArray:
        modelled, logsum = probabilities(nesting, list(is_used[:, None]), [*utilities[:, None], *shape])
        log_ratios = np.log(np.maximum(modelled[:, 0], 1e-300)[is_used] / shares[is_used])
        return np.append(log_ratios, logsum)  # holding the logsum at 0 gives the utilities a level

    return find_root(misses, np.zeros(len(is_used)), tolerance=1e-7)[0]


def distance_step(lengths: FloatArray, mean: float, target: float) -> float:
    """Return the change in the coefficient of distance that would take the mean trip length to its target.

    In a logit, the mean's derivative by that coefficient is the variance. `lengths` has the trips in bins of one unit.
    """
    middles = np.arange(len(lengths)) + 0.5
    binned_mean = np.average(middles, weights=lengths)
    variance = float(np.average((middles - binned_mean) ** 2, weights=lengths))
    return float(np.log(target / mean) * mean / max(variance, 0.05 * mean**2))


def full_shares(given: FloatArray, modelled: FloatArray, least: float) -> FloatArray:
    """Return a target share for every mode, from shares that may be `given` for only some.

    Modes whose given share is NaN divide the remainder in proportion to their `modelled` shares. No finite constant
    gives a share of 0, so a target is at least `least`, or the modelled share if that is lower.
    """
    has_no_target = np.isnan(given)
    left_over = max(0.0, 1 - np.nansum(given))
    scale = left_over / max(modelled[has_no_target].sum(), 1e-300)
    target = np.where(has_no_target, modelled * scale, given)
    target = np.maximum(target, np.minimum(least, modelled))
    return np.asarray(target / target.sum())
