"""The demand models of one scenario, and how they send its households' trips to destinations and modes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.demand.forecast import Distribution, distribute
from fourstep.demand.mode_first import ModeFirst
from fourstep.demand.pairs import Region
from fourstep.demand.shadow import Balance, balance
from fourstep.engine import Record, Work, planned
from fourstep.errors import located
from fourstep.expressions import Expr, substitute, text
from fourstep.stages.destination.settings import Attractions
from fourstep.stages.destination.travel import Travel, travel_under
from fourstep.stages.forecast.measures import PERSON_MILES, TRIPS, VMT, revenue
from fourstep.stages.generation.rates import TripGeneration, generation_under
from fourstep.stages.inputs.zones import ZoneColumns, zone_columns
from fourstep.stages.mode.settings import Mode
from fourstep.stages.planning import Conditions, StudyPlan
from fourstep.stages.rows import ByPurpose, by_zone
from fourstep.stages.skims.pairs import ZonePairs, zone_pairs
from fourstep.study.config import CONFIG_FILE

ShadowPrices = Mapping[str, FloatArray]  # of each zone, by purpose


@dataclass(frozen=True)
class Sent:
    """One purpose's trips. `produced` is by the zone and segment where they start, stranded ones included."""

    modes: tuple[str, ...]
    produced: FloatArray
    result: Distribution
    balance: Balance | None


class Demand(Record):
    """`charges` are a person's price by kind of revenue and mode. `targets` has the variables of the `attractions`."""

    travel: Travel
    generation: TripGeneration
    modes: Mapping[str, Mode]
    distance: Expr
    charges: Mapping[str, Mapping[str, Expr]]
    attractions: Mapping[str, Attractions]
    targets: ZoneColumns
    pairs: ZonePairs

    def send(self, work: Work, generated: ByPurpose, prices: ShadowPrices) -> dict[str, Sent]:
        """Write each purpose's trips to `trips_<purpose>`, and return their totals. `prices` are a first guess.

        Trips that are not home-based start where the household's home-based trips end, or else at home.
        """
        region, home_based = self.pairs.region(work), list(self.travel.home_based)
        away = [purpose for purpose in generated if purpose not in home_based]
        from_home = np.sum([generated[purpose] for purpose in home_based], axis=0)
        following = np.reshape([generated[purpose] for purpose in away], (len(away), *from_home.shape))
        starts, sent = following * (from_home == 0), {}
        for purpose in home_based:
            followers = following * generated[purpose] / np.where(from_home > 0, from_home, 1)
            sent[purpose] = self._send(work, region, purpose, generated[purpose], followers, prices)
            starts += sent[purpose].result.onward
        for purpose, produced in zip(away, starts, strict=True):
            sent[purpose] = self._send(work, region, purpose, produced, following[:0], prices)
        return {purpose: sent[purpose] for purpose in generated}

    def _send(
        self,
        work: Work,
        region: Region,
        purpose: str,
        produced: FloatArray,
        followers: FloatArray,
        prices: ShadowPrices,
    ) -> Sent:
        modes, balanced = self.travel.modes[purpose].modes(work), None
        upper = self.travel.upper_model(work, purpose, modes)
        if (limit := self.attractions.get(purpose)) is not None:
            with located(f"{CONFIG_FILE}, attractions.{purpose}, in the scenario {work.scenario}"):
                target = self.targets.numbers(work, limit.target.expr, at_least=0)
                start = np.nan_to_num(prices[purpose], neginf=0) if purpose in prices else None
                balanced = balance(region, upper.priced(start), produced, target, limit.tolerance, limit.max_iterations)
            upper = upper.priced(balanced.prices)
        split, charges = upper if isinstance(upper, ModeFirst) else modes, self._charges(work, purpose, modes.modes)
        unit = f"{TRIPS.unit}, production to attraction"
        with work.write_pairs(f"trips_{purpose}", region.ids, modes.modes, unit) as write:
            result = distribute(region, upper, split, self.distance, produced, followers, write, charges)
        return Sent(modes.modes, produced, result, balanced)

    def _charges(self, work: Work, purpose: str, modes: tuple[str, ...]) -> list[dict[tuple[int, int], Expr]]:
        seed = self.travel.segments.seed(work)
        with located(f"{CONFIG_FILE}, revenue"):
            return [
                {
                    (s, modes.index(mode)): seed.for_segment(substitute(price, {"purpose": text(purpose)}), s)
                    for mode, price in paid.items()
                    if mode in modes
                    for s in range(len(seed.segments))
                }
                for paid in self.charges.values()
            ]

    def totals(self, work: Work, sent: Mapping[str, Sent]) -> pd.DataFrame:
        """Return trips, miles and revenue, by the zone where trips start, purpose, mode and segment."""
        parts = [(p, mode, m, each.result) for p, each in sent.items() for m, mode in enumerate(each.modes)]
        columns = {
            TRIPS.name: [result.trips[..., m] for _, _, m, result in parts],
            PERSON_MILES.name: [result.miles[..., m] for _, _, m, result in parts],
            VMT.name: [self.modes[mode].vehicles_per_trip(p) * result.miles[..., m] for p, mode, m, result in parts],
        }
        for k, kind in enumerate(self.charges):
            columns[revenue(kind).name] = [result.revenue[k, ..., m] for _, _, m, result in parts]
        keys = {"purpose": [part[0] for part in parts], "mode": [part[1] for part in parts]}
        return by_zone(self.targets.ids(work), self.travel.segments.names(work), keys, columns)

    def shadow_prices(self, attractions: pd.DataFrame) -> ShadowPrices:
        """Return those in a forecast's table of attractions."""
        return {p: attractions.loc[attractions["purpose"] == p, "shadow_price"].to_numpy() for p in self.attractions}


@planned
def demand_under(plan: StudyPlan, conditions: Conditions) -> Demand:
    """Return all that a forecast applies, under some conditions."""
    scenario, attractions = conditions.scenario, plan.study.config.attractions
    return Demand(
        travel_under(plan, conditions),
        generation_under(plan, conditions),
        scenario.modes,
        scenario.distance,
        scenario.charges,
        attractions,
        zone_columns(plan, scenario, [limit.target.expr for limit in attractions.values()]),
        zone_pairs(plan, conditions, plan.study.forecast_trees(scenario)),
    )
