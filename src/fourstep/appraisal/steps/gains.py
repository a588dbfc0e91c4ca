"""What each trip of a household gains, in dollars, from the reference to a scenario."""

from collections.abc import Mapping, Sequence

import numpy as np

from fourstep.appraisal.consumer_surplus import comparison
from fourstep.appraisal.consumer_surplus.comparison import MONEY, SHARE, TIME, WHOLE, logsum_gain
from fourstep.appraisal.consumer_surplus.rule_of_half import DOLLARS, ELSEWHERE, HALF, compare
from fourstep.appraisal.steps.valuation import Valuation
from fourstep.arrays import FloatArray
from fourstep.demand.forecast.steps.demand import Demand
from fourstep.demand.rows import ByPurpose, from_rows
from fourstep.engine import Record, Result, Work
from fourstep.errors import listing
from fourstep.expressions import only, terms, without
from fourstep.notes import Note

# The rows of a purpose's gains. After them come each mode's whole gain, its time and its money.
CHOSEN, BY_LOGSUM, BY_HALF, FIRST_MODE = range(4)


class SideInputs(Record):
    """The reference or the scenario: its models, and its forecast. `pivots` has the modelled and the pivoted trips."""

    demand: Demand
    accessibility: Result
    productions: Result
    attractions: Result
    pivots: Mapping[str, tuple[Result, Result]]

    def valued(self, work: Work, purpose: str) -> tuple[comparison.PurposeSide, bool]:
        """Return a purpose ready to be compared, and whether it mixes tastes that one logsum cannot value."""
        travel, region = self.demand.travel, self.demand.travel.pairs.region(work)
        skims, destination = frozenset(region.skims), travel.destinations[purpose]
        modes, is_mixed, remarks = Valuation(travel.modes[purpose], skims).valued(work)
        work.notes += [Note(travel.modes[purpose].fitted.model.source, text) for text in remarks]
        prices = self.demand.shadow_prices(work.frame(self.attractions)).get(purpose)
        utilities = travel.modes[purpose].by_segment(work, travel.destination_utility(work, purpose), destination)
        land = [without(utility, {"logsum", *skims}) for utility in utilities]
        deterrence = [terms(only(without(utility, {"logsum"}), skims)) for utility in utilities]
        pivot = (
            (work.matrices(self.pivots[purpose][0]), work.matrices(self.pivots[purpose][1]))
            if purpose in self.pivots
            else None
        )
        upper = travel.upper_model(work, purpose, modes).priced(prices)
        return comparison.PurposeSide(region, upper, modes, land, deterrence, pivot), is_mixed


def modes_of(sides: Sequence[SideInputs], purpose: str) -> list[str]:
    """Return a purpose's modes on either side."""
    return list(dict.fromkeys(m for side in sides for m in side.demand.travel.modes[purpose].fitted.model.alternatives))


def gains_per_trip(work: Work, sides: Sequence[SideInputs], generated: Sequence[ByPurpose]) -> dict[str, FloatArray]:
    """Return each purpose's gains as (side, row, zones, segments), by the traveller's home."""
    purposes, shape = list(generated[0]), next(iter(generated[0].values())).shape
    if sides[0].equals(sides[1]):
        for purpose in purposes:
            sides[0].demand.travel.modes[purpose].burden(work, "cost")
        return {p: np.zeros((2, FIRST_MODE + 3 * len(modes_of(sides, p)), *shape)) for p in purposes}
    away = [purpose for purpose in purposes if purpose not in sides[0].demand.travel.home_based]
    gains = {purpose: _measure(work, sides, purpose, np.zeros((2, 0, *shape)))[0] for purpose in away}
    # These gains arise where home-based trips end, and are brought home along them.
    fields = np.concatenate([np.zeros((2, 0, *shape)), *gains.values()], axis=1)
    total, weight = np.zeros_like(fields), np.zeros((2, 1, *shape))
    for purpose in (label for label in purposes if label not in away):
        trips, (gains[purpose], carried) = (
            np.array([side[purpose] for side in generated])[:, None],
            _measure(work, sides, purpose, fields),
        )
        total, weight = total + trips * carried, weight + trips
    brought = np.divide(total, weight, out=fields, where=weight > 0)
    brought = np.where((weight == 0) & (weight[::-1] > 0), brought[::-1], brought)  # where one side has no households
    gains |= zip(away, np.split(brought, np.cumsum([gains[p].shape[1] for p in away], dtype=int), axis=1), strict=False)
    return {purpose: gains[purpose] for purpose in purposes}


def _measure(
    work: Work, sides: Sequence[SideInputs], purpose: str, fields: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the gains by the zone where trips start, and the `fields` as carried back to it."""
    (before, is_mixed), (after, _), travel = *(side.valued(work, purpose) for side in sides), sides[0].demand.travel
    upper = travel.destinations[purpose]
    thetas = travel.modes[purpose].by_segment(work, upper.model.logsum_coefficient(), upper)
    theta = np.array([each.value if each.is_number and each.value > 0 else np.nan for each in thetas])
    gains = compare([before, after], theta, fields)
    logsums = [from_rows(work.frame(side.accessibility))["logsum"][purpose] for side in sides]
    if (cut := (np.isfinite(logsums[0]) != np.isfinite(logsums[1])).any(axis=1)).any():
        text = (
            f"benefits leave out the {purpose} trips of zone {listing(before.region.ids[cut])}, "
            "which are stranded in only one of the scenario and its reference."
        )
        work.notes.append(Note(work.scenario, text))
    half, by_mode = gains.totals[:, HALF], gains.by_mode
    has_logsum = not (gains.bypasses or is_mixed or np.isnan(theta).any())
    by_logsum = logsum_gain(*logsums) * gains.totals[:, DOLLARS] / theta if has_logsum else half
    # Neither a shadow price nor a pivot is in the logsum.
    chosen = half if purpose in sides[0].demand.attractions or before.pivot else by_logsum
    # What no mode explains goes with the modes' own gains, or where it comes from land use, with their trips.
    claims = np.abs(by_mode[:, :, WHOLE]) + by_mode[:, :, SHARE] * (np.abs(gains.totals[:, None, ELSEWHERE]) + 1e-12)
    rest = (chosen - by_mode[:, :, WHOLE].sum(axis=1)) / np.maximum(claims.sum(axis=1), 1e-300)
    by_mode[:, :, WHOLE] += claims * rest[:, None]
    rows = by_mode[:, :, [WHOLE, TIME, MONEY]].reshape(2, -1, *half.shape[1:])
    return np.concatenate([np.stack([chosen, by_logsum, half], axis=1), rows], axis=1), gains.carried
