"""The base forecast beside the survey."""

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, IntArray
from fourstep.demand.destination.distribution import LENGTH_BINS, length_bins


def coincidence(first: FloatArray, second: FloatArray) -> float:
    """Return the sum of the lesser shares over the sum of the greater, for two distributions."""
    shares = np.stack([first / first.sum(), second / second.sum()])
    return float(shares.min(axis=0).sum() / shares.max(axis=0).sum())


def length_shares(survey: pd.DataFrame, lengths: FloatArray) -> pd.DataFrame:
    """Return the share of one purpose's trips in each bin of one mile."""
    placed = survey.dropna(subset="miles")
    seen = np.bincount(length_bins(placed["miles"].to_numpy()), placed["weight"], LENGTH_BINS)
    shares = {"survey": seen / (seen.sum() or np.nan), "model": lengths / (lengths.sum() or np.nan)}
    return pd.DataFrame({"miles": np.arange(LENGTH_BINS), **shares})


def count_shares(trips: IntArray, shares: FloatArray, counts: pd.DataFrame) -> pd.DataFrame:
    """Return the share of household-days with each number of one purpose's trips. The last is that many or more.

    The survey's days of travel have these `trips`, and these `shares` of all of its household-days. `counts` has the
    forecast's `households` by `trips`.
    """
    modelled = counts.groupby("trips")["households"].sum().to_numpy()
    seen = np.bincount(np.minimum(trips, len(modelled) - 1), shares, len(modelled)).astype(float)
    seen[0] += max(0, 1 - seen.sum())
    made = np.arange(len(seen))
    return pd.DataFrame(
        {"trips": made, "or_more": made == made[-1], "survey": seen, "model": modelled / modelled.sum()}
    )


def compare(
    survey: pd.DataFrame,
    survey_households: float,
    totals: pd.DataFrame,
    households: float,
    lengths: FloatArray,
    intrazonal: float,
) -> pd.DataFrame:
    """Compare one purpose. The survey's trips have `weight`, `mode`, and, where known, `miles` and `intrazonal`."""
    trips = totals["trips"].sum()
    placed = survey.dropna(subset="miles")
    rows: list[tuple[str, str | None, float, float]] = [
        ("trips_per_household", None, survey["weight"].sum() / survey_households, trips / households)
    ]
    if trips > 0 and len(placed):
        seen = length_shares(survey, lengths)["survey"].to_numpy()
        rows += [
            (
                "mean_length",
                None,
                np.average(placed["miles"], weights=placed["weight"]),
                totals["person_miles"].sum() / trips,
            ),
            (
                "intrazonal_share",
                None,
                np.average(placed["intrazonal"], weights=placed["weight"]),
                intrazonal / trips,
            ),
            ("coincidence_ratio", None, np.nan, coincidence(seen, lengths)),
        ]
        observed = placed.groupby("mode")["weight"].sum()
        for mode, modelled in totals.groupby("mode", sort=False)["trips"].sum().items():
            rows.append(("share", str(mode), observed.get(mode, 0.0) / observed.sum(), modelled / trips))
    return pd.DataFrame(rows, columns=["measure", "mode", "survey", "model"])
