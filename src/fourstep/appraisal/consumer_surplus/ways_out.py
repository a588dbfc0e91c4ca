"""What it costs a household to get out of a trip: by giving it up, or by going elsewhere."""

import math
from collections.abc import Sequence
from collections.abc import Set as AbstractSet

import numpy as np

from fourstep.appraisal.consumer_surplus.comparison import PurposeSide
from fourstep.appraisal.consumer_surplus.large_changes import WaysOut
from fourstep.demand.forecast.households import HouseholdDemand
from fourstep.demand.mode.choice import UnpricedError
from fourstep.expressions import Expr, call, derivative, fix

_FAR = 1e6  # minutes, at which a friction function has its least slope


def ways_out(demand: HouseholdDemand, purpose: str, side: PurposeSide, stranded_minutes: float) -> list[WaysOut]:
    """Return each segment's ways out of a purpose's trips."""
    try:
        dollars_a_minute = demand.travel.modes[purpose].value_of_time() / 60
    except UnpricedError:  # benefits need only the worth of a dollar, unless a trip is given up
        dollars_a_minute = np.full(side.upper.segments, np.inf)
    skims = set(demand.travel.region.skims)
    of_time = (skims & side.modes.names) - demand.distance.names
    return [
        WaysOut(
            giving_up=stranded_minutes * worth,
            elsewhere=worth * _minutes_per_utility(deterrence, skims, of_time),
            must_arrive=purpose in demand.attractions.settings,
        )
        for worth, deterrence in zip(dollars_a_minute.tolist(), side.deterrence, strict=True)
    ]


def _minutes_per_utility(deterrence: Sequence[Expr], skims: AbstractSet[str], of_time: AbstractSet[str]) -> float:
    """Return the most minutes that it can take to lower a destination's utility by 1. No crawl costs a trip more."""
    utility = call("+", 0, *deterrence)
    slopes = [fix(derivative(utility, skim), dict.fromkeys(skims, _FAR)) for skim in utility.names & of_time]
    if not slopes or not all(slope.is_number and slope.value < 0 for slope in slopes):
        return math.inf
    return max(-1 / slope.value for slope in slopes)
