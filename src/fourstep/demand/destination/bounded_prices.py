"""Shadow prices for a scenario that has all but cut some zones off, as a prohibitive toll or a crawl does.

Meeting their attractions would send trips across at any cost. So a price stops at a bound, and the trips then fall.
"""

from collections.abc import Callable

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.numerics.anderson import Anderson

_STALLED = 0.02  # the change in a zone's miss, as a share of it, below which its price is on a plateau
_LONGEST_STEP = 1.0  # across a plateau, whose far edge is about this wide


def bounded_prices(
    attracted: Callable[[FloatArray], FloatArray],
    target: FloatArray,
    prices: FloatArray,
    bound: float,
    tolerance: float,
    max_iterations: int,
) -> tuple[FloatArray, FloatArray] | None:
    """Return prices within a `bound` of their median, and their misfit, or None if they do not settle.

    `attracted` gives the trips that end in each zone at some prices. A zone that is held at the bound has no misfit,
    and the others share the rest of the trips by their `target`. Every array is of the zones that have one.
    """
    accelerator = Anderson(longest=_LONGEST_STEP)
    last_miss = np.zeros(len(target))
    stride = np.ones(len(target))
    for _ in range(max_iterations):
        prices = np.clip(prices - np.median(prices), -bound, bound)
        trips = np.maximum(attracted(prices), np.finfo(float).tiny)
        miss = np.log(target / trips)
        is_held = (np.abs(prices) > bound - _LONGEST_STEP / 10) & (miss * prices > 0)
        miss = np.where(is_held, 0, miss - np.log(target[~is_held].sum() / trips[~is_held].sum()))
        if np.abs(miss).max() < tolerance:
            return prices, miss
        # Until a price outweighs the toll, the zone's trips do not answer it at all.
        is_stalled = (np.abs(miss - last_miss) < _STALLED * np.abs(miss)) & (np.abs(miss) > tolerance)
        stride = np.where(is_stalled, 2 * stride, 1)
        last_miss = miss
        if is_stalled.any():
            accelerator.history.clear()
            prices = prices + np.clip(stride * miss, -_LONGEST_STEP, _LONGEST_STEP)
        else:
            prices = accelerator.next(prices, miss)
        prices = np.where(is_held, np.median(prices) + np.sign(prices) * bound, prices)
    return None
