"""How far the assigned trips are from those wanted, and how far to move them."""

import numpy as np

from fourstep.arrays import FloatArray, Matrix, parked
from fourstep.stages.equilibrium.response import Vehicles

_SAMPLED_ORIGINS = 200


def demand_gap(trips: Vehicles, wanted: Vehicles) -> float:
    """Return the sum of the cells' differences, as a share of the trips."""
    sums = np.zeros(2)
    for period, tables in trips.items():
        for mode, table in tables.items():
            sums += np.abs(wanted[period][mode][:] - (old := table[:])).sum(dtype=float), old.sum(dtype=float)
    return float(sums[0] / (sums[1] or 1))


class Averager:
    """Each step is as long as the last one shows that demand allows (Barzilai and Borwein)."""

    def __init__(self) -> None:
        self.step, self._last = 0.7, np.zeros(0)  # demand overshoots, so the first falls short

    def moved(self, trips: Vehicles, wanted: Vehicles) -> Vehicles:
        """Return the trips moved toward those wanted."""
        cells = [(trips[period][mode], table) for period, tables in wanted.items() for mode, table in tables.items()]
        self._learn(np.concatenate([_sample(new[:]) - _sample(old[:]) for old, new in cells]))

        def between(old: FloatArray, new: FloatArray) -> Matrix:
            return parked(old + np.float32(self.step) * (new - old))

        return {p: {k: between(trips[p][k][:], new[:]) for k, new in tables.items()} for p, tables in wanted.items()}

    def _learn(self, residual: FloatArray) -> None:
        last, self._last = self._last, residual
        if len(last) and (closed := last - residual).any():
            best = self.step * (last @ closed) / (closed @ closed)
            longest = 1 if residual @ residual < last @ last else self.step / 2
            self.step = float(np.clip(best, self.step / 4, longest))


def _sample(cells: FloatArray) -> FloatArray:
    return cells[:: 1 + len(cells) // _SAMPLED_ORIGINS].ravel().astype(float)
