"""Roll a forecast's totals up into tidy rows, in which a null means "all"."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

KEYS = ["purpose", "mode", "segment"]
ROLLED_KEYS = ["measure", *KEYS[:2]]
DOLLARS = "dollars a day"
AMOUNTS = ["trips", "person_miles", "vehicle_miles"]
BENEFITS = ["benefit", "benefit_logsum", "benefit_rule_of_half", "benefit_equivalent_variation", "credit"]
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


def units_of(measures: Iterable[str]) -> dict[str, str]:
    return {measure: UNITS.get(measure.removeprefix("pivoted_"), DOLLARS) for measure in measures}


def summarise(tables: Mapping[str, pd.DataFrame], by: Sequence[str]) -> pd.DataFrame:
    """Return every measure for every combination of purpose, mode and segment, within each of `by`.

    `tables` has `totals`, `segments` and `productions`, and may have `benefits` and `pivot_totals`.
    """
    totals, rows = tables["totals"], []
    for keys in _subsets(KEYS):
        sums = _travel(totals, by, keys)
        if "mode" not in keys:
            homes = _sum(tables["segments"], [*by, *(k for k in keys if k == "segment")], ["households"])
            lost = _sum(tables["productions"], [*by, *keys], ["stranded"]).rename(
                columns={"stranded": "stranded_trips"}
            )
            sums = sums.merge(lost, how="left").merge(homes, how="left")
            sums["trips_per_household"] = sums["trips"] / sums["households"].where(sums["households"] > 0)
            if "purpose" in keys:
                del sums["households"]
            if "benefits" in tables:
                rows.append(_melted(_sum(tables["benefits"], [*by, *keys], BENEFITS), [*by, *keys]))
        rows.append(_melted(sums, [*by, *keys]))
        if "pivot_totals" in tables and "purpose" in keys and "segment" not in keys:
            pivoted = _melted(_travel(tables["pivot_totals"], by, keys), [*by, *keys])
            rows.append(pivoted.assign(measure="pivoted_" + pivoted["measure"]))
    tidy = pd.concat(rows, ignore_index=True)[[*by[:1], "measure", *by[1:], *KEYS, "value"]]
    measures = pd.Index(list(dict.fromkeys([*UNITS, *BENEFITS, *tidy["measure"].unique()])))
    order = np.lexsort([measures.get_indexer(pd.Index(tidy["measure"])), pd.factorize(tidy[by[0]])[0]])
    return tidy.iloc[order].reset_index(drop=True)


def roll_up(totals: pd.DataFrame) -> pd.DataFrame:
    """Return the region's trips and miles, by purpose and mode."""
    rows = [_melted(_sum(totals, keys, AMOUNTS), keys) for keys in _subsets(KEYS[:2])]
    return pd.concat(rows, ignore_index=True)[[*ROLLED_KEYS, "value"]]


def _travel(totals: pd.DataFrame, by: Sequence[str], keys: Sequence[str]) -> pd.DataFrame:
    sums = _sum(totals, [*by, *keys], AMOUNTS + [column for column in totals if str(column).startswith("revenue_")])
    sums["mean_length"] = sums["person_miles"] / sums["trips"]
    if "mode" in keys:
        others = ["all", *by, *(key for key in keys if key != "mode")]
        sums["share"] = sums["trips"] / sums.groupby(others)["trips"].transform("sum")
    return sums


def _melted(sums: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    return sums.drop(columns="all").melt(list(keys), var_name="measure").dropna()


def _subsets(keys: Sequence[str]) -> Iterator[tuple[str, ...]]:
    for size in range(len(keys) + 1):
        yield from combinations(keys, size)


def _sum(frame: pd.DataFrame, keys: Sequence[str], columns: Sequence[Hashable]) -> pd.DataFrame:
    return frame.assign(all=0).groupby(["all", *keys], sort=False)[list(columns)].sum(min_count=1).reset_index()
