"""Where results are kept: in Parquet files, or in memory. A step cannot tell which."""

import json
import shutil
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fourstep.arrays import Array, FloatArray, Matrix, bands_over, large_array
from fourstep.engine.records import Result
from fourstep.locations import RESULTS
from fourstep.sources import results
from fourstep.sources.results import About, BandWriter
from fourstep.sources.rounding import Rounding, as_stored


class File:
    """A result in a file on disk. Its `about` is the metadata that is stored with the table."""

    def __init__(self, path: str | Path) -> None:
        self.path = str(path)

    def about(self) -> dict[str, Any]:
        """Return its provenance, notes and units: nothing if it is absent."""
        return results.read_about(self.path)

    def arrow(self) -> pa.Table:
        """Return the table under the column names that the code uses, which say miles even in a study in km."""
        return results.read_for_code(self.path)

    def frame(self) -> pd.DataFrame:
        """Return the table as a DataFrame."""
        return results.as_frame(self.arrow())

    def matrices(self) -> Mapping[str, Matrix]:
        """Return the matrices of a table of zone pairs, which are read when they are sliced."""
        return results.stored_matrices(self.path)

    def bands(self, zones: int) -> Iterator[list[FloatArray]]:
        """Yield all matrices, for each band of origins that was written."""
        return results.bands_of(self.path, zones)

    def write(self, frame: pd.DataFrame, about: About) -> None:
        results.write_frame(self.path, frame, about)

    def pair_writer(
        self, zones: Array, columns: Sequence[str], about: Callable[[], About], rounding: Rounding
    ) -> AbstractContextManager[BandWriter]:
        """Open a table of zone pairs, and give a function to call with each band of origins in turn.

        `about` is called for the metadata after the last band.
        """
        return results.pair_writer(self.path, zones, columns, about, rounding)

    def write_matrices(
        self, zones: Array, matrices: Mapping[str, Matrix], about: About, rounding: Rounding = Rounding.INPUT
    ) -> None:
        with self.pair_writer(zones, list(matrices), lambda: about, rounding) as write:
            for band in bands_over(range(len(zones)), len(zones)):
                write(band, [matrix[band] for matrix in matrices.values()])


class _MatricesElsewhere(File):
    """A result that goes to its path unless it is a table of zone pairs, which goes to `other`."""

    def __init__(self, path: str, other: str) -> None:
        super().__init__(path)
        self._other = other

    def pair_writer(
        self, zones: Array, columns: Sequence[str], about: Callable[[], About], rounding: Rounding
    ) -> AbstractContextManager[BandWriter]:
        self.path = self._other
        return super().pair_writer(zones, columns, about, rounding)


class Held:
    """A result held in memory. It has the methods of a `File`, and returns the same types."""

    def __init__(self) -> None:
        self._about = "{}"
        self._bands: list[slice] = []
        self._table: pa.Table | None = None
        self._matrices: Mapping[str, Matrix] = {}

    def about(self) -> dict[str, Any]:
        return dict(json.loads(self._about))

    def arrow(self) -> pa.Table:
        return self._table

    def frame(self) -> pd.DataFrame:
        return results.as_frame(self._table)

    def matrices(self) -> Mapping[str, Matrix]:
        return self._matrices

    def bands(self, zones: int) -> Iterator[list[FloatArray]]:
        return ([matrix[band] for matrix in self._matrices.values()] for band in self._bands)

    def write(self, frame: pd.DataFrame, about: About) -> None:
        self._table = results.as_arrow(frame)
        self._about = json.dumps(about)

    @contextmanager
    def pair_writer(
        self, zones: Array, columns: Sequence[str], about: Callable[[], About], rounding: Rounding
    ) -> Iterator[BandWriter]:
        arrays = {column: large_array(len(zones), len(zones)) for column in columns}
        self._matrices = arrays

        def write(band: slice, matrices: Sequence[FloatArray]) -> None:
            self._bands.append(band)
            for array, cells in zip(arrays.values(), matrices, strict=True):
                array[band] = rounding.rounded(cells, band.start)

        yield write
        self._about = json.dumps(about())

    def write_matrices(
        self, zones: Array, matrices: Mapping[str, Matrix], about: About, rounding: Rounding = Rounding.INPUT
    ) -> None:
        self._matrices = {
            column: np.asarray(matrix, np.float32) if isinstance(matrix, np.ndarray) else matrix
            for column, matrix in matrices.items()
        }
        if rounding.precision(len(zones)):
            self._matrices = as_stored(self._matrices, rounding)
        self._about = json.dumps(about)
        self._bands = [slice(0, len(zones))]


Slot = File | Held
Store = Callable[[Result], Slot]  # gives the file or the memory that holds a result


def on_disk(result: Result) -> File:
    """The store of the study's own files."""
    return File(result.path)


def in_memory(result: Result) -> Held:
    """The store of results that are not kept, such as those of one draw of the uncertainty analysis."""
    return Held()


@dataclass(frozen=True)
class Scratch:
    """A store that keeps results in a temporary `folder`, apart from the study's own files."""

    folder: Path

    def __call__(self, result: Result) -> File:
        return File(self.folder_for(result.fingerprint) / result.path)

    def folder_for(self, fingerprint: str) -> Path:
        """Return the folder of one step's results."""
        return self.folder / fingerprint[:16]

    def hand_over(self, made: Collection[Result]) -> bool:
        """Move some results to their paths in the study, and return True. If any is absent, move none."""
        if not all(Path(self(result).path).exists() for result in made):
            return False
        for result in made:
            with results.replacing(result.path) as partial:
                shutil.move(self(result).path, partial)
        return True


# Where a job leaves the results of the steps that follow its own, until their jobs move them into place.
AHEAD = Scratch(RESULTS / ".ahead")


@contextmanager
def scratch(parent: Path | None = None) -> Iterator[Scratch]:
    """Give a store of files that last as long as the block."""
    with TemporaryDirectory(dir=parent, prefix=".scratch-", ignore_cleanup_errors=True) as folder:
        yield Scratch(Path(folder))


@contextmanager
def without_matrices() -> Iterator[Store]:
    """Give a store that writes to the study's own files, but keeps tables of zone pairs only during the block."""
    with scratch(RESULTS) as passing:
        yield lambda result: _MatricesElsewhere(result.path, passing(result).path)
