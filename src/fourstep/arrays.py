"""Names for the array types in signatures, and helpers that NumPy lacks."""

import math
import os
import re
import weakref
from contextlib import suppress
from io import BufferedRandom
from tempfile import TemporaryFile
from threading import Lock
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# NumPy's stubs lose the element type in many functions, so these say it to the reader alone.
FloatArray = NDArray[Any]
IntArray = NDArray[Any]
BoolArray = NDArray[Any]
Numbers = Any  # one number, or an array of them: whatever broadcasts against the cases

BAND_CELLS = 1 << 19  # zone pairs in a band: the run of origins that is worked on at one time
IN_MEMORY = 1 << 30  # bytes, from which an array is kept in a temporary file
_SPILLED_CELLS = 4 * BAND_CELLS
_SPARSE_SHARE = 1 / 32  # of a band's cells: with fewer that are not 0, it is kept as a list of those
_CACHE_LINE = 64  # bytes
_FLOAT32_BYTES = 4


class Matrix(Protocol):
    """A zone-to-zone matrix, which gives an array of (origins, zones) when it is sliced. A NumPy array is one."""

    def __getitem__(self, rows: slice, /) -> FloatArray: ...


def run_starts(numbers: IntArray) -> IntArray:
    """Return where each run of equal numbers begins. The numbers must not be negative."""
    return np.flatnonzero(np.diff(numbers, prepend=-1))


def bands_over(origins: range, zones: int, cells: int = BAND_CELLS) -> list[slice]:
    """Divide the origins into bands of about `cells` zone pairs each."""
    step = max(1, cells // zones)
    return [slice(start, min(start + step, origins.stop)) for start in origins[::step]]


class _SparseBand(NamedTuple):
    """The cells of some rows that are not 0: their `positions` in the flattened matrix, and their `values`."""

    positions: IntArray
    values: FloatArray


class SpilledMatrix:
    """A matrix in a temporary file. Unlike a mapped one, it does not stay in the process's memory once read.

    A file is used again when its matrix is gone, since the system overwrites pages far faster than it finds new ones.
    Bands of rows that are nearly all 0, as those of external trips are, stay out of the file.
    """

    _spare: list[BufferedRandom] = []

    def __init__(self, size: int) -> None:
        """Make one of (size, size), whose rows are each to be set once."""
        self._file: BufferedRandom | None = None
        self._lock = Lock()
        self._size = size
        self._is_in_file = np.zeros(size, bool)  # by row
        self._sparse: list[_SparseBand] = []

    def _open(self, is_dense: bool) -> BufferedRandom:
        """Return a file for as long as the matrix lasts. A spare one's pages would be wasted on a few rows."""
        file = None
        if is_dense:
            with suppress(IndexError):
                file = self._spare.pop()
        file = file or TemporaryFile()  # noqa: SIM115
        if is_dense:
            weakref.finalize(self, self._spare.append, file)
        else:
            weakref.finalize(self, file.close)
        return file

    @classmethod
    def disown(cls) -> None:
        """Forget the spare files, in a forked process. They belong to its parent."""
        cls._spare = []

    @classmethod
    def release(cls) -> None:
        """Close the spare files, which frees their room on disk."""
        while cls._spare:
            cls._spare.pop().close()

    def __getitem__(self, rows: slice, /) -> FloatArray:
        start, stop, _ = rows.indices(self._size)
        cells = np.empty((stop - start, self._size), np.float32)
        is_in_file = self._is_in_file[start:stop]
        if self._file and is_in_file.any():
            with self._lock:
                self._file.seek(_FLOAT32_BYTES * start * self._size)
                self._file.readinto(cells.data)
        if not is_in_file.all():
            cells[~is_in_file] = 0
            offset = start * self._size
            for positions, values in self._sparse:
                if positions[-1] >= offset and positions[0] < offset + cells.size:
                    first, last = positions.searchsorted((offset, offset + cells.size))
                    cells.ravel()[positions[first:last] - offset] = values[first:last]
        return cells

    def __setitem__(self, rows: slice, cells: FloatArray, /) -> None:
        start, stop, _ = rows.indices(self._size)
        for band in bands_over(range(start, stop), self._size):
            self._set_band(band, np.ascontiguousarray(cells[band.start - start : band.stop - start], np.float32))

    def _set_band(self, band: slice, cells: FloatArray) -> None:
        offset = band.start * self._size
        bits = cells.view(np.uint32).ravel()
        most = _SPARSE_SHARE * len(bits)
        sample = bits[: len(bits) // 8]  # which shows at once that most bands are dense
        if np.count_nonzero(sample) < most and np.count_nonzero(is_filled := bits != 0) < most:
            positions = np.flatnonzero(is_filled)
            if len(positions):
                self._sparse.append(_SparseBand(positions + offset, cells.ravel()[positions]))
            return
        self._is_in_file[band] = True
        with self._lock:
            self._file = self._file or self._open(is_dense=band.start < self._size / 2)
            self._file.seek(_FLOAT32_BYTES * offset)
            self._file.write(cells.data)


if hasattr(os, "register_at_fork"):  # two processes must not write to one file
    os.register_at_fork(after_in_child=SpilledMatrix.disown)


def spilled(cells: FloatArray) -> Matrix:
    """Return a square matrix as float32, out of memory if it is large."""
    if cells.size <= _SPILLED_CELLS:
        return np.asarray(cells, np.float32)
    matrix = SpilledMatrix(len(cells))
    matrix[:] = cells
    return matrix


def unset_matrix(size: int) -> "SpilledMatrix | FloatArray":
    """Return a float32 matrix of (size, size) to fill by bands of rows, out of memory if it is large."""
    return SpilledMatrix(size) if size**2 > _SPILLED_CELLS else np.empty((size, size), np.float32)


def spilled_copy(matrix: Matrix) -> Matrix:
    """Return the cells of a square matrix that is slow to read, such as a stored one. It is copied band by band."""
    size = matrix[:1].shape[1]
    cells = unset_matrix(size)
    for band in bands_over(range(size), size):
        cells[band] = matrix[band]
    return cells


def transposed(cells: FloatArray) -> FloatArray:
    """Return a contiguous transpose. Copying by tiles keeps both sides in the cache."""
    result = np.empty(cells.shape[::-1], cells.dtype)
    step = max(64, (1 << 17) // max(cells.shape[1], 1))
    for start in range(0, len(cells), step):
        result[:, start : start + step] = cells[start : start + step].T
    return result


def aligned(shape: tuple[int, ...], dtype: Any = np.float32) -> Array:
    """Return an empty array that starts on a line of the processor's cache, so that few vectors straddle two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    cells: Array = memory[start : start + size].view(dtype)
    return cells.reshape(shape)


def large_array(*shape: int) -> FloatArray:
    """Return float32 zeros, in a temporary file if they would crowd memory."""
    if _FLOAT32_BYTES * np.prod(shape) < IN_MEMORY:
        return np.zeros(shape, np.float32)
    with TemporaryFile() as file:
        return np.asarray(np.memmap(file, np.float32, "w+", shape=shape))


def natural_sort_key(label: object) -> list[tuple[int, str]]:
    """Return a key that sorts labels as people do, with 2 before 10."""
    key = []
    for i, part in enumerate(re.split("([0-9]+)", str(label))):
        if i % 2:  # every second part is a number
            digits = part.lstrip("0")
            key.append((len(digits), digits))
        else:
            key.append((0, part))
    return key
