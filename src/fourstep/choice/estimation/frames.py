"""The small tables of a fit. Pandas takes longer to infer their types and headings than a simple model takes to fit."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.internals import create_dataframe_from_blocks  # type: ignore[import-not-found]

from fourstep.arrays import Array

_TEXT = pd.StringDtype(na_value=np.nan)
_NO_TEXTS = pd.array([], _TEXT)


def frame_of_columns(columns: Mapping[str, Array | list[Any]]) -> pd.DataFrame:
    """Return a table of equally long columns. A list is of text, in which None is missing."""
    blocks = [
        (_texts(cells) if isinstance(cells, list) else np.array(cells, ndmin=2), np.array([place]))
        for place, cells in enumerate(columns.values())
    ]
    rows = pd.RangeIndex.from_range(range(len(next(iter(columns.values())))))
    frame: pd.DataFrame = create_dataframe_from_blocks(blocks, rows, _headings(*columns).view())
    return frame


def frame_of(rows: Sequence[Sequence[object]], **kinds: type) -> pd.DataFrame:
    """Return rows as a table. Each column is of `str`, `float` or `int`."""
    cells = ((label, kind, [row[i] for row in rows]) for i, (label, kind) in enumerate(kinds.items()))
    return frame_of_columns({label: own if kind is str else np.array(own, kind) for label, kind, own in cells})


def _texts(cells: list[Any]) -> pd.api.extensions.ExtensionArray:
    return pd.array(cells, _TEXT) if cells else _NO_TEXTS.copy()


@lru_cache(maxsize=64)
def _headings(*labels: str) -> pd.Index:
    return pd.Index(list(labels), dtype=_TEXT)
