"""The households' travel: trip generation, then destination and mode choice."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from fourstep.arrays import FloatArray, Matrix
from fourstep.context import Context
from fourstep.demand.destination.attractions import AttractionTargets
from fourstep.demand.destination.distribution import Distribution, distribute
from fourstep.demand.destination.mode_first import ModeFirst
from fourstep.demand.destination.shadow_prices import Balance, BalanceStart, BalanceStarts, balance
from fourstep.demand.destination.travel import Travel
from fourstep.demand.fitted_model import Constants
from fourstep.demand.forecast.charges import Charges
from fourstep.demand.generation.trip_rates import TripGeneration, TripRates
from fourstep.demand.mode.settings import Mode
from fourstep.demand.rows import ByPurpose
from fourstep.errors import located
from fourstep.expressions import Expr, substitute, text
from fourstep.locations import CONFIG_FILE
from fourstep.zones.pairs import Region

ShadowPrices = Mapping[str, FloatArray]  # of each zone, by purpose
TripWriter = Callable[[slice, Sequence[FloatArray]], None]  # takes a band of origins, and its trips by mode
TripSink = Callable[[str, Sequence[str]], AbstractContextManager[TripWriter]]  # takes a purpose and its modes


def discard_trips(purpose: str, modes: Sequence[str]) -> AbstractContextManager[TripWriter]:
    """A `TripSink` that keeps no trip tables, for a forecast of which only the totals are needed."""
    return nullcontext(lambda band, trips: None)


class Productions(NamedTuple):
    """Where one purpose's trips start."""

    trips: FloatArray  # (zones, segments)
    followers: FloatArray  # (purposes, zones, segments): the trips away from home that start where these end


@dataclass(frozen=True)
class PurposeForecast:
    """The totals of one purpose's trips."""

    modes: tuple[str, ...]
    produced: FloatArray  # by the zone and segment where they start, stranded trips included
    distribution: Distribution
    balance: Balance | None  # the shadow prices, if it is doubly constrained


@dataclass(frozen=True)
class HouseholdForecast:
    """The totals of all purposes. The trips by zone pair have gone to a sink."""

    rates: TripRates
    purposes: dict[str, PurposeForecast]

    @property
    def balances(self) -> dict[str, Balance]:
        """The balance of each doubly constrained purpose."""
        return {label: purpose.balance for label, purpose in self.purposes.items() if purpose.balance}


@dataclass(frozen=True)
class HouseholdDemand:
    """All of the households' models in one scenario."""

    generation: TripGeneration
    travel: Travel
    attractions: AttractionTargets
    region: Region  # the skims and zone variables of `travel`, plus those that `distance` and `charges` need
    distance: Expr
    modes: Mapping[str, Mode]
    charges: Charges = field(default_factory=dict)
    context: Context = field(default_factory=Context)

    def with_constants(self, constants: Constants) -> Self:
        """Return the models with other calibrated constants."""
        generation = replace(self.generation, constants=constants)
        return replace(self, generation=generation, travel=self.travel.with_constants(constants))

    def with_skims(self, skims: Mapping[str, Matrix]) -> Self:
        """Return the models with some skims added or replaced."""
        return replace(self, travel=self.travel.with_skims(skims), region=self.region.with_skims(skims))

    @property
    def purposes(self) -> list[str]:
        """The purposes in forecast order: home-based first, since the other trips start where those end."""
        return list(dict.fromkeys([*self.travel.home_based, *self.travel.modes]))

    def accessibility(self) -> ByPurpose:
        """Return the accessibility of each zone's households, as (zones, segments)."""
        return {purpose: result.accessibility for purpose, result in self.travel.accessibility().items()}

    def trip_rates(self, access: ByPurpose) -> TripRates:
        """Return the trips that households make at some accessibility."""
        return TripRates(self.generation, access, self.context)

    def forecast(
        self, rates: TripRates, starts: BalanceStarts | None = None, sink: TripSink = discard_trips
    ) -> HouseholdForecast:
        """Send the generated trips to destinations and modes. Balancing begins at any `starts`."""
        generated = rates.generated()
        forecasts: dict[str, PurposeForecast] = {}
        for purpose in self.purposes:
            from_home = [forecasts[label].distribution for label in self.travel.home_based if label in forecasts]
            productions = self.productions(purpose, generated, from_home)
            balanced = None
            if purpose in self.attractions.settings:
                balanced = self.balance(purpose, productions.trips, (starts or {}).get(purpose))
            distribution = self.distribute(purpose, productions, balanced, sink)
            modes = self.travel.modes[purpose].alternatives
            forecasts[purpose] = PurposeForecast(modes, productions.trips, distribution, balanced)
        return HouseholdForecast(rates, {purpose: forecasts[purpose] for purpose in generated})

    def productions(self, purpose: str, generated: ByPurpose, from_home: Sequence[Distribution]) -> Productions:
        """Return where a purpose's trips start.

        Those that are not home-based start where the household's trips `from_home` end, or at home if it has none.
        """
        away = [label for label in generated if label not in self.travel.home_based]
        home_trips = np.sum([generated[label] for label in self.travel.home_based], axis=0)
        away_trips = np.reshape([generated[label] for label in away], (len(away), *home_trips.shape))
        if purpose not in away:
            followers = away_trips * generated[purpose] / np.where(home_trips > 0, home_trips, 1)
            return Productions(generated[purpose], followers)
        starts = sum((distribution.onward for distribution in from_home), away_trips * (home_trips == 0))
        return Productions(starts[away.index(purpose)], followers=away_trips[:0])

    def balance(self, purpose: str, produced: FloatArray, start: BalanceStart | None = None) -> Balance:
        """Return the shadow prices at which a purpose meets its attractions."""
        settings = self.attractions.settings[purpose]
        upper = self.travel.destination_model(purpose, self.travel.modes[purpose].modes)
        with located(f"{CONFIG_FILE}, attractions.{purpose}, in the scenario {self.context.scenario}"):
            target, stated = self.attractions.trip_ends(purpose)
            return balance(
                self.region, upper, produced, target, settings.tolerance, settings.max_iterations, stated, start
            )

    def distribute(
        self, purpose: str, productions: Productions, balanced: Balance | None, sink: TripSink
    ) -> Distribution:
        """Distribute one purpose's trips, pass their tables by mode to the `sink`, and return their totals."""
        modes = self.travel.modes[purpose].modes
        upper = self.travel.destination_model(purpose, modes).priced(balanced.prices if balanced else None)
        mode_split = upper if isinstance(upper, ModeFirst) else modes
        charges = self._charges(purpose, modes.modes)
        with sink(purpose, modes.modes) as write:
            return distribute(self.region, upper, mode_split, self.distance, *productions, write, charges)

    def _charges(self, purpose: str, modes: tuple[str, ...]) -> list[dict[tuple[int, int], Expr]]:
        """Return, for each kind of charge, the price of a trip keyed by (segment, mode) position."""
        seed = self.travel.segments.seed
        by_kind = []
        with located(f"{CONFIG_FILE}, revenue"):
            for prices in self.charges.get(purpose, {}).values():
                of_purpose = {mode: substitute(price, {"purpose": text(purpose)}) for mode, price in prices.items()}
                by_kind.append(
                    {
                        (segment, modes.index(mode)): seed.for_segment(price, segment)
                        for mode, price in of_purpose.items()
                        for segment in range(len(seed.segments))
                    }
                )
        return by_kind
