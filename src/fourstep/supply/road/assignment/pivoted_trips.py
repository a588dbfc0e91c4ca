"""A scenario's vehicle trips, with the gap that its parent's feedback left between assigned and demanded trips.

Closing that gap would change traffic all over the region, and would count as the scenario's doing.
"""

from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray, Matrix


@dataclass(frozen=True)
class PivotedVehicles:
    """The parent's `assigned` table, plus the change in demand from `wanted_before` to `wanted`.

    The gap is added, and is no ratio, because the ratio of two rounded cells is too high on average. Where demand has
    fallen by over half, the gap fades with it, so that a pair with no demand has no trips.
    """

    wanted: Matrix
    assigned: Matrix
    wanted_before: Matrix

    def __getitem__(self, rows: slice, /) -> FloatArray:
        wanted = self.wanted[rows]
        assigned = self.assigned[rows]
        wanted_before = self.wanted_before[rows]
        moved = np.subtract(wanted, wanted_before)
        moved += assigned
        has_halved = wanted + wanted < wanted_before
        if has_halved.any():
            left = wanted[has_halved]
            moved[has_halved] = left * (2 * assigned[has_halved] / wanted_before[has_halved] - 1)
        return np.asarray(np.maximum(moved, 0, out=moved))
