"""Sets of shortest paths that are blended so that their skims agree with an equilibrium's link totals.

At equilibrium a pair's trips spread over routes of equal cost, some tolled or long and some not. One cheapest path a
pair would charge all of them or none. So ties are broken in several ways, and the results weighted until the tolls and
miles over the demand are those on the links.
"""

from collections.abc import Callable, Sequence

import numpy as np

from fourstep.arrays import FloatArray

_FIRST_NUDGE = 1e-4  # as a share of the total cost
_MOST_LOADINGS = 12


def blend_paths(
    load: Callable[[FloatArray], FloatArray],
    cost: FloatArray,
    flows: FloatArray,
    attributes: Sequence[FloatArray],
    tolerance: float,
) -> list[tuple[float, FloatArray]]:
    """Return the weight and the link costs of each set of paths. All the costs are close to `cost`.

    `load` gives the links' volumes on the cheapest paths at some costs. The mix has the same total of each attribute as
    `flows`, to a relative `tolerance` if ties allow it.
    """
    first_volumes = load(cost)
    totals = np.array([max(values @ flows, values @ first_volumes) for values in attributes])
    shares_of_total = np.array(attributes)[totals > 0] / totals[totals > 0, None]
    total_cost = np.where(np.isinf(cost), 0, cost) @ flows

    costs = [cost]
    errors = [shares_of_total @ (first_volumes - flows)]  # of each set's totals, relative to the equilibrium's
    weights = np.ones(1)
    nudge = _FIRST_NUDGE
    for _ in range(_MOST_LOADINGS):
        error = weights @ errors
        error_size = np.linalg.norm(error)
        if error_size <= tolerance:
            break
        # Charge a little for whatever the mix has too much of, so that ties break the other way.
        surcharge = nudge * total_cost * (error / error_size) @ shares_of_total
        nudged_cost = np.maximum(cost + surcharge, cost / 2)
        costs.append(nudged_cost)
        errors.append(shares_of_total @ (load(nudged_cost) - flows))
        weights = _weights_nearest_zero(np.array(errors))
        has_halved = np.linalg.norm(weights @ errors) < error_size / 2
        if not has_halved:
            nudge *= 3
    return [(float(weight), link_cost) for weight, link_cost in zip(weights, costs, strict=True) if weight > 0]


def _weights_nearest_zero(points: FloatArray) -> FloatArray:
    """Return the weights, summing to 1, that bring the mean of some points (points, dimensions) nearest to 0."""
    from scipy.optimize import nnls

    scaled = points.T / np.abs(points).max()
    equations = np.vstack([scaled, np.ones(len(points))])
    targets = np.append(np.zeros(len(scaled)), 1)
    weights = nnls(equations, targets)[0]
    return np.asarray(weights / weights.sum())
