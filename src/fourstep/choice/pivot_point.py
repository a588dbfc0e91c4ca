"""Pivot-point forecasts: observed trips or shares, changed in proportion to the model's change from its base."""

import numpy as np

from fourstep.arrays import FloatArray


def pivot_trips(observed: FloatArray, base: FloatArray, future: FloatArray, extreme: float) -> FloatArray:
    """Return the observed trips grown by the model's ratio of `future` to `base`, cell by cell.

    The ratio is capped at `extreme`, and the model's trips beyond the cap are added. So a cell that the base model
    leaves empty, as for a new zone or mode, gets the observed plus the modelled trips.
    """
    ratio = np.divide(future, base, out=np.ones_like(future), where=base > 0)
    return np.asarray(observed * np.minimum(ratio, extreme) + np.maximum(future - extreme * base, 0))


def pivot_shares(observed: FloatArray, base: FloatArray, future: FloatArray) -> FloatArray:
    """Divide the future's total among the alternatives, in proportion to observed * future / base.

    Alternatives run along the first axis. One that is 0 in both `base` and `observed` is new, and keeps its `future`
    amount. Where nothing was observed, every alternative keeps its `future` amount.
    """
    is_new = (base == 0) & (observed == 0)
    # An alternative that was observed but is not in the base model grows as the total does.
    total_growth = np.divide(future.sum(axis=0), base.sum(axis=0), out=np.ones_like(base[0]), where=base.any(axis=0))
    growth = np.divide(future, base, out=np.broadcast_to(total_growth, base.shape).copy(), where=base > 0)
    weight = observed * growth
    total_weight = weight.sum(axis=0)
    share = np.divide(weight, total_weight, out=np.zeros_like(weight), where=total_weight > 0)
    to_divide = (future * ~is_new).sum(axis=0)
    return np.where(is_new | (total_weight == 0), future, share * to_divide)
