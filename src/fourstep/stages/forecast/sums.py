"""Totals as tidy rows, in which a null means "all"."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import pandas as pd

from fourstep.stages.forecast.measures import AMOUNTS

KEYS = ["purpose", "mode", "segment"]
ROLLED_KEYS = ["measure", *KEYS[:2]]


def roll_up(totals: pd.DataFrame) -> pd.DataFrame:
    """Return the region's trips and miles, by purpose and mode."""
    rows = [melted(summed(totals, keys, [m.name for m in AMOUNTS]), keys) for keys in subsets(KEYS[:2])]
    return pd.concat(rows, ignore_index=True)[[*ROLLED_KEYS, "value"]]


def subsets(keys: Sequence[str]) -> Iterator[tuple[str, ...]]:
    """Yield every choice among the keys, from none to all."""
    for size in range(len(keys) + 1):
        yield from combinations(keys, size)


def summed(frame: pd.DataFrame, keys: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
    """Return the columns' sums by some keys, which may be none."""
    return frame.assign(all=0).groupby(["all", *keys], sort=False)[list(columns)].sum(min_count=1).reset_index()


def melted(sums: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Return what `summed` gave as rows of `measure` and `value`."""
    return sums.drop(columns="all").melt(list(keys), var_name="measure").dropna()
