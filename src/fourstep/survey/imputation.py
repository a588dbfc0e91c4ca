"""Fill missing household values, such as income, from households that are alike."""

import numpy as np

from fourstep.arrays import FloatArray, IntArray


def impute(
    values: FloatArray, weights: FloatArray, classes: FloatArray, low: FloatArray, high: FloatArray
) -> FloatArray:
    """Give the missing households of each class evenly spaced quantiles of its known values.

    A mean would put them all in the middle group; this keeps the distribution. `classes` is
    (variables, households), and the last variable is let go while a class has under 5 donors.
    Donors lie in [low, high). A household with no donor stays NaN. Quantiles go by row order.
    """
    result, known = values.copy(), ~np.isnan(values)
    missing = np.flatnonzero(~known)
    _, first, group = np.unique(
        np.vstack([classes, low, high]).T[missing], axis=0, return_index=True, return_inverse=True
    )
    for g, example in enumerate(missing[first]):
        in_range = known & (values >= low[example]) & (values < high[example])
        for kept in range(len(classes), -1, -1):
            donors = np.flatnonzero(in_range & (classes[:kept] == classes[:kept, example, None]).all(axis=0))
            if len(donors) >= 5:
                break
        if len(donors):
            takers, donors = missing[group == g], donors[np.argsort(values[donors], kind="stable")]
            result[takers] = values[donors[_quantiles(weights[donors], weights[takers])]]
    return result


def _quantiles(donors: FloatArray, takers: FloatArray) -> IntArray:
    middle = (np.cumsum(takers) - takers / 2) / takers.sum()
    return np.asarray(np.searchsorted(np.cumsum(donors)[:-1] / donors.sum(), middle))
