"""What each trip of a household gains, in dollars, from the reference to a scenario."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fourstep.appraisal.consumer_surplus.comparison import MONEY, SHARE, TIME, WHOLE, PurposeSide, logsum_gain
from fourstep.appraisal.consumer_surplus.rule_of_half import (
    DOLLARS_PER_UTILITY,
    GROWTH,
    LAND_USE_GAIN,
    LIMIT,
    TOTAL_GAIN,
    Gains,
    compare,
)
from fourstep.appraisal.consumer_surplus.valuation import ValuedModes
from fourstep.appraisal.consumer_surplus.ways_out import ways_out
from fourstep.arrays import FloatArray, Matrix, Numbers
from fourstep.demand.destination.travel import Travel
from fourstep.demand.forecast.households import HouseholdDemand, ShadowPrices
from fourstep.demand.mode.choice import UnpricedError
from fourstep.demand.rows import ByPurpose
from fourstep.errors import listing
from fourstep.expressions import Expr, names_in, only, terms, without
from fourstep.notes import Note

# The rows of a purpose's gains: the measure that is reported as the benefit, the gain by logsums, and the gain by the
# rule of half. From FIRST_MODE on, each mode has four rows: its whole gain, its time, its money and its route penalty.
CHOSEN, BY_LOGSUM, BY_HALF, FIRST_MODE = range(4)
OF_A_MODE = 4


class PivotedTrips(NamedTuple):
    """One purpose's trips by mode, before and after a pivot."""

    modelled: Mapping[str, Matrix]
    pivoted: Mapping[str, Matrix]


@dataclass(frozen=True)
class HouseholdSide:
    """The household models and forecast of one side: the reference or the scenario.

    `accessibility`, `logsums` and `generated` trips are by purpose, each as (zones, segments). So are the
    `unfelt_costs` of a `PurposeSide`, and the `time_factors` by which each segment's time is worth more to society.
    """

    demand: HouseholdDemand
    accessibility: ByPurpose  # of the households of each zone and segment
    logsums: ByPurpose  # of the trips that start in each zone
    generated: ByPurpose
    valued: Callable[[str], ValuedModes]  # gives a purpose's mode model, ready for appraisal
    shadow_prices: ShadowPrices = field(default_factory=dict)
    pivots: Mapping[str, PivotedTrips] = field(default_factory=dict)
    unfelt_costs: Mapping[str, Mapping[str, Sequence[Expr]]] = field(default_factory=dict)
    time_factors: ByPurpose = field(default_factory=dict)

    def of_purpose(self, purpose: str) -> PurposeSide:
        """Return one purpose, ready to be compared."""
        travel = self.demand.travel
        choice = travel.modes[purpose]
        skims = frozenset(travel.region.skims)
        modes, _, warnings = self.valued(purpose)
        self.demand.context.notes.extend(Note(choice.fitted.model.source, text) for text in warnings)
        utilities = choice.by_segment(travel.destination_utility(purpose), travel.destinations[purpose])
        land_use = [without(utility, {"logsum", *skims}) for utility in utilities]
        size_variables = names_in(travel.destinations[purpose].model.sizes())
        size = [only(utility, size_variables) for utility in land_use]
        deterrence = [terms(only(without(utility, {"logsum"}), skims)) for utility in utilities]
        upper = travel.destination_model(purpose, modes).priced(self.shadow_prices.get(purpose))
        unfelt = self.unfelt_costs.get(purpose, {})
        region = self.demand.region if unfelt else travel.region
        return PurposeSide(region, upper, modes, land_use, size, deterrence, self.pivots.get(purpose), unfelt)


def modes_on_either(before: HouseholdSide, after: HouseholdSide, purpose: str) -> list[str]:
    """Return a purpose's modes on either side."""
    return list(
        dict.fromkeys(mode for side in (before, after) for mode in side.demand.travel.modes[purpose].alternatives)
    )


def gains_per_trip(before: HouseholdSide, after: HouseholdSide, stranded_minutes: float) -> dict[str, FloatArray]:
    """Return each purpose's gains in dollars a trip, as (sides, rows, zones, segments), by the traveller's home.

    Each side's gain is the mean over the trips made on that side. If `before` is `after`, all gains are 0.
    """
    purposes = list(before.generated)
    shape = before.generated[purposes[0]].shape
    if before is after:
        for purpose in purposes:
            before.demand.travel.modes[purpose].disutility("cost")  # which refuses a model that cannot be valued
        rows = {purpose: FIRST_MODE + OF_A_MODE * len(modes_on_either(before, after, purpose)) for purpose in purposes}
        return {purpose: np.zeros((2, rows[purpose], *shape)) for purpose in purposes}
    home_based = [purpose for purpose in purposes if purpose in before.demand.travel.home_based]
    away = [purpose for purpose in purposes if purpose not in home_based]
    nothing = np.zeros((2, 0, *shape))
    gains = {purpose: _by_origin(before, after, purpose, nothing, stranded_minutes)[0] for purpose in away}
    # Non-home-based trips start where home-based trips end. So a home zone gets their mean gain over its trips' ends.
    at_origins = np.concatenate([nothing, *gains.values()], axis=1)
    total = np.zeros_like(at_origins)
    weight = np.zeros((2, 1, *shape))
    for purpose in home_based:
        gains[purpose], carried = _by_origin(before, after, purpose, at_origins, stranded_minutes)
        trips = np.array([before.generated[purpose], after.generated[purpose]])[:, None]
        total = total + trips * carried
        weight = weight + trips
    at_home = np.divide(total, weight, out=at_origins, where=weight > 0)
    at_home = np.where((weight == 0) & (weight[::-1] > 0), at_home[::-1], at_home)  # where one side has no households
    ends = np.cumsum([gains[purpose].shape[1] for purpose in away], dtype=int)
    gains |= zip(away, np.split(at_home, ends, axis=1), strict=False)
    return {purpose: gains[purpose] for purpose in purposes}


