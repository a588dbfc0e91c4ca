"""The demand models of one scenario, and how they send its households' trips to destinations and modes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fourstep.arrays import IN_MEMORY, FloatArray
from fourstep.demand.destination.distribution import Distribution, distribute
from fourstep.demand.destination.mode_first import ModeFirst
from fourstep.demand.destination.settings import Attractions
from fourstep.demand.destination.shadow_prices import Balance, balance
from fourstep.demand.destination.steps.travel import Travel, travel_under
from fourstep.demand.forecast.measures import PERSON_MILES, TRIPS, VMT, revenue
from fourstep.demand.generation.steps.rates import TripGeneration, generation_under
from fourstep.demand.mode.settings import Mode
from fourstep.demand.mode.steps.pairs import travel_pairs
from fourstep.demand.rows import ByPurpose, by_zone
from fourstep.demand.special_generators.steps.generators import Generators, generators_of
from fourstep.engine import Record, Result, StudySize, Work, planned
from fourstep.errors import located
from fourstep.expressions import Expr, substitute, text
from fourstep.locations import CONFIG_FILE
from fourstep.measures import Measure
from fourstep.steps.parts import joined_bands, stored_arrays
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.study.study import DRIVEN
from fourstep.supply.steps.pairs import ZonePairs
from fourstep.zones.pairs import Region
from fourstep.zones.steps.zones import ZoneColumns, zone_columns

Charges = Mapping[str, Mapping[str, Mapping[str, Expr]]]
ShadowPrices = Mapping[str, FloatArray]  # of each zone, by purpose
_UNIT = f"{TRIPS.unit}, production to attraction"


@dataclass(frozen=True)
class Sent:
    """One purpose's trips. `produced` is by the zone and segment where they start, stranded ones included."""

    modes: tuple[str, ...]
    produced: FloatArray
    result: Distribution
    balance: Balance | None


class Starts(NamedTuple):
    """A purpose's trips by the zone and segment where they start, and the others that start where they end."""

    produced: FloatArray
    followers: FloatArray


class Parts(Record):
    """One purpose's forecast as other jobs have made it: any shadow prices, and each part's totals and trips."""

    balance: Result | None
    sums: tuple[Result, ...]
    trips: tuple[Result, ...]

    def balanced(self, work: Work) -> Balance | None:
        """Return the shadow prices."""
        return Balance(**stored_arrays(work, self.balance)) if self.balance else None

    def summed(self, work: Work) -> Distribution:
        """Return the totals of all parts together."""
        parts = [stored_arrays(work, result) for result in self.sums]
        sums = {label: np.sum([part[label] for part in parts], axis=0) for label in parts[0]}
        return Distribution(intrazonal=float(sums.pop("intrazonal")), **sums)


