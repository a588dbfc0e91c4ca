"""Roll a forecast's totals up into tidy rows, in which a null means "all"."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import pandas as pd

KEYS = ["purpose", "mode", "segment"]
UNITS = {
    "households": "households",
    "trips": "person trips a day",
    "trips_per_household": "person trips a day",
    "stranded_trips": "person trips a day",
    "share": "the mode's share of the trips",
    "mean_length": "miles",
    "person_miles": "miles a day",
    "vehicle_miles": "miles a day",
}


def summarise(
    totals: pd.DataFrame, households: pd.DataFrame, stranded: pd.DataFrame, by: Sequence[str] = ()
) -> pd.DataFrame:
    """Return every measure for every combination of purpose, mode and segment, within each of `by`."""
    rows = []
    for keys in _subsets(KEYS):
        sums = _sum(totals, [*by, *keys], ["trips", "person_miles", "vehicle_miles"])
        sums["mean_length"] = sums["person_miles"] / sums["trips"]
        if "mode" in keys:
            sums["share"] = sums["trips"] / sums.groupby(["all", *by, *(k for k in keys if k != "mode")])[
                "trips"
            ].transform("sum")
        else:
            homes = _sum(households, [*by, *(k for k in keys if k == "segment")], ["households"])
            lost = _sum(stranded, [*by, *keys], ["stranded"]).rename(columns={"stranded": "stranded_trips"})
            sums = sums.merge(lost, how="left").merge(homes, how="left")
            sums["trips_per_household"] = sums["trips"] / sums["households"].where(sums["households"] > 0)
            if "purpose" in keys:
                del sums["households"]
        rows.append(sums.drop(columns="all").melt([*by, *keys], var_name="measure").dropna())
    tidy = pd.concat(rows, ignore_index=True)[["measure", *by, *KEYS, "value"]]
    return tidy.sort_values("measure", key=lambda m: m.map(list(UNITS).index), kind="stable", ignore_index=True)


def _subsets(keys: Sequence[str]) -> Iterator[tuple[str, ...]]:
    for size in range(len(keys) + 1):
        yield from combinations(keys, size)


def _sum(frame: pd.DataFrame, keys: Sequence[str], columns: list[str]) -> pd.DataFrame:
    return frame.assign(all=0).groupby(["all", *keys], sort=False)[columns].sum().reset_index()
