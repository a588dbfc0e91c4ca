"""Build the small tables of a fit quickly.

Pandas takes longer to infer their types and headings than a simple model takes to fit.
"""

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
    """Return a DataFrame of equally long columns. A column given as a list is text, with None for a blank."""
    blocks = []
    for place, cells in enumerate(columns.values()):
        block = _texts(cells) if isinstance(cells, list) else np.array(cells, ndmin=2)
        blocks.append((block, np.array([place])))
    first_column = next(iter(columns.values()))
    rows = pd.RangeIndex.from_range(range(len(first_column)))
    frame: pd.DataFrame = create_dataframe_from_blocks(blocks, rows, _headings(*columns).view())
    return frame


def frame_of(rows: Sequence[Sequence[object]], **kinds: type) -> pd.DataFrame:
    """Return rows as a table. `kinds` gives each column's name and type: `str`, `float` or `int`."""
    columns: dict[str, Array | list[Any]] = {}
    for i, (label, kind) in enumerate(kinds.items()):
        cells = [row[i] for row in rows]
        columns[label] = cells if kind is str else np.array(cells, kind)
    return frame_of_columns(columns)


def _texts(cells: list[Any]) -> pd.api.extensions.ExtensionArray:
    return pd.array(cells, _TEXT) if cells else _NO_TEXTS.copy()


@lru_cache(maxsize=64)
def _headings(*labels: str) -> pd.Index:
    return pd.Index(list(labels), dtype=_TEXT)
