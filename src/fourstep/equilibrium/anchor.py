"""Pivot a scenario's demand on the end of its parent's feedback loop.

The parent's loop ends with a small gap between assigned and demanded trips. The scenario keeps that gap, because
closing it would count as a benefit.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray, Matrix, spilled_copy
from fourstep.demand.rows import ByPurpose
from fourstep.equilibrium.state import Vehicles
from fourstep.supply.road.assignment.pivoted_trips import PivotedVehicles


@dataclass(frozen=True)
class Anchor:
    """The end of a parent's loop. A scenario whose demand is the parent's gets the parent's `vehicles`, to the bit."""

    vehicles: Vehicles  # those that are on the parent's roads
    wanted: Vehicles  # the parent's demand at the resulting skims
    accessibility: Mapping[str, FloatArray]  # of its households there, by purpose; empty if it is no guide to benefit

    def moved(self, period: str, table: str, wanted: Matrix) -> Matrix:
        """Return the parent's assigned table, plus the change in demand from the parent's to `wanted`."""
        if table in self.vehicles[period]:
            wanted = PivotedVehicles(wanted, self.vehicles[period][table], self.wanted[period][table])
        return spilled_copy(wanted)

    def benefit(self, trips: ByPurpose, accessibility: ByPurpose, utility_per_dollar: ByPurpose) -> float:
        """Return the dollars a day that the households' `trips` gain by their change in accessibility."""
        total = 0.0
        for purpose, after in accessibility.items():
            with np.errstate(invalid="ignore"):
                gain = trips[purpose] * (after - self.accessibility[purpose]) / utility_per_dollar[purpose]
            total += float(gain.sum(where=np.isfinite(gain)))  # a stranded trip has no logsum
        return total
