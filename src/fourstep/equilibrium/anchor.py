"""Pivot a scenario's vehicle trips on the end of its parent's feedback loop.

The parent's loop ends with a small gap between assigned and demanded trips. The scenario keeps that gap, because
closing it would count as a benefit.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import Matrix, bands_over, spilled
from fourstep.choice.pivot_point import pivot_trips
from fourstep.equilibrium.averaging import size_of_matrix
from fourstep.equilibrium.state import Vehicles

_EXTREME_GROWTH = 5


@dataclass(frozen=True)
class Anchor:
    """The final vehicle tables of a parent's loop, on which a scenario's are pivoted.

    `is_unchanged` tests whether a scenario's demand equals the parent's, to the precision with which that is known.
    """

    vehicles: Vehicles  # those that are on the parent's roads
    # By period and table: the vehicles that the parent assigned, and its demand at the resulting skims.
    pivots: Mapping[str, Mapping[str, tuple[Matrix, Matrix]]]
    is_unchanged: Callable[[Vehicles], bool]

    def moved(self, period: str, table: str, wanted: Matrix) -> Matrix:
        """Return the parent's assigned table, changed as demand has changed from the parent's to `wanted`."""
        if table not in self.pivots[period]:
            return wanted
        assigned, wanted_before = self.pivots[period][table]
        size = size_of_matrix(wanted)
        cells = np.empty((size, size), np.float32)
        for band in bands_over(range(size), size):
            cells[band] = pivot_trips(assigned[band], wanted_before[band], wanted[band], _EXTREME_GROWTH)
        return spilled(cells)
