"""How far the assigned trips are from those wanted, and how far to move them."""

import numpy as np

from fourstep.arrays import FloatArray, Matrix, bands_over, spilled
from fourstep.equilibrium.steps.response import Vehicles
from fourstep.machine import on_threads

_SAMPLED_ORIGINS = 200


def demand_gap(trips: Vehicles, wanted: Vehicles, threads: int = 1) -> float:
    """Return the sum of the cells' differences, as a share of the trips."""

    def sums(pair: tuple[Matrix, Matrix]) -> FloatArray:
        size = pair[0][:1].shape[1]
        bands = ((pair[0][band], pair[1][band]) for band in bands_over(range(size), size))
        parts = [[x.sum(axis=1).sum(dtype=float) for x in (np.abs(new - old), old)] for old, new in bands]
        return np.asarray(np.sum(parts, axis=0))

    pairs = [(table, wanted[period][mode]) for period, tables in trips.items() for mode, table in tables.items()]
    apart, total = np.sum(on_threads(sums, pairs, threads), axis=0)
    return float(apart / (total or 1))


class Averager:
    """Each step is as long as the last one shows that demand allows (Barzilai and Borwein)."""

    def __init__(self, threads: int) -> None:
        self.threads, self.step, self._last = threads, 0.7, np.zeros(0)  # demand overshoots, so the first falls short

    def moved(self, trips: Vehicles, wanted: Vehicles) -> Vehicles:
        """Return the trips moved toward those wanted."""
        cells = [(trips[period][mode], table) for period, tables in wanted.items() for mode, table in tables.items()]
        self._learn(np.concatenate([_sample(new) - _sample(old) for old, new in cells]))

        def between(pair: tuple[Matrix, Matrix]) -> Matrix:
            size = pair[0][:1].shape[1]
            mixed = np.empty((size, size), np.float32)
            for band in bands_over(range(size), size):
                mixed[band] = (old := pair[0][band]) + np.float32(self.step) * (pair[1][band] - old)
            return spilled(mixed)

        tables = iter(on_threads(between, cells, self.threads))
        return {period: {mode: next(tables) for mode in modes} for period, modes in wanted.items()}

    def _learn(self, residual: FloatArray) -> None:
        last, self._last = self._last, residual
        if len(last) and (closed := last - residual).any():
            best = self.step * (last @ closed) / (closed @ closed)
            longest = 1 if residual @ residual < last @ last else self.step / 2
            self.step = float(np.clip(best, self.step / 4, longest))


def _sample(matrix: Matrix) -> FloatArray:
    size = matrix[:1].shape[1]
    step = 1 + size // _SAMPLED_ORIGINS
    rows = [matrix[:]] if step == 1 else [matrix[origin : origin + 1] for origin in range(0, size, step)]
    return np.concatenate(rows, dtype=float).ravel()
