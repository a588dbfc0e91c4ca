"""The steps by which constants move toward their targets."""

from collections.abc import Sequence

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.numerics.kernels.gev import Nesting, probabilities
from fourstep.choice.numerics.roots import solve


def constant_steps(nesting: Nesting, shape: Sequence[float], modelled: FloatArray, target: FloatArray) -> FloatArray:
    """Return the changes of utility that would take one typical traveller from the modelled shares to the target.

    For a plain logit this is ln(target / modelled); inside a nest that would overshoot. Their mean is 0, so that
    logsums move little.
    """
    used = modelled > 0

    def utilities(shares: FloatArray) -> FloatArray:
        def misses(x: FloatArray) -> FloatArray:
            found, logsum = probabilities(nesting, list(used[:, None]), [*x[:, None], *shape])
            # Holding the logsum at 0 gives the utilities a level.
            return np.append(np.log(np.maximum(found[:, 0], 1e-300)[used] / shares[used]), logsum)

        return solve(misses, np.zeros(len(used)), tolerance=1e-7)[0]

    step = utilities(target) - utilities(modelled)
    return np.asarray((step - step @ target) * used)


def distance_step(lengths: FloatArray, mean: float, target: float) -> float:
    """In a logit, the mean length moves with its coefficient as the variance. `lengths` are trips in mile bins."""
    miles = np.arange(len(lengths)) + 0.5
    variance = float(np.average((miles - np.average(miles, weights=lengths)) ** 2, weights=lengths))
    return float(np.log(target / mean) * mean / max(variance, 0.05 * mean**2))


def full_shares(given: FloatArray, modelled: FloatArray, least: float) -> FloatArray:
    """Complete a target. Modes with none (NaN) divide what is left as the model does, and 0 becomes `least`."""
    free = np.isnan(given)
    rest = max(0.0, 1 - np.nansum(given)) / max(modelled[free].sum(), 1e-300)
    target = np.maximum(np.where(free, modelled * rest, given), np.minimum(least, modelled))
    return np.asarray(target / target.sum())
