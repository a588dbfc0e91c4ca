"""Successive averages: the step by which the assigned trips move toward the latest demand."""

import numpy as np

from fourstep.arrays import FloatArray, Matrix, bands_over, spilled
from fourstep.equilibrium.state import Trips
from fourstep.machine import on_threads

_SAMPLED_ORIGINS = 200


def size_of_matrix(matrix: Matrix) -> int:
    """Return the number of zones in a square matrix."""
    return int(matrix[:1].shape[1])


class SuccessiveAverages:
    """Averages the trip tables between iterations, with step lengths by the method of Barzilai and Borwein."""

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self.step = 1.0
        self._residual = np.zeros(0)

    def move(self, trips: Trips | None, wanted: Trips, first_step: float) -> Trips:
        """Return trips + step * (wanted - trips), or `wanted` itself if no trips are assigned yet."""
        if trips is None or not trips.has_tables_of(wanted):
            return wanted
        pairs = [
            (trips.vehicles[period][mode], table)
            for period, tables in wanted.vehicles.items()
            for mode, table in tables.items()
        ]
        self._choose_step(np.concatenate([_sample(new) - _sample(old) for old, new in pairs]), first_step)
        moved = iter(on_threads(self._between, pairs, self.threads))
        vehicles = {period: {mode: next(moved) for mode in tables} for period, tables in wanted.vehicles.items()}
        return Trips(vehicles, wanted.riders)  # `Ridership` has chosen their step

    def _between(self, pair: tuple[Matrix, Matrix]) -> Matrix:
        size = size_of_matrix(pair[0])
        moved = np.empty((size, size), np.float32)
        for band in bands_over(range(size), size):
            old, new = (table[band] for table in pair)
            moved[band] = old + np.float32(self.step) * (new - old)
        return spilled(moved)

    def _choose_step(self, residual: FloatArray, first_step: float) -> None:
        last = self._residual
        self._residual = residual
        if not len(last):
            self.step = first_step
            return
        closed = last - residual
        if closed.any():
            best = self.step * (last @ closed) / (closed @ closed)
            longest = 1 if residual @ residual < last @ last else self.step / 2
            self.step = float(np.clip(best, self.step / 4, longest))


def _sample(matrix: Matrix) -> FloatArray:
    """Return the cells of evenly spaced origins."""
    size = size_of_matrix(matrix)
    stride = 1 + size // _SAMPLED_ORIGINS
    rows = [matrix[:]] if stride == 1 else [matrix[origin : origin + 1] for origin in range(0, size, stride)]
    return np.concatenate(rows, dtype=float).ravel()
