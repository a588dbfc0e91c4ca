"""Modelled volumes against traffic counts."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray, natural

COLUMNS = ["kind", "group", "links", "count", "volume", "ratio", "r", "rmse_percent", "geh_under_5"]


def geh(volume: FloatArray, count: FloatArray) -> FloatArray:
    """Both are vehicles an hour."""
    return np.asarray(np.sqrt(2 * (volume - count) ** 2 / (volume + count)))


def compare_counts(
    volume: FloatArray, count: FloatArray, hours: float, edges: Sequence[float], groupings: Mapping[str, Array]
) -> pd.DataFrame:
    """Compare all counted links, those in each group of counts, and those with each label of the `groupings`."""
    groups = {("all", "all"): np.ones(len(count), bool)}
    for low, high in pairwise([0, *sorted(edges), np.inf]):
        groups["volume", f"{low:,.0f} to {high:,.0f}" if high < np.inf else f"{low:,.0f} or more"] = (count >= low) & (
            count < high
        )
    for kind, labels in groupings.items():
        named = set(labels.tolist()) - ({"", "0"} if kind == "screenline" else {""})
        groups |= {(kind, label): labels == label for label in sorted(named, key=natural)}
    rows = [
        (*key, *_measures(volume[members], count[members], hours)) for key, members in groups.items() if members.any()
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _measures(volume: FloatArray, count: FloatArray, hours: float) -> tuple[object, ...]:
    r = np.corrcoef(volume, count)[0, 1] if np.ptp(volume) and np.ptp(count) else np.nan
    error, close = np.sqrt(np.mean((volume - count) ** 2)), np.mean(geh(volume / hours, count / hours) < 5)
    return len(count), count.sum(), volume.sum(), volume.sum() / count.sum(), r, 100 * error / count.mean(), close
