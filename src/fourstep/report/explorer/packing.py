"""Columns as the page holds them: compressed, and unpacked only when they are shown. `columns.js` reads them."""

import base64
import json
import math
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fourstep.arrays import Array

# A packed column starts with its compressed bytes, as text. One of numbers goes on with their step, whether each
# adds to the one before, and the place of a column that they add to, if any.
PackedColumn = Sequence[object]

_MOST_DIGITS = 8  # which four bytes hold, with the sign


class BaselineColumn(NamedTuple):
    """A column that is already stored at some `place`, and that others are stored as differences from."""

    values: Array
    place: int


def step_for(values: Array, digits: int, coarsest: float = 1) -> float:
    """Return the power of ten to round to, which leaves the largest value so many `digits`.

    It is no larger than `coarsest`, unless the largest value would then have more than eight digits.
    """
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    whole_digits = math.floor(math.log10(largest)) + 1 if largest > 1e-30 else 0
    wanted = min(10.0 ** (whole_digits - digits), coarsest)
    return max(wanted, 10.0 ** (whole_digits - _MOST_DIGITS))


def packed_numbers(values: Array, step: float, baseline: BaselineColumn | None = None) -> PackedColumn:
    """Pack numbers, rounded to a `step`. With a `baseline`, only the differences from it are stored."""
    steps = np.rint(np.asarray(values, float) / step)
    if baseline is None:
        return _encoded(steps), step, False, None
    steps -= np.nan_to_num(np.rint(baseline.values / step), posinf=0, neginf=0)
    return _encoded(steps), step, False, baseline.place


def packed_run(values: Array) -> PackedColumn:
    """Pack whole numbers of which each is near the one before."""
    return _encoded(np.diff(values, prepend=0)), 1, True, None


def packed_json(value: object) -> PackedColumn:
    """Pack anything that JSON can hold."""
    return (_compressed(json.dumps(value, separators=(",", ":")).encode()),)


def _encoded(steps: Array) -> str:
    """Store a whole number n in four bytes as 1 + 2n, or as -2n if it is negative, and a blank as 0.

    All the first bytes come first, then all the second bytes, and so on, which compresses better.
    """
    unsigned = np.where(steps < 0, -2 * steps, 1 + 2 * steps)
    codes = np.where(np.isfinite(steps), unsigned, 0).astype("<u4")
    return _compressed(codes.view(np.uint8).reshape(-1, 4).T.tobytes())


def _compressed(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content, 4)).decode()


class ColumnStore:
    """The page's packed columns, each once. Scenarios share many."""

    def __init__(self) -> None:
        self.places: dict[tuple[object, ...], int] = {}

    def add(self, column: PackedColumn) -> int:
        """Store a column unless an equal one is there already, and return its place."""
        return self.places.setdefault(tuple(column), len(self.places))
