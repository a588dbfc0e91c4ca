"""From each period's skim to a purpose's, which runs from production to attraction over the whole day."""

from collections.abc import Sequence

import numpy as np

from fourstep.arrays import FloatArray, bands_over, transposed
from fourstep.machine import on_threads


def weighted_skim(skims: Sequence[FloatArray], shares: Sequence[Sequence[FloatArray]], threads: int = 1) -> FloatArray:
    """Return the day's mean skim, as (productions, attractions).

    `skims` has each period's, as (origins, destinations). `shares` has each period's two shares of the day's trips: the
    outbound and the returning. A share is one number, or a matrix of (origins, destinations). Returning trips start
    at the attraction, so their part is transposed.
    """
    mean = np.zeros(skims[0].shape, np.float32)
    returning = np.zeros(skims[0].shape, np.float32)
    bands = bands_over(range(len(mean)), len(mean))

    def add_periods(band: slice) -> None:
        for skim, by_direction in zip(skims, shares, strict=True):
            for total, share in zip((mean, returning), by_direction, strict=True):
                # A skim of NaN, for no path, must not count where its share is 0.
                if np.ndim(share):
                    total[band] += np.where(share[band] > 0, skim[band] * share[band], 0)
                elif share:
                    total[band] += skim[band] * share

    def add_returning(band: slice) -> None:
        mean[band] += transposed(returning[:, band])

    on_threads(add_periods, bands, threads)
    on_threads(add_returning, bands, threads)
    if np.ndim(shares[0][0]):  # a pair on which no period is open has no path
        outbound_share, returning_share = np.sum(shares, axis=0)
        mean[outbound_share + returning_share.T < 0.999] = np.nan
    return mean
