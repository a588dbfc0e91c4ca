"""The guidelines for how the model responds: its coefficients, the effect of accessibility, and elasticities."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pandas as pd

from fourstep.context import Context
from fourstep.demand.generation.trip_rates import TripGeneration, TripRates
from fourstep.demand.mode.choice import ModeChoice
from fourstep.demand.rows import ByPurpose
from fourstep.expressions import Expr
from fourstep.units import code_name
from fourstep.validation.guidelines.limits import GuidelineCheck, GuidelineLimits
from fourstep.validation.settings import RealismTest
from fourstep.validation.values_of_time import ModeEstimates, segment_values

_LOGSUM_RISE = 0.01
_TIME_TOPIC = "In-vehicle time"
_WAIT_TOPIC = "Wait over ride"


def coefficient_checks(limits: GuidelineLimits, estimates: Mapping[str, ModeEstimates]) -> Iterator[GuidelineCheck]:
    """Yield the checks of the work trips' coefficient of in-vehicle time, and of waiting's ratio to it."""
    purpose = _work_purpose(limits.settings.work, estimates)
    if purpose is None:
        for topic in (_TIME_TOPIC, _WAIT_TOPIC):
            yield GuidelineCheck(topic, "no purpose is known to be work (guidelines.work)")
    elif len(estimates[purpose].choice.alternatives) > 1:  # with no choice of mode, a coefficient's size means nothing
        yield _time_check(limits, estimates[purpose])
        yield _wait_check(limits, estimates[purpose])


def _work_purpose(stated: str, purposes: Collection[str]) -> str | None:
    if stated in purposes:
        return stated
    return next((purpose for purpose in purposes if purpose.casefold() in ("hbw", "work")), None)


def _time_check(limits: GuidelineLimits, estimates: ModeEstimates) -> GuidelineCheck:
    choice = estimates.choice
    if choice.fitted.model.sensitivity is None:
        return GuidelineCheck(_TIME_TOPIC, f"the mode model of {choice.purpose} has no sensitivity.time")
    time = choice.sensitivity("time")
    value = _mean_over_seed(choice, time)
    fitted = "imposed" if estimates.is_imposed(time) else None
    return limits.check("in_vehicle_time", _TIME_TOPIC, choice.purpose, "utility a minute", value, fitted=fitted)


def _wait_check(limits: GuidelineLimits, estimates: ModeEstimates) -> GuidelineCheck:
    choice = estimates.choice
    sensitivity = choice.fitted.model.sensitivity
    if sensitivity is None or sensitivity.wait is None:
        return GuidelineCheck(_WAIT_TOPIC, f"the mode model of {choice.purpose} has no sensitivity.wait")
    time = choice.sensitivity("time")
    wait = choice.sensitivity("wait")
    ratio = _mean_over_seed(choice, wait / time)
    both = wait + time
    # A ratio of one parameter to a multiple of itself is as good as a number.
    fitted = "imposed" if estimates.is_imposed(both) or len(both.names) < 2 else None
    return limits.check("wait_ratio", _WAIT_TOPIC, choice.purpose, "ratio", ratio, fitted=fitted)


def _mean_over_seed(choice: ModeChoice, expr: Expr) -> float:
    """Return the mean, over the seed's households, of a coefficient that may differ by segment."""
    seed = choice.segments.seed
    mean = np.average(segment_values(choice, expr), weights=np.bincount(seed.segment, seed.weight))
    return float(round(mean, 9))  # so that rounding fails no value that is on a limit


def accessibility_checks(generation: TripGeneration, access: ByPurpose, context: Context) -> Iterator[GuidelineCheck]:
    """Yield a check that trips rise with accessibility, for each purpose whose trips depend on it.

    `access` has each purpose's destination logsums, as (zones, segments). With the wrong sign here, every improvement
    would be forecast to lose trips.
    """
    before = TripRates(generation, access, context)
    households = before.homes.households
    for purpose, logsums in access.items():
        after = TripRates(generation, access | {purpose: logsums + _LOGSUM_RISE}, context)
        trips_before = before.rates(purpose) @ households
        trips_after = after.rates(purpose) @ households
        if trips_before > 0 and trips_after != trips_before:
            yield GuidelineCheck(
                topic="Effect of accessibility",
                subject=f"{purpose}, logsum +{_LOGSUM_RISE}",
                statistic="change",
                value=trips_after / trips_before - 1,
                low=0,
                source="fourstep",
            )


def elasticity_checks(
    limits: GuidelineLimits, tests: Mapping[str, RealismTest], realism: pd.DataFrame | None, modes: Collection[str]
) -> Iterator[GuidelineCheck]:
    """Yield the check of the fare elasticity, and one for each range that a realism test expects.

    `realism` is the table of the tests' elasticities, if there are tests.
    """
    elasticities = {} if realism is None else _elasticities_by_key(realism)
    fare_test = limits.settings.fare_test
    transit = limits.settings.transit
    fare_elasticity = elasticities.get((fare_test, "", transit, "trips"))
    if fare_elasticity is not None:
        yield limits.check("fare_elasticity", "Fare elasticity", f"{transit} trips", "elasticity", fare_elasticity)
    elif transit in modes:
        yield GuidelineCheck("Fare elasticity", f'it needs a realism test called "{fare_test}"')

    for label, test in tests.items():
        for expectation in test.expect:
            key = (label, expectation.purpose or "", expectation.mode or "", code_name(expectation.measure))
            low, high = expectation.between
            yield GuidelineCheck(
                topic="Realism",
                subject=f"{label}: {expectation.description}",
                statistic="elasticity",
                value=elasticities.get(key, np.nan),
                low=low,
                high=high,
                source="study",
            )


def _elasticities_by_key(realism: pd.DataFrame) -> dict[tuple[str, ...], float]:
    """Return the elasticities by test, purpose, mode and measure. An empty purpose or mode stands for all."""
    table = realism.fillna({"purpose": "", "mode": ""})
    keys = table[["test", "purpose", "mode", "measure"]].itertuples(index=False, name=None)
    return dict(zip(keys, table["elasticity"], strict=True))