class Demand(Record):
    """`charges` are by purpose, kind and mode: a person's price, or for DRIVEN the miles of the vehicle's path.

    `targets` has the variables of the `attractions`, to which special `generators` add.
    """

    travel: Travel
    generation: TripGeneration
    modes: Mapping[str, Mode]
    distance: Expr
    charges: Charges
    attractions: Mapping[str, Attractions]
    targets: ZoneColumns
    generators: Generators
    pairs: ZonePairs

    def send(
        self, work: Work, generated: ByPurpose, prices: ShadowPrices, parts: Mapping[str, Parts] | None = None
    ) -> dict[str, Sent]:
        """Write each purpose's trips to `trips_<purpose>`, and return their totals. `prices` are a first guess.

        With `parts`, other jobs have done the work, and it is only joined.
        """
        region, home_based, sent = self.pairs.region(work), self.travel.home_based, dict[str, Sent]()
        for purpose in dict.fromkeys([*home_based, *generated]):
            starts = self.starts(purpose, generated, [sent[p].result for p in home_based if p in sent])
            modes = tuple(self.travel.modes[purpose].fitted.model.alternatives)
            if parts:
                balanced, result = parts[purpose].balanced(work), parts[purpose].summed(work)
                with work.write_pairs(f"trips_{purpose}", region.ids, modes, _UNIT) as write:
                    for band, trips in joined_bands(work, parts[purpose].trips, len(region)):
                        write(band, trips)
            else:
                balanced = (
                    self.balanced(work, purpose, starts.produced, prices) if purpose in self.attractions else None
                )
                result = self.distributed(work, region, purpose, starts, balanced)
            sent[purpose] = Sent(modes, starts.produced, result, balanced)
        return {purpose: sent[purpose] for purpose in generated}

    def starts(self, purpose: str, generated: ByPurpose, from_home: Sequence[Distribution]) -> Starts:
        """Trips that are not home-based start where the household's trips `from_home` end, or else at home."""
        away = [p for p in generated if p not in self.travel.home_based]
        leaving = np.sum([generated[p] for p in self.travel.home_based], axis=0)
        following = np.reshape([generated[p] for p in away], (len(away), *leaving.shape))
        if purpose not in away:
            return Starts(generated[purpose], following * generated[purpose] / np.where(leaving > 0, leaving, 1))
        starts = sum((each.onward for each in from_home), following * (leaving == 0))
        return Starts(starts[away.index(purpose)], following[:0])

    def balanced(self, work: Work, purpose: str, produced: FloatArray, prices: ShadowPrices) -> Balance:
        """Return the shadow prices at which a purpose meets its attractions. `prices` are a first guess."""
        upper = self.travel.upper_model(work, purpose, self.travel.modes[purpose].modes(work))
        with located(f"{CONFIG_FILE}, attractions.{purpose}, in the scenario {work.scenario}"):
            (target, stated), limit = self.trip_ends(work, purpose), self.attractions[purpose]
            upper = upper.priced(np.nan_to_num(prices[purpose], neginf=0) if purpose in prices else None)
            region = self.pairs.region(work)
            return balance(region, upper, produced, target, limit.tolerance, limit.max_iterations, stated)

    def distributed(
        self, work: Work, region: Region, purpose: str, starts: Starts, balanced: Balance | None
    ) -> Distribution:
        """Write a purpose's trips from the region's origins, and return their totals."""
        modes = self.travel.modes[purpose].modes(work)
        upper = self.travel.upper_model(work, purpose, modes).priced(balanced.prices if balanced else None)
        split, charges = upper if isinstance(upper, ModeFirst) else modes, self._charges(work, purpose, modes.modes)
        with work.write_pairs(f"trips_{purpose}", region.ids, modes.modes, _UNIT) as write:
            return distribute(region, upper, split, self.distance, *starts, write, charges)

    def trip_ends(self, work: Work, purpose: str) -> tuple[FloatArray, FloatArray]:
        """Return the zones' relative attractions, and the trips that special generators state."""
        own = self.targets.numbers(work, self.attractions[purpose].target.expr, at_least=0)
        return self.generators.beside(work, purpose, own)

    def _charges(self, work: Work, purpose: str, modes: tuple[str, ...]) -> list[dict[tuple[int, int], Expr]]:
        seed = self.travel.segments.seed(work)
        with located(f"{CONFIG_FILE}, revenue"):
            return [
                {
                    (s, modes.index(mode)): seed.for_segment(substitute(price, {"purpose": text(purpose)}), s)
                    for mode, price in paid.items()
                    for s in range(len(seed.segments))
                }
                for paid in self.charges.get(purpose, {}).values()
            ]

    def totals(self, work: Work, sent: Mapping[str, Sent]) -> pd.DataFrame:
        """Return trips, miles and revenue, by the zone where trips start, purpose, mode and segment."""
        parts = [(p, mode, m, each.result) for p, each in sent.items() for m, mode in enumerate(each.modes)]
        columns = {
            TRIPS.name: [result.trips[..., m] for _, _, m, result in parts],
            PERSON_MILES.name: [result.miles[..., m] for _, _, m, result in parts],
        }
        for k, kind in enumerate(kinds_of(self.charges)):
            columns[measure_of(kind).name] = [
                result.revenue[k, ..., m] * per_trip(kind, self.modes[mode], p) for p, mode, m, result in parts
            ]
        keys = {"purpose": [part[0] for part in parts], "mode": [part[1] for part in parts]}
        return by_zone(self.targets.ids(work), self.travel.segments.names(work), keys, columns)

    def shadow_prices(self, attractions: pd.DataFrame) -> ShadowPrices:
        """Return those in a forecast's table of attractions."""
        return {p: attractions.loc[attractions["purpose"] == p, "shadow_price"].to_numpy() for p in self.attractions}


def held_by(demand: Demand, size: StudySize) -> float:
    """Return how many matrices a forecast holds: the shares that shadow prices are found from."""
    return min(size.segments, IN_MEMORY / size.matrix) if demand.attractions else 0


def kinds_of(charges: Charges) -> list[str]:
    """Return DRIVEN and the kinds of revenue, if there are any charges."""
    return list(next(iter(charges.values()), ()))


def per_trip(kind: str, mode: Mode, purpose: str) -> float:
    """Return a traveller's part of a charge. Those in a vehicle share its miles, as park-and-ride's have already."""
    return (mode.vehicles_per_trip(purpose) or 1) if kind == DRIVEN else 1


def measure_of(kind: str) -> Measure:
    """Return what a kind of charge adds up to."""
    return VMT if kind == DRIVEN else revenue(kind)


@planned
def demand_under(plan: StudyPlan, conditions: Conditions) -> Demand:
    """Return all that a forecast applies, under some conditions."""
    scenario, attractions = conditions.scenario, plan.study.config.attractions
    return Demand(
        travel_under(plan, conditions),
        generation_under(plan, conditions),
        scenario.modes,
        scenario.distance,
        plan.study.charges(scenario),
        attractions,
        zone_columns(plan, scenario, [limit.target.expr for limit in attractions.values()]),
        generators_of(plan, scenario, attractions),
        travel_pairs(plan, conditions, plan.study.forecast_trees(scenario)),
    )


def uncharged(plan: StudyPlan, conditions: Conditions) -> Demand:
    """Return the same for a loop, which needs no revenue or vehicle-miles."""
    exprs = [*plan.study.travel_trees(conditions.scenario), conditions.scenario.distance]
    return replace(demand_under(plan, conditions), charges={}, pairs=travel_pairs(plan, conditions, exprs))
