"""How a table of zone pairs is made small.

The last bits of a float32 are noise that no compression can shorten, so a large region's tables are rounded first.
"""

from enum import Enum, auto

import numpy as np

from fourstep.arrays import FloatArray

LARGE = 2000  # zones
_CLEARED_BITS, _STEPS_A_UNIT = 10, 512


class Packing(Enum):
    """What a table holds. A user's own `INPUT` is never rounded."""

    INPUT, SKIMS, TRIPS, LOGSUMS = auto(), auto(), auto(), auto()

    @property
    def codec(self) -> str:
        """Skims are read many times, and LZ4 reads them three times as fast as zstd, for a tenth more room."""
        return "lz4" if self in (Packing.INPUT, Packing.SKIMS) else "zstd"

    def precision(self, zones: int) -> dict[str, float]:
        """Return how far a stored number may be from the one that was worked out, if it is rounded."""
        if zones < LARGE or self is Packing.INPUT:
            return {}
        return (
            {"absolute": 0.5 / _STEPS_A_UNIT} if self is Packing.LOGSUMS else {"relative": 2.0 ** (_CLEARED_BITS - 24)}
        )

    def rounded(self, cells: FloatArray) -> FloatArray:
        """Return some rows as contiguous float32, rounded to the nearest. Rounding them again changes nothing."""
        cells = np.ascontiguousarray(cells, np.float32)
        if not self.precision(cells.shape[1]):
            return cells
        if self is Packing.LOGSUMS:
            steps = np.rint(cells * np.float32(_STEPS_A_UNIT))
            return np.asarray(np.multiply(steps, np.float32(1 / _STEPS_A_UNIT), out=steps))
        # A carry runs on into the exponent, as it should. An infinity or a plain NaN has no bits to clear.
        bits = cells.view(np.uint32) + np.uint32(1 << _CLEARED_BITS - 1)
        bits &= ~np.uint32((1 << _CLEARED_BITS) - 1)
        return bits.view(np.float32)
