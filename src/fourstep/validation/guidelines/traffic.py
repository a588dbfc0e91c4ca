"""The guidelines for the fit to traffic counts, and for convergence."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fourstep.supply.road.assignment.settings import ALL
from fourstep.validation.guidelines.limits import PARTLY_CALIBRATED, GuidelineCheck, GuidelineLimits
from fourstep.validation.measures import HELD_OUT

_TOPIC = "Traffic counts"


def count_checks(
    limits: GuidelineLimits, counts: pd.DataFrame, count_scores: pd.DataFrame | None
) -> Iterator[GuidelineCheck]:
    """Yield the checks of the total, correlation, RMSE and screenlines.

    `counts` is the assignment's comparison with the counts. Only a study that was fitted to them has `count_scores`,
    and its held-out links are checked first.
    """
    if counts.empty:
        yield GuidelineCheck(_TOPIC, "no period of the roads has counts")
    if count_scores is None:
        yield from _sample_checks(limits, counts, "links", fitted=None)
        return
    held_out = count_scores.query(f"stage == 'after' and sample == '{HELD_OUT}' and kind == 'all'")
    yield from _sample_checks(limits, held_out, "held-out links", fitted=None)
    yield from _sample_checks(limits, counts, "links", fitted=PARTLY_CALIBRATED)


def _sample_checks(
    limits: GuidelineLimits, comparison: pd.DataFrame, sample: str, fitted: str | None
) -> Iterator[GuidelineCheck]:
    """Yield the checks of each column of counts, over the links that the words in `sample` describe."""
    for (period, vehicles), rows in comparison.groupby(["period", "vehicles"], sort=False):
        column = str(period) if vehicles == ALL else f"{period}, {vehicles}"
        total = rows[rows["kind"] == "all"].iloc[0]
        subject = f"{column}, {total['links']:,} {sample}"
        yield limits.check_difference(
            "count_total", _TOPIC, subject, observed=total["count"], model=total["volume"], fitted=fitted
        )
        yield limits.check("count_correlation", _TOPIC, subject, "correlation", total["r"], fitted=fitted)
        yield limits.check("count_rmse", _TOPIC, subject, "rmse", total["rmse_percent"] / 100, fitted=fitted)
        screenlines = rows[rows["kind"] == "screenline"]
        if len(screenlines):
            yield _screenline_check(limits, screenlines, column, fitted)


def _screenline_check(
    limits: GuidelineLimits, screenlines: pd.DataFrame, column: str, fitted: str | None
) -> GuidelineCheck:
    """Return the check of the screenline that is furthest off."""
    miss = (screenlines["ratio"] - 1).abs()
    worst = screenlines.iloc[int(np.argmax(miss))]
    passing = (miss <= limits.settings.screenline).sum()
    subject = f"{column}, {passing} of {len(screenlines)} within the limit, furthest off: {worst['group']}"
    return limits.check_difference(
        "screenline", "Screenlines", subject, observed=worst["count"], model=worst["volume"], fitted=fitted
    )


def assignment_gap_checks(road_totals: pd.DataFrame, target_gap: float) -> Iterator[GuidelineCheck]:
    """Yield a check that each period's assignment reached its gap."""
    for period, gap in road_totals.groupby("period", sort=False)["gap"].max().items():
        yield GuidelineCheck("Convergence", f"assignment, {period}", "gap", gap, high=target_gap, source="study")


def feedback_gap_check(iterations: pd.DataFrame, target_gap: float) -> GuidelineCheck:
    """Return the check that the last iteration of feedback reached its gap."""
    gap = iterations["demand_gap"].iloc[-1]
    return GuidelineCheck("Convergence", "feedback", "gap", gap, high=target_gap, source="study")
