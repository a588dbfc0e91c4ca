"""Fill missing household values, such as income, from households that are alike."""

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray

_MIN_DONORS = 5


def impute(
    values: FloatArray, weights: FloatArray, classes: FloatArray, low: FloatArray, high: FloatArray
) -> FloatArray:
    """Return the values with the missing ones filled in, from the known values of the same class.

    The missing households of a class get evenly spaced quantiles of its donors, in the order of their rows. A mean
    would put them all in the middle group, and this keeps the distribution.
    `classes` is (variables, households). A donor's value is at least `low`, and below `high`.
    A household with no donor stays NaN.
    """
    filled = values.copy()
    missing = np.flatnonzero(np.isnan(values))
    needs = np.vstack([classes, low, high]).T[missing]
    _, first, group_of = np.unique(needs, axis=0, return_index=True, return_inverse=True)
    for group, example in enumerate(missing[first]):
        is_in_range = (values >= low[example]) & (values < high[example])  # never so for a missing value
        donors = _donors(is_in_range, classes, example)
        if len(donors):
            donors = donors[np.argsort(values[donors], kind="stable")]
            recipients = missing[group_of == group]
            filled[recipients] = values[donors[_match_quantiles(weights[donors], weights[recipients])]]
    return filled


def _donors(is_in_range: BoolArray, classes: FloatArray, recipient: int) -> IntArray:
    """Return the households in range that match a recipient. Variables are dropped from the end until enough match."""
    for variables in range(len(classes), -1, -1):
        is_alike = (classes[:variables] == classes[:variables, recipient, None]).all(axis=0)
        donors = np.flatnonzero(is_in_range & is_alike)
        if len(donors) >= _MIN_DONORS:
            break
    return donors


def _match_quantiles(donor_weights: FloatArray, recipient_weights: FloatArray) -> IntArray:
    """Return the donor that stands at the middle of each recipient's span of cumulative weight."""
    middles = (np.cumsum(recipient_weights) - recipient_weights / 2) / recipient_weights.sum()
    donor_edges = np.cumsum(donor_weights)[:-1] / donor_weights.sum()
    return np.asarray(np.searchsorted(donor_edges, middles))
