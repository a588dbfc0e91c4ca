"""Arrays of (zones, segments) as the rows of a result, and back."""

from collections.abc import Mapping, Sequence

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
    """Return a row for each part, zone and segment. `keys` have a label for each part, and `columns` an array."""
    shape, parts = (len(ids), len(segments)), len(next(iter(keys.values())))
    part, zone, segment = np.indices((parts, *shape)).reshape(3, -1)
    labels = {key: pd.array(list(each), "str").take(part) for key, each in keys.items()}
    values = {
        column: np.concatenate([np.broadcast_to(x, shape).ravel() for x in each]) for column, each in columns.items()
    }
    return pd.DataFrame(
        {"zone": ids[zone], **labels, "segment": pd.array(list(segments), "str").take(segment), **values}
    )


def by_purpose(ids: Array, segments: Sequence[str], columns: Mapping[str, Mapping[str, FloatArray]]) -> pd.DataFrame:
    """Return a row for each purpose, zone and segment."""
    purposes = list(next(iter(columns.values())))
    return by_zone(
        ids, segments, {"purpose": purposes}, {k: [each[p] for p in purposes] for k, each in columns.items()}
    )


def from_rows(frame: pd.DataFrame) -> ColumnsByPurpose:
    """Return the columns that `by_purpose` laid out."""
    purposes, segments = list(frame["purpose"].unique()), frame["segment"].nunique()
    return {
        column: dict(zip(purposes, frame[column].to_numpy().reshape(len(purposes), -1, segments), strict=True))
        for column in frame.columns[3:]
    }
