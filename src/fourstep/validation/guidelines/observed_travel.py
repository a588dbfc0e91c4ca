"""The guidelines for the fit to the survey's trips, and to the control totals of households."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from fourstep.demand.population.ipf import misses
from fourstep.validation.guidelines.limits import (
    CALIBRATED,
    LENGTH_DISTRIBUTION,
    PARTLY_CALIBRATED,
    GuidelineCheck,
    GuidelineLimits,
)
from fourstep.validation.measures import CLASS_TRIP_RATES, TRIP_RATES
from fourstep.validation.survey_comparison import SurveyComparison, coincidence

# Each measure of the comparison with the survey, with the key of its limit and its topic
_MEASURES = (
    ("trips_per_household", "trip_rate", TRIP_RATES),
    ("mean_length", "mean_length", "Mean length"),
    ("intrazonal_share", "intrazonal", "Share within a zone"),
    ("share", "mode_share", "Mode share"),
)


def survey_checks(
    limits: GuidelineLimits, comparison: SurveyComparison | None, constrained_purposes: Collection[str]
) -> Iterator[GuidelineCheck]:
    """Yield the checks of trip rates, lengths, mode shares and district flows.

    `constrained_purposes` are those whose destinations are balanced to attractions. That shapes their trip lengths,
    which then count as partly calibrated.
    """
    if comparison is None:
        yield GuidelineCheck("Trips", "the study has no survey")
        return
    with_fitted_rate = _calibrated_purposes(comparison.validation, "trips_per_household")
    with_fitted_length = _calibrated_purposes(comparison.validation, "mean_length") | set(constrained_purposes)
    yield from _measure_checks(limits, comparison.validation, with_fitted_length)
    yield from _class_rate_checks(limits, comparison.trip_rates, with_fitted_rate)
    yield from _coincidence_checks(limits, "Trip count distribution", comparison.count_shares, with_fitted_rate)
    yield from _coincidence_checks(limits, LENGTH_DISTRIBUTION, comparison.length_shares, with_fitted_length)
    yield from _coincidence_checks(limits, "District flows", comparison.district_flows, with_fitted_length)


def control_checks(limits: GuidelineLimits, control_fit: pd.DataFrame) -> Iterator[GuidelineCheck]:
    """Yield a check of how far the weighted households miss each control."""
    for control, _, miss in misses(control_fit):
        yield limits.check("control", "Control fit", control, "miss", miss, fitted="fitted")


def _calibrated_purposes(measures: pd.DataFrame, measure: str) -> set[str]:
    return set(measures.loc[measures["calibrated"] & (measures["measure"] == measure), "purpose"])


def _measure_checks(
    limits: GuidelineLimits, measures: pd.DataFrame, with_fitted_length: Collection[str]
) -> Iterator[GuidelineCheck]:
    """Yield a check of each measure for each purpose. Of the mode shares, the one that is furthest off counts."""
    for measure, key, topic in _MEASURES:
        calibrated = _calibrated_purposes(measures, measure)
        for purpose, rows in measures[measures["measure"] == measure].groupby("purpose", sort=False):
            difference = (rows["model"] - rows["survey"]).abs().fillna(0)
            worst = rows.iloc[int(np.argmax(difference))]
            subject = f"{purpose}, furthest off: {worst['mode']}" if measure == "share" else str(purpose)
            fitted = None
            if purpose in calibrated:
                fitted = CALIBRATED
            elif key in ("intrazonal", "mean_length") and purpose in with_fitted_length:
                fitted = PARTLY_CALIBRATED
            yield limits.check_difference(
                key, topic, subject, observed=worst["survey"], model=worst["model"], fitted=fitted
            )


def _class_rate_checks(
    limits: GuidelineLimits, trip_rates: pd.DataFrame, fitted_purposes: Collection[str]
) -> Iterator[GuidelineCheck]:
    """Yield a check of each purpose's trip rates by class of household, in the dimension that is furthest off."""
    for purpose, rows in trip_rates.dropna().groupby("purpose", sort=False):
        # Misses are summed in trips, so that a small class with a noisy survey rate counts for little.
        missed_trips = (rows["model"] - rows["survey"]).abs() * rows["households"]
        observed_trips = rows["survey"] * rows["households"]
        miss = missed_trips.groupby(rows["dimension"]).sum() / observed_trips.groupby(rows["dimension"]).sum()
        if miss.notna().any():
            subject = f"{purpose}, furthest off by {miss.idxmax()}"
            fitted = PARTLY_CALIBRATED if purpose in fitted_purposes else None
            yield limits.check("class_trip_rate", CLASS_TRIP_RATES, subject, "miss", miss.max(), fitted=fitted)


def _coincidence_checks(
    limits: GuidelineLimits, topic: str, shares: pd.DataFrame, fitted_purposes: Collection[str]
) -> Iterator[GuidelineCheck]:
    """Yield a check of how far each purpose's distribution in the model overlaps the survey's."""
    for purpose, rows in shares.dropna().groupby("purpose", sort=False):
        if len(rows) > 1:  # one district agrees with itself
            ratio = coincidence(rows["survey"].to_numpy(), rows["model"].to_numpy())
            fitted = PARTLY_CALIBRATED if purpose in fitted_purposes else None
            yield limits.check("coincidence", topic, str(purpose), "coincidence", ratio, fitted=fitted)
