"""Pivot a scenario's demand on the end of its parent's feedback loop.

The parent's loop ends with a small gap between assigned and demanded trips. The scenario keeps that gap, because
closing it would count as a benefit.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray, Matrix, bands_over, spilled_copy, unset_matrix
from fourstep.demand.rows import ByPurpose
from fourstep.equilibrium.averaging import size_of_matrix
from fourstep.equilibrium.state import Vehicles


@dataclass(frozen=True)
class Anchor:
    """The end of a parent's loop. A scenario whose demand is the parent's gets the parent's `vehicles`, to the bit."""

    vehicles: Vehicles  # those that are on the parent's roads
    wanted: Vehicles  # the parent's demand at the resulting skims
    accessibility: Mapping[str, FloatArray]  # of its households there, by purpose, as (zones, segments)

    def moved(self, period: str, table: str, wanted: Matrix) -> Matrix:
        """Return the parent's assigned table, plus the change in demand from the parent's to `wanted`."""
        size = size_of_matrix(wanted)
        if table not in self.vehicles[period]:
            return spilled_copy(wanted)
        cells = unset_matrix(size)
        for band in bands_over(range(size), size):
            cells[band] = _with_gap(wanted[band], self.vehicles[period][table][band], self.wanted[period][table][band])
        return cells

    def benefit(self, trips: ByPurpose, accessibility: ByPurpose, utility_per_dollar: ByPurpose) -> float:
        """Return the dollars a day that the households' `trips` gain by their change in accessibility."""
        total = 0.0
        for purpose, after in accessibility.items():
            with np.errstate(invalid="ignore"):
                gain = trips[purpose] * (after - self.accessibility[purpose]) / utility_per_dollar[purpose]
            total += float(gain.sum(where=np.isfinite(gain)))  # a stranded trip has no logsum
        return total


def _with_gap(wanted: FloatArray, assigned: FloatArray, wanted_before: FloatArray) -> FloatArray:
    """Return `wanted` plus the parent's gap, which is `assigned` less `wanted_before`.

    The gap is added, and is no ratio, because the ratio of two rounded cells is too high on average. Where demand has
    fallen by over half, the gap fades with it, so that a pair with no demand has no trips.
    """
    moved = np.subtract(wanted, wanted_before)
    moved += assigned
    has_halved = wanted + wanted < wanted_before
    if has_halved.any():
        left = wanted[has_halved]
        moved[has_halved] = left * (2 * assigned[has_halved] / wanted_before[has_halved] - 1)
    return np.asarray(np.maximum(moved, 0, out=moved))
