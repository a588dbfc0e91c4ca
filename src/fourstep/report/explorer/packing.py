"""Columns as the page holds them: compressed, and unpacked only when they are shown. `columns.js` reads them."""

import base64
import json
import math
import zlib
from collections.abc import Sequence

import numpy as np

from fourstep.arrays import Array

# The bytes as text. Numbers also have their step, whether each adds to the one before, and a column that they add to.
Packed = Sequence[object]


def _text(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content, 4)).decode()


def step_for(values: Array, digits: int, coarsest: float = 1) -> float:
    """Return the power of ten that leaves the largest value so many digits, or is the `coarsest` up to eight."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    places = math.floor(math.log10(largest)) + 1 if largest > 1e-30 else 0
    return max(min(10.0 ** (places - digits), coarsest), 10.0 ** (places - 8))


def packed_numbers(values: Array, step: float, like: tuple[Array, int] | None = None) -> Packed:
    """Round to a `step`. A column that is `like` another, which is given with its place, goes as the difference."""
    steps = np.rint(np.asarray(values, float) / step)
    if like:
        steps -= np.nan_to_num(np.rint(like[0] / step), posinf=0, neginf=0)
    return _coded(steps), step, False, like and like[1]


def packed_run(values: Array) -> Packed:
    """Pack whole numbers of which each is near the one before."""
    return _coded(np.diff(values, prepend=0)), 1, True, None


def _coded(steps: Array) -> str:
    """A number n is stored as 1 + 2n, or -2n if it is negative, and a blank as 0. The bytes go plane by plane."""
    codes = np.where(np.isfinite(steps), np.where(steps < 0, -2 * steps, 1 + 2 * steps), 0).astype("<u4")
    return _text(codes.view(np.uint8).reshape(-1, 4).T.tobytes())


def packed_json(value: object) -> Packed:
    """Pack anything else."""
    return (_text(json.dumps(value, separators=(",", ":")).encode()),)


class ColumnStore:
    """The page's columns, each once. Scenarios share many."""

    def __init__(self) -> None:
        self.places = dict[tuple[object, ...], int]()

    def add(self, column: Packed) -> int:
        """Return a column's place."""
        return self.places.setdefault(tuple(column), len(self.places))
