"""Names for the array types in signatures, and a helper that NumPy lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# NumPy's stubs lose the element type in many functions, so these say it to the reader alone.
FloatArray = NDArray[Any]
IntArray = NDArray[Any]
BoolArray = NDArray[Any]


def run_starts(numbers: IntArray) -> IntArray:
    """Return where each run of equal numbers begins. None is negative."""
    return np.flatnonzero(np.diff(numbers, prepend=-1))
