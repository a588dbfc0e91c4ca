"""Gather the scenarios' tables into one table of each kind, summed by district."""

from collections.abc import Mapping, Sequence

import pandas as pd

from fourstep.demand.forecast.sums import KEYS

OUTSIDE = "outside"  # the district of the external stations

# The tables that the summary reads of each scenario, where the study has them.
_BY_ZONE = ("totals", "productions", "segments", "benefits", "benefits_by_mode", "auxiliary_totals")
OF_DEMAND = (*_BY_ZONE, "pivot_totals")
GATHERED = (
    *_BY_ZONE,
    "benefit_quartiles",
    "account",
    "account_details",
    "pivot_totals",
    "vehicle_totals",
    "road_totals",
    "counts",
    "transit_totals",
    "feedback",
)


def stacked(scenarios: Mapping[str, Mapping[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    """Given tables by scenario and kind, return one table of each kind, with a column `scenario`."""
    by_kind: dict[str, dict[str, pd.DataFrame]] = {}
    for scenario, tables in scenarios.items():
        for kind, frame in tables.items():
            by_kind.setdefault(kind, {})[scenario] = frame
    return {kind: pd.concat(frames, names=["scenario"]).reset_index("scenario") for kind, frames in by_kind.items()}


def summed_by_district(tables: Mapping[str, pd.DataFrame], districts: "pd.Series[str]") -> dict[str, pd.DataFrame]:
    """Return the tables, with those that are by zone summed by district. `districts` is indexed by zone."""
    district_of_zone = districts.rename(str)
    sums = dict(tables)
    for kind, frame in tables.items():
        if "zone" not in frame:
            continue
        if kind == "segments":  # its other columns are means, which do not add up
            frame = frame.filter(["scenario", "zone", "segment", "households"])
        zone_of_row, zones = frame["zone"].factorize(use_na_sentinel=False)
        of_zones = pd.Series(zones.astype(str)).map(district_of_zone).fillna(OUTSIDE)
        frame = frame.assign(district=of_zones.array.take(zone_of_row)).drop(columns="zone")
        keys = [key for key in ("scenario", "district", *KEYS) if key in frame]
        sums[kind] = frame.groupby(keys, sort=False, dropna=False).sum(min_count=1).reset_index()
    return sums


def merged_in_order(
    tables: Mapping[str, pd.DataFrame], more: Mapping[str, pd.DataFrame], scenarios: Sequence[str]
) -> dict[str, pd.DataFrame]:
    """Add `more` rows to the table of each kind, and put its rows in the order of the `scenarios`."""
    merged = dict(tables)
    order = pd.Index(scenarios)
    for kind, rows in more.items():
        both = pd.concat([tables.get(kind), rows], ignore_index=True)
        codes, labels = both["scenario"].factorize()
        ranks = pd.Index(order.get_indexer(pd.Index(labels))[codes])
        merged[kind] = both if ranks.is_monotonic_increasing else both.iloc[ranks.argsort(kind="stable")]
    return merged
