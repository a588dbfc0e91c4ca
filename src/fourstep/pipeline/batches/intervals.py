"""Intervals of a forecast's measures, from its runs with drawn parameters."""

from collections.abc import Mapping

import pandas as pd

from fourstep.appraisal.measures import BENEFITS
from fourstep.demand.forecast.sums import KEYS

_MEASURE_KEYS = ["measure", *KEYS]


def intervals_from_draws(draws: pd.DataFrame, against: Mapping[str, str], level: float) -> pd.DataFrame:
    """Return the mean, standard error and central interval of each scenario's measures, and of their changes.

    `draws` has a `value` for each draw, scenario and measure. `against` has the scenario that each one's change is
    from. An interval holds the share `level` of the draws.
    """
    tail = (1 - level) / 2
    groups = _with_changes(draws, against).groupby(["scenario", *_MEASURE_KEYS], sort=False, dropna=False)
    columns = {}
    for prefix, values in (("", groups["value"]), ("change_", groups["change"])):
        columns[f"{prefix}mean"] = values.mean()
        columns[f"{prefix}std_err"] = values.std()
        columns[f"{prefix}low"] = values.quantile(tail)
        columns[f"{prefix}high"] = values.quantile(1 - tail)
    return pd.DataFrame(columns).reset_index()


def _with_changes(draws: pd.DataFrame, against: Mapping[str, str]) -> pd.DataFrame:
    """Add each value's `change` from that of the scenario's reference in the same draw."""
    references = draws.rename(columns={"scenario": "against"})
    paired = draws.assign(against=draws["scenario"].map(against))
    paired = paired.merge(references, how="left", on=["against", "draw", *_MEASURE_KEYS], suffixes=("", "_before"))
    # A benefit is a change already.
    is_benefit = paired["measure"].isin([measure.name for measure in BENEFITS])
    return paired.assign(change=paired["value"] - paired["value_before"].mask(is_benefit, 0))
