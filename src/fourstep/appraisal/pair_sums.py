"""A skim summed over the trips of a reference and of a scenario."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, Matrix, bands_over
from fourstep.machine import on_threads


class SkimSums(NamedTuple):
    """A skim's total over the trips `before` and `after`, and what they have `saved` by the rule of half.

    `one_sided` are the trips of both sides between zones that have a path on only one. They save nothing.
    """

    before: float
    after: float
    saved: float
    one_sided: float

    @property
    def rise(self) -> float:
        """The change in the total."""
        return self.after - self.before


def skim_sums(trips: Sequence[Matrix | None], skims: Sequence[Matrix], threads: int) -> SkimSums:
    """Return the sums of two sides' `skims`, which are NaN where there is no path. A side may have no `trips`."""

    def of_band(band: slice) -> FloatArray:
        old, new = (np.where(np.isfinite(cells), cells, np.nan) for cells in (skim[band] for skim in skims))
        old_trips, new_trips = (np.zeros(old.shape) if table is None else table[band].astype(float) for table in trips)
        both = old_trips + new_trips
        sums = [np.nansum(old_trips * old), np.nansum(new_trips * new), np.nansum(both * (old - new)) / 2]
        return np.array([*sums, both[np.isnan(old) != np.isnan(new)].sum()])

    return SkimSums(*_over_bands(of_band, skims[0], threads).tolist())


def skim_total(trips: Matrix, skim: Matrix, threads: int) -> float:
    """Return a skim's total over the trips that have a path."""
    return float(_over_bands(lambda band: np.nansum(trips[band].astype(float) * skim[band]), skim, threads))


def _over_bands(of_band: Callable[[slice], FloatArray], table: Matrix, threads: int) -> FloatArray:
    size = len(table[:1][0])
    return np.asarray(np.sum(on_threads(of_band, bands_over(range(size), size), threads), axis=0))
