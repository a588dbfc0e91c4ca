"""Convert arrays of (zones, segments) to the rows of a result table, and back."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray

ByPurpose = dict[str, FloatArray]  # each (zones, segments)
ColumnsByPurpose = dict[str, ByPurpose]


def by_zone(
    ids: Array,
    segments: Sequence[str],
    keys: Mapping[str, Sequence[str | None]],
    columns: Mapping[str, Sequence[FloatArray]],
) -> pd.DataFrame:
    """Return a table with a row for each part, zone and segment. A part is, for example, a purpose and mode.

    Each of `keys` has a label for each part. Each of `columns` has an array of (zones, segments) for each part.
    """
    shape = (len(ids), len(segments))
    parts = len(next(iter(keys.values())))
    part, zone, segment = np.indices((parts, *shape)).reshape(3, -1)
    table: dict[str, Any] = {"zone": ids[zone]}
    for key, labels in keys.items():
        table[key] = pd.array(list(labels), "str").take(part)
    table["segment"] = pd.array(list(segments), "str").take(segment)
    for column, arrays in columns.items():
        table[column] = np.concatenate([np.broadcast_to(values, shape).ravel() for values in arrays])
    return pd.DataFrame(table)


def by_purpose(ids: Array, segments: Sequence[str], columns: Mapping[str, Mapping[str, FloatArray]]) -> pd.DataFrame:
    """Return a table with a row for each purpose, zone and segment. Each of `columns` has an array by purpose."""
    purposes = list(next(iter(columns.values())))
    in_order = {column: [arrays[purpose] for purpose in purposes] for column, arrays in columns.items()}
    return by_zone(ids, segments, keys={"purpose": purposes}, columns=in_order)


def from_rows(frame: pd.DataFrame) -> ColumnsByPurpose:
    """Return the columns of a table that `by_purpose` laid out."""
    purposes = list(frame["purpose"].unique())
    shape = (len(purposes), -1, frame["segment"].nunique())
    value_columns = frame.columns[3:]  # after the zone, purpose and segment
    return {
        column: dict(zip(purposes, frame[column].to_numpy().reshape(shape), strict=True)) for column in value_columns
    }
