"""Trips across the region's edge: through it from station to station, and between the stations and the zones."""

from collections.abc import Mapping

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.demand.destination.gravity import IMPEDANCE, gravity
from fourstep.demand.externals.settings import EXTERNAL, THROUGH, ExternalSettings
from fourstep.demand.special_generators.steps.generators import Generators
from fourstep.engine import Record, Result, Work
from fourstep.errors import InputError, listing, located
from fourstep.expressions import Expr, call
from fourstep.locations import CONFIG_FILE
from fourstep.sources.tables import read_table
from fourstep.steps.factors import Factors
from fourstep.supply.road.steps.stations import require_within_counts
from fourstep.table import Table
from fourstep.zones.steps.zones import ZoneColumns

PLACE = f"{CONFIG_FILE}, externals"


class ExternalTrips(Record):
    """`zones` has the attractions in the base and then in the scenario, whose `edits` change the `stations`."""

    settings: ExternalSettings
    stations: Result
    zones: tuple[ZoneColumns, ZoneColumns]
    edits: list[Mapping[str, Expr]]
    generators: Generators
    fitted: Factors

    def ends(self, work: Work) -> tuple[FloatArray, FloatArray]:
        """Return each station's through vehicles and its others, in both directions.

        The others grow with the region's attractions, unless the scenario gives the counts.
        """
        table, growth = work.table(self.stations), self._growth(work)
        count = table.numbers("count")
        through = np.minimum(table.numbers(THROUGH) * self.fitted.on(work, "trips", THROUGH), count)
        with located(f"{PLACE}, in the scenario {work.scenario}"):
            for edits in self.edits:
                now = table.with_columns({"count": count, THROUGH: through})
                if "count" in edits:
                    count, growth, share = now.finite(edits["count"], 0), 1.0, through / np.where(count > 0, count, 1)
                    through = share * count
                through = now.finite(edits[THROUGH], 0) if THROUGH in edits else through
            require_within_counts(table.labels("node"), through, count)
        return through, np.maximum(count - through, 0) * growth

    def _growth(self, work: Work) -> float:
        before, after = (self._attractions(work, zones).sum() for zones in self.zones)
        return float(after / before)

    def _attractions(self, work: Work, zones: ZoneColumns) -> FloatArray:
        with located(f"{PLACE}.attractions"):
            if not (attractions := zones.numbers(work, self.settings.attractions.expr, at_least=0)).any():
                raise InputError("they are 0 in every zone")
        return attractions

    def rehearse(self, work: Work) -> None:
        """Find what mistakes can be found with no paths."""
        self.through(work, np.zeros((len(work.table(self.stations)),) * 2))
        self._zone_ends(work, self.ends(work)[1].sum())

    def through(self, work: Work, impedance: FloatArray) -> FloatArray:
        """Return the seed, balanced to the stations' through trips by IPF, as (stations, stations)."""
        table, each_way = work.table(self.stations), self.ends(work)[0] / 2
        seed = np.where(np.isnan(impedance) | np.eye(len(table), dtype=bool), 0, self._seed(table))
        ids, friction = table.labels("node"), (call("log", IMPEDANCE), call(">", IMPEDANCE, 0))
        with located(f"{PLACE}, through trips in the scenario {work.scenario}"):
            if (alone := (each_way > 0) & (seed @ each_way == 0)).any():
                raise InputError(f"no path, or no pair of the seed, joins station {listing(ids[alone])} to another")
            return gravity(ids, seed, friction, (each_way, each_way), True, 1)

    def _seed(self, stations: Table) -> FloatArray:
        if (settings := self.settings.seed) is None:
            return np.ones((len(stations),) * 2)
        table, seed = read_table(settings.file, settings.sheet, settings), np.full((len(stations),) * 2, np.nan)
        start, end = (table.positions(key, stations.labels("node")) for key in (settings.origin, settings.destination))
        table.refuse((start < 0) | (end < 0), "a pair has an end that is no station")
        seed[start, end] = weight = table.finite(settings.weight, at_least=0)
        table.refuse(seed[start, end] != weight, "a pair is listed again further down")
        return np.asarray(np.nan_to_num(np.where(np.isnan(seed), seed.T, seed)))

    def _zone_ends(self, work: Work, total: float) -> tuple[FloatArray, FloatArray]:
        own, stated = self.generators.beside(work, EXTERNAL, self._attractions(work, self.zones[1]))
        if stated.sum() > total:
            raise InputError(f"{PLACE}: special generators take {stated.sum():,.0f} trips, of only {total:,.0f}")
        return own, stated

    def inbound(self, work: Work, ids: FloatArray, impedance: FloatArray) -> FloatArray:
        """Return the day's trips between each station and each zone, as (stations, zones and stations)."""
        local = self.ends(work)[1]
        (own, stated), friction, total = self._zone_ends(work, local.sum()), self.settings.friction, local.sum() or 1
        ends = np.append(0 * own, local * (1 - stated.sum() / total)), np.append(own, 0 * local)
        with located(PLACE):
            choice = friction.utility(IMPEDANCE), friction.available(IMPEDANCE)
            trips = gravity(ids, impedance, choice, ends, False, work.threads)[len(own) :].copy()
            if (cut_off := (ends[0][len(own) :] > 0) & ~trips.any(axis=1)).any():
                stations = listing(ids[len(own) :][cut_off])
                raise InputError(f"in the scenario {work.scenario}, station {stations} has no way to a zone and back")
        trips[:, : len(own)] += np.outer(local / total, stated)
        return trips

    def truck_shares(self, work: Work) -> dict[str, FloatArray]:
        """Return each class's share of each station's vehicles."""
        return {label: work.table(self.stations).numbers(f"share_{label}") for label in self.settings.stations.trucks}
