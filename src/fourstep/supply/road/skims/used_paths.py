"""A few sets of paths whose mix has an equilibrium's totals.

At equilibrium a pair's trips spread over routes of equal cost, some tolled or long and some not. One cheapest path a
pair would charge all of them or none. So ties are broken in several ways, and the results weighted until the tolls and
miles over the demand are those on the links.
"""

from collections.abc import Callable, Sequence

import numpy as np

from fourstep.arrays import FloatArray

_FIRST_NUDGE, _MOST_LOADINGS = 1e-4, 12


def blend(
    load: Callable[[FloatArray], FloatArray],
    cost: FloatArray,
    flows: FloatArray,
    attributes: Sequence[FloatArray],
    tolerance: float,
) -> list[tuple[float, FloatArray]]:
    """Return weights, with link costs close to `cost`. `load` gives the volumes of the cheapest paths at some costs.

    The mix has the same total of each attribute as `flows`, to a relative `tolerance` if ties allow it.
    """
    first = load(cost)
    scales = np.array([max(values @ flows, values @ first) for values in attributes])
    shares = np.array(attributes)[scales > 0] / scales[scales > 0, None]
    costs, misses, weights = [cost], [shares @ (first - flows)], np.ones(1)
    spent, nudge = np.where(np.isinf(cost), 0, cost) @ flows, _FIRST_NUDGE
    for _ in range(_MOST_LOADINGS):
        if (size := np.linalg.norm(miss := weights @ misses)) <= tolerance:
            break
        costs.append(np.maximum(cost + nudge * spent * (miss / size) @ shares, cost / 2))
        misses.append(shares @ (load(costs[-1]) - flows))
        weights = _nearest_mix(np.array(misses))
        nudge *= 1 if np.linalg.norm(weights @ misses) < size / 2 else 3
    return [(float(weight), each) for weight, each in zip(weights, costs, strict=True) if weight > 0]


def _nearest_mix(points: FloatArray) -> FloatArray:
    """Return the weights, summing to 1, that bring the points' mean nearest to 0."""
    from scipy.optimize import nnls

    scaled = points.T / np.abs(points).max()
    weights = nnls(np.vstack([scaled, np.ones(len(points))]), np.append(np.zeros(len(scaled)), 1))[0]
    return np.asarray(weights / weights.sum())
