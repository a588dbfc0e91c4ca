"""A scenario keeps the small gap that its parent's loop ended with, so that closing that gap counts as no benefit."""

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
    """The end of a parent's loop.

    `is_unchanged` says whether a scenario wants the very vehicles that the parent did, as far as those are known.
    """

    vehicles: Vehicles  # those that are on the parent's roads
    # By period and table: the vehicles that were assigned, and those that were then wanted.
    pivots: Mapping[str, Mapping[str, tuple[Matrix, Matrix]]]
    is_unchanged: Callable[[Vehicles], bool]

    def moved(self, period: str, table: str, wanted: Matrix) -> Matrix:
        """Return the parent's assigned vehicles, moved as those that are `wanted` have moved from the parent's."""
        if table not in self.pivots[period]:
            return wanted
        assigned, wanted_before = self.pivots[period][table]
        size = size_of_matrix(wanted)
        cells = np.empty((size, size), np.float32)
        for band in bands_over(range(size), size):
            cells[band] = pivot_trips(assigned[band], wanted_before[band], wanted[band], _EXTREME_GROWTH)
        return spilled(cells)
