"""The tables of a transit assignment over the whole day."""

from collections.abc import Collection, Mapping

import pandas as pd

from fourstep.demand.time_of_day.settings import DAY

_OF_THE_WORST_PERIOD = ("peak_load", "gap")
_KEYS = {
    "totals": [],
    "routes": ["feed", "route", "name", "operator", "kind"],
    "stops": ["feed", "stop", "name", "lon", "lat"],
}
LoadTables = Mapping[str, pd.DataFrame]  # by kind


def whole_day(by_period: Mapping[str, LoadTables]) -> dict[str, pd.DataFrame]:
    """Return the totals, routes and stops, summed over the periods. `peak_load` and `gap` take their maximum."""
    if list(by_period) == [DAY]:
        return dict(by_period[DAY])
    tables = {}
    for kind, labels in _KEYS.items():
        rows = pd.concat(of_period[kind] for of_period in by_period.values()).assign(period=DAY)
        keys = ["period", *labels]
        sums = {
            str(column): "max" if column in _OF_THE_WORST_PERIOD else "sum" for column in rows if column not in keys
        }
        tables[kind] = rows.groupby(keys, sort=False, as_index=False).agg(sums).drop(columns="period")
    return tables


def all_periods(by_period: Mapping[str, LoadTables], day: LoadTables, kind: str) -> pd.DataFrame:
    """Return one kind of table for each period and then for the day, with a column `period`."""
    by_period = {period_label(period, by_period): tables for period, tables in by_period.items()}
    frames = {period: tables[kind] for period, tables in {**by_period, DAY: day}.items() if kind in tables}
    return pd.concat(frames, names=["period"]).reset_index("period").reset_index(drop=True)


def period_label(period: str, periods: Collection[str]) -> str:
    """Return a period's name in the tables, which differs if it is one of several and has the whole day's name."""
    return f"{DAY} period" if period == DAY and len(periods) > 1 else period
