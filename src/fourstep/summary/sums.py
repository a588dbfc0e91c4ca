"""Roll a forecast's totals up into the summary's tidy rows, in which a null means "all"."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from fourstep.appraisal.measures import BENEFITS, BY_MODE, ERROR
from fourstep.demand.forecast.measures import (
    AMOUNTS,
    HOUSEHOLDS,
    MEAN_LENGTH,
    PERSON_MILES,
    SHARE,
    STRANDED,
    TRAVEL,
    TRIP_RATE,
    TRIPS,
    VMT,
    pivoted,
    revenue,
)
from fourstep.demand.forecast.sums import KEYS, GroupedSums, MeasureValues, subsets
from fourstep.expressions import names_in
from fourstep.measures import Measure
from fourstep.study.study import Study
from fourstep.summary.gathering import OF_DEMAND


def measures_of(revenues: Sequence[Measure]) -> dict[str, Measure]:
    """Return every measure that a summary can have, by its name."""
    of_pivots = [pivoted(measure) for measure in (*TRAVEL, *revenues)]
    return {measure.name: measure for measure in (*TRAVEL, *BENEFITS, ERROR, *revenues, *of_pivots)}


def toll_revenue(study: Study) -> Measure | None:
    """Return the first kind of revenue that is paid through a skim of the links' tolls."""
    toll_skims = {label for label, skim in study.paths.skims.items() if skim.kind == "toll"}
    for kind, charges in study.base.charges.items():
        if toll_skims & names_in(charges.values()):
            return revenue(kind)
    return None


def summarise(
    tables: Mapping[str, pd.DataFrame], by: Sequence[str], revenues: Sequence[Measure], tolls: Measure | None
) -> pd.DataFrame:
    """Return every measure for every combination of purpose, mode and segment, within each of `by`.

    `tables` has `totals`, `segments` and `productions`, and may have benefits, their `errors`, and `pivot_totals`.
    Any `auxiliary_totals` count in the vehicle-miles, and in the revenue from `tolls`.
    """
    summed = {kind: tables[kind] for kind in (*OF_DEMAND, "errors") if kind in tables}
    groups = GroupedSums(summed, [*by, *KEYS])
    parts: list[MeasureValues] = []
    for subset in subsets(KEYS):
        parts += _measures_by(groups, [*by, *subset], revenues, tolls)
    if "errors" in tables and list(by) == ["scenario"]:
        parts += _sums(groups, "errors", by, [ERROR]).items()

    order = list(dict.fromkeys([*TRAVEL, *BENEFITS, *(measure for measure, _ in parts)]))
    parts.sort(key=lambda part: order.index(part[0]))
    rows = groups.rows(parts, first_by=by[0])
    return rows[[by[0], "measure", *by[1:], *KEYS, "value"]]


def _measures_by(
    groups: GroupedSums, keys: Sequence[str], revenues: Sequence[Measure], tolls: Measure | None
) -> Iterator[MeasureValues]:
    """Yield each measure that has a meaning for one choice of keys."""
    travel = _travel(groups, "totals", keys, revenues)
    if "auxiliary_totals" in groups.tables and "segment" not in keys:
        auxiliary = groups.sums("auxiliary_totals", keys, [VMT.name, "tolls"])
        travel[VMT] = _added(travel[VMT], auxiliary[VMT.name])
        if tolls:
            travel[tolls] = _added(travel[tolls], auxiliary["tolls"])
    yield from travel.items()

    if "mode" not in keys:
        yield from _generation(groups, keys, travel[TRIPS])
        if "benefits" in groups.tables:
            yield from _sums(groups, "benefits", keys, BENEFITS).items()
    elif "benefits_by_mode" in groups.tables:
        yield from _sums(groups, "benefits_by_mode", keys, BY_MODE).items()

    if "pivot_totals" in groups.tables and "purpose" in keys and "segment" not in keys:
        for measure, values in _travel(groups, "pivot_totals", keys, revenues).items():
            yield pivoted(measure), values


def _sums(
    groups: GroupedSums, table: str, keys: Sequence[str], measures: Sequence[Measure]
) -> dict[Measure, "pd.Series[float]"]:
    sums = groups.sums(table, keys, [measure.name for measure in measures])
    return {measure: sums[measure.name] for measure in measures}


def _added(first: "pd.Series[float]", second: "pd.Series[float]") -> "pd.Series[float]":
    """Add two amounts by group, and keep the order in which the groups appear."""
    return pd.concat([first, second]).groupby(level=0, sort=False).sum()


def _travel(
    groups: GroupedSums, table: str, keys: Sequence[str], revenues: Sequence[Measure]
) -> dict[Measure, "pd.Series[float]"]:
    """Return the trips, their miles and revenues, their mean length, and where they are by mode, the shares."""
    travel = _sums(groups, table, keys, [*AMOUNTS, *revenues])
    trips = travel[TRIPS]
    travel[MEAN_LENGTH] = travel[PERSON_MILES] / trips
    if "mode" in keys:
        by_all_modes = trips.groupby(groups.without(trips.index, "mode")).transform("sum")
        travel[SHARE] = trips / by_all_modes
    return travel


def _generation(groups: GroupedSums, keys: Sequence[str], trips: "pd.Series[float]") -> Iterator[MeasureValues]:
    """Yield the households, their trip rate, and the stranded trips."""
    household_keys = [key for key in keys if key != "purpose"]
    households = groups.sums("segments", household_keys, ["households"])["households"]
    households = households.reindex(groups.without(trips.index, "purpose")).set_axis(trips.index)
    if "purpose" not in keys:
        yield HOUSEHOLDS, households
    yield TRIP_RATE, trips / households.where(households > 0)
    yield STRANDED, groups.sums("productions", keys, ["stranded"])["stranded"]
