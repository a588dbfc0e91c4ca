"""The rounding of tables of zone pairs, which makes their files small.

The last bits of a float32 are noise that no compression can shorten, so a large region's tables are rounded first.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fourstep.arrays import FloatArray, Matrix

LARGE = 2000  # zones, from which tables are rounded
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples are spread evenly over [0, 1)
_FLOAT32_BITS = 24  # of precision


class Rounding(Enum):
    """How a table of zone pairs is rounded when it is stored, named by what the table holds."""

    INPUT = auto()  # the user's own numbers: never rounded
    SKIMS = auto()  # to a relative precision
    TRIPS = auto()  # to a finer relative precision
    VEHICLES = auto()  # to a fixed step, up or down so that totals hold
    LOGSUMS = auto()  # to the nearest fixed step

    @property
    def codec(self) -> str:
        """Parquet's compression. On unrounded numbers zstd gains little, and LZ4 reads three times as fast."""
        return "lz4" if self is Rounding.INPUT else "zstd"

    def precision(self, zones: int) -> dict[str, float]:
        """Return how far a stored number may be from the one that was worked out.

        The key is `relative` or `absolute`. There is none if the table is not rounded.
        """
        if zones < LARGE or self is Rounding.INPUT:
            return {}
        if self in _CLEARED_BITS:
            return {"relative": 2.0 ** (_CLEARED_BITS[self] - _FLOAT32_BITS)}
        steps_away = 1 if self is Rounding.VEHICLES else 0.5
        return {"absolute": steps_away / _STEPS_A_UNIT[self]}

    def rounded(self, cells: FloatArray, first: int = 0) -> FloatArray:
        """Return rows of a matrix, rounded, as contiguous float32. Rounding again changes nothing.

        `cells` is (origins, zones), and `first` is the position of its first origin among all zones.
        """
        cells = np.ascontiguousarray(cells, np.float32)
        if not self.precision(cells.shape[1]):
            return cells
        if self in _CLEARED_BITS:
            return _without_last_bits(cells, _CLEARED_BITS[self])
        steps = cells * np.float32(_STEPS_A_UNIT[self])
        steps = _dithered(steps, first) if self is Rounding.VEHICLES else np.rint(steps, out=steps)
        return np.asarray(np.multiply(steps, np.float32(1 / _STEPS_A_UNIT[self]), out=steps))


_CLEARED_BITS = {Rounding.SKIMS: 14, Rounding.TRIPS: 10}
_STEPS_A_UNIT = {Rounding.VEHICLES: 1024, Rounding.LOGSUMS: 128}


@dataclass(frozen=True)
class Rounded:
    """A matrix as it would be stored. Rows are rounded when they are asked for."""

    matrix: Matrix
    rounding: Rounding

    def __getitem__(self, rows: slice, /) -> FloatArray:
        return self.rounding.rounded(self.matrix[rows], rows.start or 0)


def as_stored(matrices: Mapping[str, Matrix], rounding: Rounding) -> dict[str, Matrix]:
    """Return some matrices as they would be stored."""
    return {label: Rounded(matrix, rounding) for label, matrix in matrices.items()}


def _without_last_bits(cells: FloatArray, count: int) -> FloatArray:
    """Round float32 numbers to the nearest whose last `count` bits are zero."""
    dropped = 1 << count
    # A carry runs on into the exponent, as it should. An infinity or a plain NaN has no bits to clear.
    bits = cells.view(np.uint32) + np.uint32(dropped // 2)
    bits &= ~np.uint32(dropped - 1)
    return bits.view(np.float32)


def _dithered(steps: FloatArray, first: int) -> FloatArray:
    """Round up where the fraction passes the pair's own threshold. To the nearest, all small flows would be lost.

    The thresholds are spread evenly along each row and column, and are the same in every table. So totals hold, and
    two scenarios differ only where their trips do.
    """
    origins, zones = steps.shape
    diagonals = np.arange(first, first + origins + zones - 1)  # a pair's is its origin plus its destination
    thresholds = (diagonals + 0.5) * _GOLDEN_RATIO % 1
    whole = np.floor(steps)
    with np.errstate(invalid="ignore"):
        whole += steps - whole > sliding_window_view(thresholds.astype(np.float32), zones)
    return np.asarray(whole)
