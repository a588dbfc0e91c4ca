"""Roll a forecast's totals up into tidy rows, in which a null means "all"."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from fourstep.measures import Measure
from fourstep.stages.appraisal.measures import BENEFITS
from fourstep.stages.forecast.measures import (
    AMOUNTS,
    HOUSEHOLDS,
    MEAN_LENGTH,
    PERSON_MILES,
    SHARE,
    STRANDED,
    TRAVEL,
    TRIP_RATE,
    TRIPS,
    pivoted,
)
from fourstep.stages.forecast.sums import KEYS, Groups, Values, subsets
from fourstep.stages.summary.briefs import OF_DEMAND


def measures_of(revenues: Sequence[Measure]) -> dict[str, Measure]:
    """Return every measure that a summary can have, by its name."""
    return {measure.name: measure for measure in (*TRAVEL, *BENEFITS, *revenues, *map(pivoted, TRAVEL))}


def summarise(tables: Mapping[str, pd.DataFrame], by: Sequence[str], revenues: Sequence[Measure]) -> pd.DataFrame:
    """Return every measure for every combination of purpose, mode and segment, within each of `by`.

    `tables` has `totals`, `segments` and `productions`, and may have `benefits` and `pivot_totals`.
    """
    groups, parts = Groups({kind: tables[kind] for kind in OF_DEMAND if kind in tables}, [*by, *KEYS]), list[Values]()
    for keys in ([*by, *some] for some in subsets(KEYS)):
        parts += (travel := _travel(groups, "totals", keys, revenues)).items()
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
        if "pivot_totals" in tables and "purpose" in keys and "segment" not in keys:
            parts += [
                (pivoted(measure), values) for measure, values in _travel(groups, "pivot_totals", keys, []).items()
            ]
    order = list(dict.fromkeys([*TRAVEL, *BENEFITS, *(measure for measure, _ in parts)]))
    tidy = groups.rows(sorted(parts, key=lambda part: order.index(part[0])))[
        [*by[:1], "measure", *by[1:], *KEYS, "value"]
    ]
    return tidy.iloc[np.argsort(groups.labels[by[0]].get_indexer(pd.Index(tidy[by[0]])), kind="stable")].reset_index(
        drop=True
    )


def _travel(
    groups: Groups, table: str, keys: Sequence[str], revenues: Sequence[Measure]
) -> dict[Measure, "pd.Series[float]"]:
    sums = groups.sums(table, keys, [measure.name for measure in (*AMOUNTS, *revenues)])
    travel = {measure: sums[measure.name] for measure in (*AMOUNTS, *revenues)}
    travel[MEAN_LENGTH] = travel[PERSON_MILES] / travel[TRIPS]
    if "mode" in keys:
        travel[SHARE] = travel[TRIPS] / travel[TRIPS].groupby(groups.without(sums.index, "mode")).transform("sum")
    return travel
