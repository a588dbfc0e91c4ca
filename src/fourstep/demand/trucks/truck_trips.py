"""Truck trips: trip ends from rates on the zones' land use, joined by a doubly constrained gravity model."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.context import Context
from fourstep.count_factors import NO_FACTORS, CountFactors
from fourstep.demand.destination.gravity import IMPEDANCE, GravityTrips, gravity
from fourstep.demand.destination.shadow_prices import BalanceStart
from fourstep.demand.special_generators.generators import SpecialGenerators
from fourstep.demand.trucks.settings import TruckSettings
from fourstep.errors import listing, located
from fourstep.locations import CONFIG_FILE
from fourstep.zones.variables import ZoneVariables


@dataclass(frozen=True)
class TruckTrips:
    """The model of truck trips in one scenario. `settings` are keyed by class of truck."""

    settings: Mapping[str, TruckSettings]
    zones: ZoneVariables
    generators: SpecialGenerators
    factors: CountFactors = NO_FACTORS
    context: Context = field(default_factory=Context)

    def trip_ends(self, truck: str) -> FloatArray:
        """Return the trucks of one class that leave each zone in a day."""
        with located(f"{CONFIG_FILE}, trucks.{truck}.trip_ends"):
            by_rates = self.zones.numbers(self.settings[truck].trip_ends.expr, at_least=0)
        modelled, stated = self.generators.modelled_and_stated(
            truck, by_rates * self.factors.multiplier("trips", truck)
        )
        return np.asarray(modelled + stated)

    def daily(self, truck: str, ids: Array, impedance: FloatArray, start: BalanceStart | None = None) -> GravityTrips:
        """Return one class's trips in a day. `ids` and `impedance` run over the zones and then any stations."""
        ends = self.trip_ends(truck)
        ends = np.pad(ends, (0, len(ids) - len(ends)))
        is_joined = np.isfinite(impedance) & (ends > 0) & (ends > 0)[:, None]
        is_cut_off = (ends > 0) & ~(is_joined.any(axis=0) & is_joined.any(axis=1))
        if is_cut_off.any():
            lost = ends[is_cut_off].sum()
            self.context.warn(f"{lost:,.0f} trips a day of {truck} have no road, in zone {listing(ids[is_cut_off])}.")
            ends[is_cut_off] = 0
        friction = self.settings[truck].friction
        with located(f"{CONFIG_FILE}, trucks.{truck}, in the scenario {self.context.scenario}"):
            choice = (friction.utility(IMPEDANCE), friction.available(IMPEDANCE))
            return gravity(
                ids, impedance, choice, (ends, ends), is_balanced=True, threads=self.context.threads, start=start
            )
