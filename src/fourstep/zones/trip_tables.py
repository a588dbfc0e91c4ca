"""Trip tables that are taken as they are: observed trips or shares, and fixed vehicles."""

from collections.abc import Iterator, Mapping

import numpy as np

from fourstep.arrays import Array, FloatArray, Matrix, bands_over
from fourstep.zones.pairs import Block
from fourstep.zones.settings import TripFile


def checked_trips(
    settings: TripFile, matrices: Mapping[str, Matrix], ids: Array
) -> Iterator[tuple[slice, list[FloatArray]]]:
    """Yield each band of origins with its trips, from a file's open `matrices`. A pair with no row has no trips."""
    for band in bands_over(range(len(ids)), len(ids)):
        tables = [np.asarray(matrix[band], np.float32) for matrix in matrices.values()]
        for column, trips in zip(settings.columns.values(), tables, strict=True):
            is_invalid = (trips < 0) | np.isinf(trips)
            Block(ids, band, {}).refuse(is_invalid, f'{settings.file}: "{column}" is negative or infinite')
        yield band, [np.nan_to_num(trips) for trips in tables]
