"""Roll a forecast's totals up into tidy rows, in which a null means "all"."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from fourstep.measures import Measure
from fourstep.stages.appraisal.measures import BENEFITS
from fourstep.stages.forecast.measures import AMOUNTS, TRAVEL, pivoted
from fourstep.stages.forecast.sums import KEYS, melted, subsets, summed


def measures_of(revenues: Sequence[Measure]) -> dict[str, Measure]:
    """Return every measure that a summary can have, by its name."""
    return {measure.name: measure for measure in (*TRAVEL, *BENEFITS, *revenues, *map(pivoted, TRAVEL))}


def summarise(tables: Mapping[str, pd.DataFrame], by: Sequence[str], revenues: Sequence[Measure]) -> pd.DataFrame:
    """Return every measure for every combination of purpose, mode and segment, within each of `by`.

    `tables` has `totals`, `segments` and `productions`, and may have `benefits` and `pivot_totals`.
    """
    totals, rows = tables["totals"], []
    for keys in subsets(KEYS):
        sums = _travel(totals, by, keys, revenues)
        if "mode" not in keys:
            homes = summed(tables["segments"], [*by, *(k for k in keys if k == "segment")], ["households"])
            lost = summed(tables["productions"], [*by, *keys], ["stranded"]).rename(
                columns={"stranded": "stranded_trips"}
            )
            sums = sums.merge(lost, how="left").merge(homes, how="left")
            sums["trips_per_household"] = sums["trips"] / sums["households"].where(sums["households"] > 0)
            if "purpose" in keys:
                del sums["households"]
            if "benefits" in tables:
                rows.append(melted(summed(tables["benefits"], [*by, *keys], [m.name for m in BENEFITS]), [*by, *keys]))
        rows.append(melted(sums, [*by, *keys]))
        if "pivot_totals" in tables and "purpose" in keys and "segment" not in keys:
            moved = melted(_travel(tables["pivot_totals"], by, keys, []), [*by, *keys])
            rows.append(moved.assign(measure=moved["measure"].map({m.name: pivoted(m).name for m in TRAVEL})))
    tidy = pd.concat(rows, ignore_index=True)[[*by[:1], "measure", *by[1:], *KEYS, "value"]]
    measures = pd.Index(list(dict.fromkeys([*(m.name for m in (*TRAVEL, *BENEFITS)), *tidy["measure"].unique()])))
    order = np.lexsort([measures.get_indexer(pd.Index(tidy["measure"])), pd.factorize(tidy[by[0]])[0]])
    return tidy.iloc[order].reset_index(drop=True)


def _travel(totals: pd.DataFrame, by: Sequence[str], keys: Sequence[str], revenues: Sequence[Measure]) -> pd.DataFrame:
    sums = summed(totals, [*by, *keys], [measure.name for measure in (*AMOUNTS, *revenues)])
    sums["mean_length"] = sums["person_miles"] / sums["trips"]
    if "mode" in keys:
        others = ["all", *by, *(key for key in keys if key != "mode")]
        sums["share"] = sums["trips"] / sums.groupby(others)["trips"].transform("sum")
    return sums
