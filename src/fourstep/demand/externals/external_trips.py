"""Trips across the region's edge: through it from station to station, and between the stations and the zones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.context import Context
from fourstep.count_factors import NO_FACTORS, CountFactors
from fourstep.demand.destination.gravity import IMPEDANCE, gravity
from fourstep.demand.externals.settings import EXTERNAL, THROUGH, ExternalSettings
from fourstep.demand.externals.stations import require_within_counts
from fourstep.demand.special_generators.generators import SpecialGenerators
from fourstep.errors import InputError, listing, located
from fourstep.expressions import Expr, call
from fourstep.locations import CONFIG_FILE
from fourstep.sources.tables import read_table
from fourstep.table import Table
from fourstep.zones.variables import ZoneVariables

PLACE = f"{CONFIG_FILE}, externals"


class StationTrips(NamedTuple):
    """Each station's vehicles a day, in both directions."""

    through: FloatArray  # to or from another station
    local: FloatArray  # to or from a zone


@dataclass(frozen=True)
class ExternalTrips:
    """The model of external and through trips in one scenario.

    `stations` is the table from `read_stations`. Trips between stations and zones grow as the total attractions do,
    from `base_zones` to the scenario's `zones`.
    """

    settings: ExternalSettings
    stations: Table
    base_zones: ZoneVariables
    zones: ZoneVariables
    generators: SpecialGenerators
    edits: Sequence[Mapping[str, Expr]] = ()  # the scenario's changes to the stations' columns, in order
    factors: CountFactors = NO_FACTORS
    context: Context = field(default_factory=Context)

    def station_trips(self) -> StationTrips:
        """Return the stations' trips. Local ones grow with the zones' attractions, unless the scenario gives counts."""
        growth = float(self._attractions(self.zones).sum() / self._attractions(self.base_zones).sum())
        count = self.stations.numbers("count")
        through = np.minimum(self.stations.numbers(THROUGH) * self.factors.multiplier("trips", THROUGH), count)
        with located(f"{PLACE}, in the scenario {self.context.scenario}"):
            for edits in self.edits:
                before = self.stations.with_columns({"count": count, THROUGH: through})
                if "count" in edits:
                    through_share = through / np.where(count > 0, count, 1)
                    count = before.finite(edits["count"], 0)
                    through = through_share * count
                    growth = 1.0
                if THROUGH in edits:
                    through = before.finite(edits[THROUGH], 0)
            require_within_counts(self.stations.labels("node"), through, count)
        return StationTrips(through, local=np.maximum(count - through, 0) * growth)

    def _attractions(self, zones: ZoneVariables) -> FloatArray:
        with located(f"{PLACE}.attractions"):
            attractions = zones.numbers(self.settings.attractions.expr, at_least=0)
            if not attractions.any():
                raise InputError("they are 0 in every zone")
        return attractions

    def check(self) -> None:
        """Raise the errors that can be found before any path is skimmed."""
        self.through_trips(np.zeros((len(self.stations), len(self.stations))))
        self._zone_ends(self.station_trips().local.sum())

    def through_trips(self, impedance: FloatArray) -> FloatArray:
        """Return the seed, balanced to the stations' through trips by IPF. Both arrays are (stations, stations)."""
        each_way = self.station_trips().through / 2
        ids = self.stations.labels("node")
        seed = np.where(np.isnan(impedance) | np.eye(len(ids), dtype=bool), 0, self._seed())
        friction = (call("log", IMPEDANCE), call(">", IMPEDANCE, 0))  # which makes the gravity model plain IPF
        with located(f"{PLACE}, through trips in the scenario {self.context.scenario}"):
            is_alone = (each_way > 0) & (seed @ each_way == 0)
            if is_alone.any():
                raise InputError(f"no path, or no pair of the seed, joins station {listing(ids[is_alone])} to another")
            return gravity(ids, seed, friction, (each_way, each_way), is_balanced=True, threads=1).trips

    def _seed(self) -> FloatArray:
        """Return the weight of each pair of stations. A pair that is listed one way only has the same both ways."""
        shape = (len(self.stations), len(self.stations))
        settings = self.settings.seed
        if settings is None:
            return np.ones(shape)
        table = read_table(settings.file, settings.sheet, settings)
        start = table.positions(settings.origin, self.stations.labels("node"))
        end = table.positions(settings.destination, self.stations.labels("node"))
        table.refuse((start < 0) | (end < 0), "a pair has an end that is no station")
        weight = table.finite(settings.weight, at_least=0)
        seed = np.full(shape, np.nan)
        seed[start, end] = weight
        table.refuse(seed[start, end] != weight, "a pair is listed again further down")
        return np.asarray(np.nan_to_num(np.where(np.isnan(seed), seed.T, seed)))

    def _zone_ends(self, total: float) -> tuple[FloatArray, FloatArray]:
        """Return the zones' relative attractions, and special generators' trips, which must not exceed `total`."""
        attractions, stated = self.generators.modelled_and_stated(EXTERNAL, self._attractions(self.zones))
        if stated.sum() > total:
            raise InputError(f"{PLACE}: special generators take {stated.sum():,.0f} trips, of only {total:,.0f}")
        return attractions, stated

    def local_trips(self, ids: Array, impedance: FloatArray, allows_cut_off: bool = False) -> FloatArray:
        """Return the day's trips between each station and each zone, as (stations, zones and stations).

        A station that reaches no zone is an error, unless the caller `allows_cut_off` ones to give up their trips.
        """
        local = self.station_trips().local
        attractions, stated = self._zone_ends(local.sum())
        zones = len(attractions)
        total = local.sum() or 1
        unstated = local * (1 - stated.sum() / total)
        ends = (np.append(0 * attractions, unstated), np.append(attractions, 0 * local))
        with located(PLACE):
            friction = (self.settings.friction.utility(IMPEDANCE), self.settings.friction.available(IMPEDANCE))
            sent = gravity(ids, impedance, friction, ends, is_balanced=False, threads=self.context.threads)
            trips = sent.trips[zones:].copy()
            is_cut_off = (unstated > 0) & ~trips.any(axis=1)
            stations = listing(ids[zones:][is_cut_off])
            if is_cut_off.any() and allows_cut_off:
                self.context.warn(f"station {stations} has no way to a zone and back, so those trips are given up.")
            elif is_cut_off.any():
                raise InputError(
                    f"in the scenario {self.context.scenario}, station {stations} has no way to a zone and back"
                )
        trips[:, :zones] += np.outer(local / total, stated)
        return trips

    def truck_shares(self) -> dict[str, FloatArray]:
        """Return each class of truck's share of each station's vehicles."""
        return {label: self.stations.numbers(f"share_{label}") for label in self.settings.stations.trucks}