def _by_origin(
    before: HouseholdSide, after: HouseholdSide, purpose: str, at_destinations: FloatArray, stranded_minutes: float
) -> tuple[FloatArray, FloatArray]:
    """Return one purpose's gains by the zone where trips start, and each origin's mean of `at_destinations`.

    `at_destinations` is (sides, any, zones, segments). It is averaged over the destinations of the origin's trips.
    """
    theta = _logsum_coefficients(before.demand.travel, purpose)
    sides = [before.of_purpose(purpose), after.of_purpose(purpose)]
    gains = compare(sides, theta, ways_out(before.demand, purpose, sides[0], stranded_minutes), at_destinations)
    logsums = before.logsums[purpose], after.logsums[purpose]
    is_stranded_once = np.isfinite(logsums[0]) != np.isfinite(logsums[1])
    by_half = gains.totals[:, TOTAL_GAIN]
    if not np.isfinite(by_half).all():
        source = before.demand.travel.modes[purpose].fitted.model.source
        raise UnpricedError(
            f"Some {purpose} trips have a path in only one of the scenario and its reference. To value those, "
            f"sensitivity.time in {source} must be one number below 0 for each segment."
        )
    if is_stranded_once.any():
        zones = listing(before.demand.region.ids[is_stranded_once.any(axis=1)])
        after.demand.context.warn(
            f"the {purpose} trips of zone {zones} are stranded in only one of the scenario and its reference. Each is "
            f"worth its worst path and {stranded_minutes:g} minutes more, as appraisal.stranded_minutes says."
        )
        by_half[:, is_stranded_once] *= _stranded_factors(before, purpose, logsums)[:, is_stranded_once]
    by_logsum = by_half
    if not (gains.bypasses or before.valued(purpose).is_mixed or np.isnan(theta).any()):
        by_logsum = (logsum_gain(*logsums) - gains.totals[:, GROWTH]) * gains.totals[:, DOLLARS_PER_UTILITY] / theta
        by_logsum = np.clip(by_logsum, -gains.totals[0, LIMIT], gains.totals[1, LIMIT])
        by_logsum = np.where(is_stranded_once, by_half, by_logsum)
    # Neither a shadow price nor a pivot is in the logsum.
    chosen = by_half if purpose in before.demand.attractions.settings or purpose in before.pivots else by_logsum
    measures = np.stack([chosen, by_logsum, by_half], axis=1)
    rows = np.concatenate([measures, _among_modes(chosen, gains)], axis=1)
    _add_stated_values(rows, gains, before.time_factors.get(purpose, 1))
    return rows, gains.carried


def _stranded_factors(before: HouseholdSide, purpose: str, logsums: Sequence[FloatArray]) -> FloatArray:
    """Return what the worth of a stranded trip is multiplied by, as (sides, zones, segments)."""
    factors = np.ones((2, *logsums[0].shape)) * np.maximum(before.time_factors.get(purpose, 1), 1)
    home_based = before.demand.travel.home_based
    if purpose not in home_based and not home_based.keys().isdisjoint(before.demand.attractions.settings):
        # Trips that must arrive would go on starting others in a zone, however slow its road. Once it is cut off none
        # starts there, so those of the side that reaches it stand for both.
        factors *= 1 + np.isfinite(logsums)
    return factors


def _add_stated_values(rows: FloatArray, gains: Gains, time_factors: Numbers) -> None:
    """Add to a purpose's rows, in place, the gains that no utility has: unfelt money, and employers' part of time."""
    by_mode = rows[:, FIRST_MODE:].reshape(2, -1, OF_A_MODE, *rows.shape[2:], copy=False)
    for part, gain in ((MONEY, gains.unfelt), (TIME, by_mode[:, :, TIME] * (time_factors - 1))):
        by_mode[:, :, part] += gain
        by_mode[:, :, WHOLE] += gain
        rows[:, :FIRST_MODE] += gain.sum(axis=1, keepdims=True)


def _logsum_coefficients(travel: Travel, purpose: str) -> FloatArray:
    """Return each segment's coefficient of the mode logsum, or NaN where it is not one number above 0."""
    upper = travel.destinations[purpose]
    thetas = travel.modes[purpose].by_segment(upper.model.logsum_coefficient(), upper)
    return np.array([theta.value if theta.is_number and theta.value > 0 else np.nan for theta in thetas])


def _among_modes(whole: FloatArray, gains: Gains) -> FloatArray:
    """Return each mode's part of the whole gain, its time, money and penalty, as (sides, modes x 4, zones, segments).

    What no mode explains is divided in proportion to the size of each mode's own gain plus its trips' share of the
    gain from land use.
    """
    by_mode = gains.by_mode
    claims = np.abs(by_mode[:, :, WHOLE]) + by_mode[:, :, SHARE] * (
        np.abs(gains.totals[:, None, LAND_USE_GAIN]) + 1e-12
    )
    unexplained = (whole - by_mode[:, :, WHOLE].sum(axis=1)) / np.maximum(claims.sum(axis=1), 1e-300)
    by_mode[:, :, WHOLE] += claims * unexplained[:, None]
    return by_mode[:, :, :SHARE].reshape(2, -1, *whole.shape[1:])
