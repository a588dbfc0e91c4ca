"""The base forecast beside the survey."""

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, IntArray
from fourstep.demand.destination.distribution import LENGTH_BINS, length_bins


def coincidence(first: FloatArray, second: FloatArray) -> float:
    """Return the coincidence ratio of two distributions: the sum of the lesser shares over the sum of the greater."""
    shares = np.stack([first / first.sum(), second / second.sum()])
    return float(shares.min(axis=0).sum() / shares.max(axis=0).sum())


def length_shares(survey: pd.DataFrame, lengths: FloatArray) -> pd.DataFrame:
    """Return the survey's and the model's share of one purpose's trips in each bin of length.

    `lengths` has the model's trips in each bin.
    """
    located = survey.dropna(subset="miles")
    observed = np.bincount(length_bins(located["miles"].to_numpy()), located["weight"], minlength=LENGTH_BINS)
    return pd.DataFrame(
        {
            "miles": np.arange(LENGTH_BINS),
            "survey": observed / (observed.sum() or np.nan),
            "model": lengths / (lengths.sum() or np.nan),
        }
    )


def count_shares(trips: IntArray, shares: FloatArray, counts: pd.DataFrame) -> pd.DataFrame:
    """Return the share of household-days with each number of one purpose's trips. The last is that many or more.

    For each of the survey's days of travel, `trips` has its number of trips, and `shares` its share of all the
    survey's household-days. `counts` has the forecast's `households` by `trips`.
    """
    modelled = counts.groupby("trips")["households"].sum().to_numpy()
    most = len(modelled) - 1
    observed = np.bincount(np.minimum(trips, most), shares, minlength=len(modelled)).astype(float)
    observed[0] += max(0, 1 - observed.sum())  # the days with no travel
    numbers = np.arange(len(modelled))
    return pd.DataFrame(
        {"trips": numbers, "or_more": numbers == most, "survey": observed, "model": modelled / modelled.sum()}
    )


def compare(
    survey: pd.DataFrame,
    survey_households: float,
    totals: pd.DataFrame,
    households: float,
    lengths: FloatArray,
    intrazonal: float,
) -> pd.DataFrame:
    """Return one purpose's trip rate, trip lengths and mode shares, in the survey and in the model.

    The `survey`'s trips have `weight` and `mode`, and where they are known, `miles` and `intrazonal`.
    The model gives its `totals` by mode, its `households`, its trips in bins of `lengths` and its `intrazonal` trips.
    """
    trips = totals["trips"].sum()
    observed_rate = survey["weight"].sum() / survey_households
    rows: list[tuple[str, str | None, float, float]] = [
        ("trips_per_household", None, observed_rate, trips / households)
    ]
    located = survey.dropna(subset="miles")
    if trips > 0 and len(located):
        observed_length = np.average(located["miles"], weights=located["weight"])
        rows.append(("mean_length", None, observed_length, totals["person_miles"].sum() / trips))
        observed_intrazonal = np.average(located["intrazonal"], weights=located["weight"])
        rows.append(("intrazonal_share", None, observed_intrazonal, intrazonal / trips))
        observed_lengths = length_shares(survey, lengths)["survey"].to_numpy()
        rows.append(("coincidence_ratio", None, np.nan, coincidence(observed_lengths, lengths)))
        observed = located.groupby("mode")["weight"].sum()
        for mode, modelled in totals.groupby("mode", sort=False)["trips"].sum().items():
            rows.append(("share", str(mode), observed.get(mode, 0.0) / observed.sum(), modelled / trips))
    return pd.DataFrame(rows, columns=["measure", "mode", "survey", "model"])
