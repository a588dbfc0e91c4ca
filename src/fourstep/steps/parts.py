"""Helpers for work that `jobs.split` divides among jobs. Each job writes a part, and a last one joins them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, Numbers
from fourstep.engine import Result, Work
from fourstep.zones.pairs import Region


def part_numbers(split: int, most: int) -> range:
    """Return the part numbers from 1 to min(split, most), or none if there would be only one part."""
    count = min(split, most)
    return range(1, count + 1 if count > 1 else 1)


def part_of(region: Region, part: int | None, parts: int) -> Region:
    """Return the region with only the origins of one `part` out of `parts`, or the whole region if `part` is None."""
    if not part:
        return region
    zones = len(region)
    return replace(region, origins=range((part - 1) * zones // parts, part * zones // parts))


def joined_bands(work: Work, parts: Sequence[Result], zones: int) -> Iterator[tuple[slice, list[FloatArray]]]:
    """Yield each band of origins with its matrices, from the parts of a table of zone pairs."""
    start = 0
    for part in parts:
        for matrices in work.bands(part, zones):
            stop = start + len(matrices[0])
            yield slice(start, stop), matrices
            start = stop


def write_arrays(work: Work, key: str, arrays: Mapping[str, Numbers]) -> None:
    """Write arrays of any shapes to the output `key`, flattened into one column. `stored_arrays` reads them."""
    values = np.concatenate([np.ravel(array) for array in arrays.values()], dtype=float)
    shapes = {label: np.shape(array) for label, array in arrays.items()}
    work.write(key, pd.DataFrame({"value": values}), shapes=shapes)


def stored_arrays(work: Work, result: Result) -> dict[str, FloatArray]:
    """Return what `write_arrays` stored."""
    values = work.frame(result)["value"].to_numpy(copy=True)
    shapes = work.open(result).about()["shapes"]
    pieces = np.split(values, np.cumsum([math.prod(shape) for shape in shapes.values()])[:-1])
    return {label: piece.reshape(shape) for (label, shape), piece in zip(shapes.items(), pieces, strict=True)}
