"""Names for the array types in signatures, and helpers that NumPy lacks."""

from tempfile import TemporaryFile
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# NumPy's stubs lose the element type in many functions, so these say it to the reader alone.
FloatArray = NDArray[Any]
IntArray = NDArray[Any]
BoolArray = NDArray[Any]
Numbers = Any  # one number, or an array of them: whatever broadcasts against the cases

BAND_CELLS = 1 << 19
IN_MEMORY = 1 << 30  # bytes


class Matrix(Protocol):
    """Gives (origins, zones) for a slice of origins. An array will do."""

    def __getitem__(self, rows: slice, /) -> FloatArray: ...


def run_starts(numbers: IntArray) -> IntArray:
    """Return where each run of equal numbers begins. None is negative."""
    return np.flatnonzero(np.diff(numbers, prepend=-1))


def bands_over(origins: range, zones: int, cells: int = BAND_CELLS) -> list[slice]:
    """Return the origins in runs of about so many zone pairs."""
    step = max(1, cells // zones)
    return [slice(start, min(start + step, origins.stop)) for start in origins[::step]]


def large_array(*shape: int) -> FloatArray:
    """Return float32 zeros, in a temporary file if they would crowd memory."""
    if 4 * np.prod(shape) < IN_MEMORY:
        return np.zeros(shape, np.float32)
    with TemporaryFile() as file:
        return np.asarray(np.memmap(file, np.float32, "w+", shape=shape))
