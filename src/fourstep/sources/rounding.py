"""How a table of zone pairs is made small.

The last bits of a float32 are noise that no compression can shorten, so a large region's tables are rounded first.
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fourstep.arrays import FloatArray, Matrix

LARGE = 2000  # zones
_GOLDEN = (5**0.5 - 1) / 2


class Rounding(Enum):
    """What a table holds. A user's own `INPUT` is never rounded."""

    INPUT, SKIMS, TRIPS, VEHICLES, LOGSUMS = auto(), auto(), auto(), auto(), auto()

    @property
    def codec(self) -> str:
        """On numbers that are not rounded zstd gains little, and LZ4 reads three times as fast."""
        return "lz4" if self is Rounding.INPUT else "zstd"

    def precision(self, zones: int) -> dict[str, float]:
        """Return how far a stored number may be from the one that was worked out, if it is rounded."""
        if zones < LARGE or self is Rounding.INPUT:
            return {}
        if self in _CLEARED_BITS:
            return {"relative": 2.0 ** (_CLEARED_BITS[self] - 24)}
        return {"absolute": (1 if self is Rounding.VEHICLES else 0.5) / _STEPS_A_UNIT[self]}

    def rounded(self, cells: FloatArray, first: int = 0) -> FloatArray:
        """Return the rows of some origins from the `first`, as contiguous float32. Rounding again changes nothing."""
        cells = np.ascontiguousarray(cells, np.float32)
        if not self.precision(cells.shape[1]):
            return cells
        if self in _CLEARED_BITS:
            # A carry runs on into the exponent, as it should. An infinity or a plain NaN has no bits to clear.
            bits = cells.view(np.uint32) + np.uint32(1 << _CLEARED_BITS[self] - 1)
            bits &= ~np.uint32((1 << _CLEARED_BITS[self]) - 1)
            return bits.view(np.float32)
        steps = cells * np.float32(_STEPS_A_UNIT[self])
        steps = _dithered(steps, first) if self is Rounding.VEHICLES else np.rint(steps, out=steps)
        return np.asarray(np.multiply(steps, np.float32(1 / _STEPS_A_UNIT[self]), out=steps))


_CLEARED_BITS = {Rounding.SKIMS: 14, Rounding.TRIPS: 10}
_STEPS_A_UNIT = {Rounding.VEHICLES: 1024, Rounding.LOGSUMS: 128}


@dataclass(frozen=True)
class Rounded:
    """A matrix as it would be stored. Rows are rounded when they are asked for."""

    matrix: Matrix
    packing: Rounding

    def __getitem__(self, rows: slice, /) -> FloatArray:
        return self.packing.rounded(self.matrix[rows], rows.start or 0)


def _dithered(steps: FloatArray, first: int) -> FloatArray:
    """Round up where the fraction passes the pair's own threshold. To the nearest, all small flows would be lost.

    The thresholds are spread evenly along each row and column, and are the same in every table. So totals hold, and
    two scenarios differ only where their trips do.
    """
    thresholds = (np.arange(first, first + sum(steps.shape) - 1) + 0.5) * _GOLDEN % 1
    whole = np.floor(steps)
    with np.errstate(invalid="ignore"):
        whole += steps - whole > sliding_window_view(thresholds.astype(np.float32), steps.shape[1])
    return np.asarray(whole)
