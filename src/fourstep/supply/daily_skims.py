"""From each period's skim to a purpose's, which runs from production to attraction over the whole day."""

from collections.abc import Sequence

import numpy as np

from fourstep.arrays import FloatArray, bands_over, transposed
from fourstep.machine import on_threads


def weighted_skim(skims: Sequence[FloatArray], shares: Sequence[Sequence[FloatArray]], threads: int = 1) -> FloatArray:
    """Return the mean from production to attraction: the way out as it is, and the way back turned round."""
    mean, back = (np.zeros(skims[0].shape, np.float32) for _ in range(2))
    bands = bands_over(range(len(mean)), len(mean))

    def add_periods(band: slice) -> None:
        for skim, by_direction in zip(skims, shares, strict=True):
            for total, each in zip((mean, back), by_direction, strict=True):
                if np.ndim(each):
                    total[band] += np.where(each[band] > 0, skim[band] * each[band], 0)
                elif each:
                    total[band] += skim[band] * each

    def add_return(band: slice) -> None:
        mean[band] += transposed(back[:, band])

    on_threads(add_periods, bands, threads)
    on_threads(add_return, bands, threads)
    if np.ndim(shares[0][0]):  # a pair on which no period is open has no path
        taken = np.sum(shares, axis=0)
        mean[taken[0] + taken[1].T < 0.999] = np.nan
    return mean
