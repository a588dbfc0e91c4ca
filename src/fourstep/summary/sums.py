"""Roll a forecast's totals up into tidy rows, in which a null means "all"."""

from collections.abc import Mapping, Sequence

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
from fourstep.demand.forecast.sums import KEYS, GroupedSums, Values, subsets
from fourstep.expressions import names_in
from fourstep.measures import Measure
from fourstep.study.study import Study
from fourstep.summary.steps.briefs import OF_DEMAND


def measures_of(revenues: Sequence[Measure]) -> dict[str, Measure]:
    """Return every measure that a summary can have, by its name."""
    return {
        measure.name: measure for measure in (*TRAVEL, *BENEFITS, ERROR, *revenues, *map(pivoted, (*TRAVEL, *revenues)))
    }


def toll_revenue(study: Study) -> Measure | None:
    """Return the first kind of revenue that is paid through a skim of the links' tolls."""
    tolls = {label for label, skim in study.paths.skims.items() if skim.kind == "toll"}
    return next((revenue(kind) for kind, paid in study.base.charges.items() if tolls & names_in(paid.values())), None)


def summarise(
    tables: Mapping[str, pd.DataFrame], by: Sequence[str], revenues: Sequence[Measure], tolls: Measure | None
) -> pd.DataFrame:
    """Return every measure for every combination of purpose, mode and segment, within each of `by`.

    `tables` has `totals`, `segments` and `productions`, and may have benefits, their `errors`, and `pivot_totals`.
    Any `auxiliary_totals` count in the vehicle-miles, and in the revenue from `tolls`.
    """
    groups, parts = (
        GroupedSums({kind: tables[kind] for kind in (*OF_DEMAND, "errors") if kind in tables}, [*by, *KEYS]),
        list[Values](),
    )
    for keys in ([*by, *some] for some in subsets(KEYS)):
        travel = _travel(groups, "totals", keys, revenues)
        if "auxiliary_totals" in tables and "segment" not in keys:
            others = groups.sums("auxiliary_totals", keys, [VMT.name, "tolls"])
            for measure, column in ((VMT, VMT.name), *([(tolls, "tolls")] if tolls else [])):
                travel[measure] = pd.concat([travel[measure], others[column]]).groupby(level=0, sort=False).sum()
        parts += travel.items()
        if "mode" not in keys:
            trips, homes = (
                travel[TRIPS],
                groups.sums("segments", [key for key in keys if key != "purpose"], ["households"]),
            )
            households = homes["households"].reindex(groups.without(trips.index, "purpose")).set_axis(trips.index)
            parts += [(HOUSEHOLDS, households)] if "purpose" not in keys else []
            parts.append((TRIP_RATE, trips / households.where(households > 0)))
            parts.append((STRANDED, groups.sums("productions", keys, ["stranded"])["stranded"]))
            if "benefits" in tables:
                benefits = groups.sums("benefits", keys, [measure.name for measure in BENEFITS])
                parts += [(measure, benefits[measure.name]) for measure in BENEFITS]
        elif "benefits_by_mode" in tables:
            benefits = groups.sums("benefits_by_mode", keys, [measure.name for measure in BY_MODE])
            parts += [(measure, benefits[measure.name]) for measure in BY_MODE]
        if "pivot_totals" in tables and "purpose" in keys and "segment" not in keys:
            parts += [
                (pivoted(measure), values)
                for measure, values in _travel(groups, "pivot_totals", keys, revenues).items()
            ]
    if "errors" in tables and list(by) == ["scenario"]:
        parts.append((ERROR, groups.sums("errors", by, [ERROR.name])[ERROR.name]))
    order = list(dict.fromkeys([*TRAVEL, *BENEFITS, *(measure for measure, _ in parts)]))
    tidy = groups.rows(sorted(parts, key=lambda part: order.index(part[0])), first_by=by[0])
    return tidy[[*by[:1], "measure", *by[1:], *KEYS, "value"]]


def _travel(
    groups: GroupedSums, table: str, keys: Sequence[str], revenues: Sequence[Measure]
) -> dict[Measure, "pd.Series[float]"]:
    sums = groups.sums(table, keys, [measure.name for measure in (*AMOUNTS, *revenues)])
    travel = {measure: sums[measure.name] for measure in (*AMOUNTS, *revenues)}
    travel[MEAN_LENGTH] = travel[PERSON_MILES] / travel[TRIPS]
    if "mode" in keys:
        travel[SHARE] = travel[TRIPS] / travel[TRIPS].groupby(groups.without(sums.index, "mode")).transform("sum")
    return travel
