"""Reading the end of another scenario's loop, for a scenario to start from.

A large region's tables were rounded when they were written. All that follows from that is dealt with here, so that
the loop itself knows only exact numbers.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fourstep.arrays import FloatArray, Matrix, bands_over, spilled
from fourstep.engine import Record, Result, Work
from fourstep.equilibrium.anchor import Anchor
from fourstep.equilibrium.averaging import size_of_matrix
from fourstep.equilibrium.convergence import demand_gap
from fourstep.equilibrium.state import State, Vehicles
from fourstep.machine import on_threads
from fourstep.sources.rounding import Rounded, Rounding

_FLOAT32_GAP = 2e-6  # the demand gap that float32 leaves between two forecasts of the same thing


class ParentInputs(Record):
    """The stored end of a parent scenario's loop.

    - `assigned`: by period, the vehicles that its loop assigned.
    - `wanted`: by period, the vehicles that its forecast gave at the resulting skims.
    - `attractions`: the table that has its shadow prices.
    - `has_other_roads`: whether its roads differ from the scenario's.
    """

    assigned: Mapping[str, Result]
    wanted: Mapping[str, Result]
    attractions: Result
    has_other_roads: bool

    def anchor(self, work: Work, zones: int, balancing_gap: float) -> Anchor:
        """Return the anchor. `balancing_gap` is how far shadow prices may leave two forecasts apart."""
        threads = work.context.threads_for(zones)
        assigned = {period: dict(work.matrices(result)) for period, result in self.assigned.items()}
        wanted = {period: dict(work.matrices(result)) for period, result in self.wanted.items()}
        step = Rounding.VEHICLES.precision(zones).get("absolute", 0)
        tolerance = _FLOAT32_GAP + balancing_gap
        trip_precision = Rounding.TRIPS.precision(zones).get("relative", 0)

        def pivots(period: str) -> dict[str, tuple[Matrix, Matrix]]:
            tables = list(assigned[period])
            pairs = on_threads(
                lambda table: _pivot(assigned[period][table], wanted[period][table], step), tables, threads
            )
            return dict(zip(tables, pairs, strict=True))

        def is_unchanged(vehicles: Vehicles) -> bool:
            if any(list(tables) != list(assigned[period]) for period, tables in vehicles.items()):
                return False
            if demand_gap(wanted, as_stored(vehicles), threads) >= tolerance + trip_precision:
                return False
            if not trip_precision:
                return True
            # A local project moves a smaller share of a region's trips than rounding does, but in few cells.
            margin = 2 * trip_precision  # pivoted trips are rounded twice
            return demand_gap(wanted, _nearest_by_rounding(vehicles, wanted, margin), threads) < tolerance

        return Anchor(assigned, {period: pivots(period) for period in assigned}, is_unchanged)


def _pivot(assigned: Matrix, wanted: Matrix, step: float) -> tuple[Matrix, Matrix]:
    """Return two tables whose ratio estimates assigned / wanted, where both were rounded to multiples of `step`.

    The plain ratio of small rounded cells is too high on average. Their difference, over their mean, is not.
    """
    if not step:
        return spilled(assigned[:]), spilled(wanted[:])
    size = size_of_matrix(wanted)
    numerator = np.empty((size, size), np.float32)
    mean = np.empty((size, size), np.float32)
    for band in bands_over(range(size), size):
        before = wanted[band]
        difference = assigned[band] - before
        mean[band] = np.maximum(before + difference / 2, np.float32(step))
        numerator[band] = np.maximum(mean[band] + difference, 0)
    return spilled(numerator), spilled(mean)


@dataclass(frozen=True)
class _NearestByRounding:
    """The table nearest to a `stored` one that could have been written from `exact` vehicles.

    The person trips behind a stored cell were rounded too, which moved it by up to the relative `margin`.
    """

    exact: Matrix
    stored: Matrix
    margin: float

    def __getitem__(self, rows: slice, /) -> FloatArray:
        cells = self.exact[rows]
        first = rows.start or 0
        lowest = Rounding.VEHICLES.rounded(cells * np.float32(1 - self.margin), first)
        highest = Rounding.VEHICLES.rounded(cells * np.float32(1 + self.margin), first)
        return np.asarray(np.clip(self.stored[rows], lowest, highest))


def _nearest_by_rounding(exact: Vehicles, stored: Vehicles, margin: float) -> Vehicles:
    """Return vehicles that differ from the `stored` ones only by what rounding cannot explain."""
    return {
        period: {table: _NearestByRounding(cells, stored[period][table], margin) for table, cells in tables.items()}
        for period, tables in exact.items()
    }


def as_stored(vehicles: Vehicles) -> Vehicles:
    """Return the vehicle tables, rounded as they would be when written."""
    return {
        period: {table: Rounded(cells, Rounding.VEHICLES) for table, cells in tables.items()}
        for period, tables in vehicles.items()
    }


def with_stored_skims(state: State, zones: int) -> State:
    """Return a starting state with its skims rounded as in the parent's files, which the parent's forecast read."""
    if not Rounding.SKIMS.precision(zones):
        return state
    rounded = {label: Rounded(skim, Rounding.SKIMS) for label, skim in state.skims.of_households.items()}
    return replace(state, skims=replace(state.skims, of_households=rounded))
