"""Statistics of modelled volumes against traffic counts: GEH, correlation and RMSE."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray, natural_sort_key

COLUMNS = ["kind", "group", "links", "count", "volume", "ratio", "r", "rmse_percent", "geh_under_5"]


def geh(volume: FloatArray, count: FloatArray) -> FloatArray:
    """Return the GEH statistic. Volumes and counts are in vehicles an hour."""
    return np.asarray(np.sqrt(2 * (volume - count) ** 2 / (volume + count)))


def compare_counts(
    volume: FloatArray, count: FloatArray, hours: float, edges: Sequence[float], groupings: Mapping[str, Array]
) -> pd.DataFrame:
    """Return a row of statistics for all counted links, and one for each group of them.

    Volumes and counts are over so many `hours`. Links are grouped by the size of their count, between the `edges`, and
    by their label in each of the `groupings`.
    """
    groups = {("all", "all"): np.ones(len(count), bool)}
    for low, high in pairwise([0, *sorted(edges), np.inf]):
        label = f"{low:,.0f} to {high:,.0f}" if high < np.inf else f"{low:,.0f} or more"
        groups["volume", label] = (count >= low) & (count < high)
    for kind, labels in groupings.items():
        in_no_group = {"", "0"} if kind == "screenline" else {""}
        for label in sorted(set(labels.tolist()) - in_no_group, key=natural_sort_key):
            groups[kind, label] = labels == label
    rows = [
        {"kind": kind, "group": label, **_statistics(volume[members], count[members], hours)}
        for (kind, label), members in groups.items()
        if members.any()
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _statistics(volume: FloatArray, count: FloatArray, hours: float) -> dict[str, object]:
    both_vary = np.ptp(volume) and np.ptp(count)
    rmse = np.sqrt(np.mean((volume - count) ** 2))
    return {
        "links": len(count),
        "count": count.sum(),
        "volume": volume.sum(),
        "ratio": volume.sum() / count.sum(),
        "r": np.corrcoef(volume, count)[0, 1] if both_vary else np.nan,
        "rmse_percent": 100 * rmse / count.mean(),
        "geh_under_5": np.mean(geh(volume / hours, count / hours) < 5),
    }
