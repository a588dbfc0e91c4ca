"""Reading a scenario's transit."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.count_factors import CountFactors
from fourstep.demand.time_of_day.steps.timing import TimingInputs
from fourstep.demand.time_of_day.travel_day import TravelDay
from fourstep.engine import Record, Result, Work
from fourstep.errors import located
from fourstep.expressions import Expr
from fourstep.sources.transit.timetable import Periods, Timetable
from fourstep.supply.road.roads import Traffic
from fourstep.supply.road.steps.roads import RoadInputs, TrafficInputs
from fourstep.supply.steps.pairs import PairInputs
from fourstep.supply.transit.park_and_ride import Drives, Lots
from fourstep.supply.transit.settings import TRANSIT, TRANSIT_PLACE, TransitChange, TransitPathSettings
from fourstep.zones.steps.zones import ZoneInputs

if TYPE_CHECKING:
    from fourstep.supply.transit.day import Riders, TransitDay
    from fourstep.supply.transit.skims import TransitSkimmer


class TransitTraffic(Record):
    """The stored road traffic and crowding that transit runs in.

    `traffic` is the scenario's. `base` is the base's, or None in the base itself. `crowds` is the table of riders on
    board that feedback ended with, if any.
    """

    traffic: TrafficInputs
    base: TrafficInputs | None
    crowds: Result | None

    def on_roads(self, work: Work, day: "TransitDay") -> Traffic:
        """Return the traffic on the roads that the buses take."""
        return self.traffic.load(work, day.roads) if day.roads else {}

    def riders(self, work: Work, day: "TransitDay", column: str = "assigned") -> "Riders":
        """Return the riders on board when feedback ended: as last "assigned", or as demand then "wanted"."""
        return day.riders_in(work.frame(self.crowds), column) if self.crowds else {}


class TransitInputs(Record):
    """The settings and stored results from which a `TransitDay` is loaded."""

    settings: TransitPathSettings
    periods: Periods
    other_period: float
    tables: Mapping[str, Result]  # of the feeds
    changes: Mapping[int, TransitChange]  # by their number in the scenario
    changed_in: str | None  # the file that has the scenario
    zones: ZoneInputs
    lots: Lots | None
    roads: tuple[RoadInputs, RoadInputs] | None  # the scenario's and the base's
    is_incremental: bool
    timing: TimingInputs | None
    timed: list[str]  # the purposes that travel when `timing` says
    home_based: Mapping[str, bool]  # for every purpose

    def place(self, scenario: str) -> str:
        """Return the file and key that messages about this scenario's transit should point to."""
        return f"{self.changed_in}, {scenario}.transit" if self.changed_in else TRANSIT_PLACE

    def load(self, work: Work, traffic: TransitTraffic | None, factors: CountFactors | None = None) -> "TransitDay":
        """Load the day's transit. With no `traffic`, the roads have their stated times.

        Trial `factors` replace the stored ones during a fit to counts.
        """
        from fourstep.supply.transit.day import TransitDay, bus_roads
        from fourstep.supply.transit.system import TransitSystem

        tables = {key: work.frame(result) for key, result in self.tables.items()}
        lots = {}
        if self.lots:
            zones = self.lots.zones(self.zones.load(work).ids)
            lots = {label: (lot, zone) for (label, lot), zone in zip(self.lots.lots.items(), zones, strict=True)}
        roads = for_buses = None
        if self.roads:
            roads, base = (side.load(work, factors) for side in self.roads)
            base_traffic = (traffic.base or traffic.traffic).load(work, base) if traffic else {}
            for_buses = bus_roads(roads, base, base_traffic, tables["nodes"], self.is_incremental)
        timetable = Timetable(*(tables[key] for key in Timetable._fields))
        with located(self.place(work.scenario)):
            system = TransitSystem(
                timetable,
                self.settings,
                self.periods,
                tables["points"],
                tables["nodes"],
                for_buses,
                self.changes,
                lots,
                work.units,
            )
        return TransitDay(
            system=system,
            shares=self._shares(work),
            other_period=self.other_period,
            lots=self.lots,
            roads=roads if traffic else None,
            is_base=traffic is not None and traffic.base is None,
            threads=work.threads,
        )

    def _shares(self, work: Work) -> dict[str, FloatArray]:
        home_based = [purpose for purpose, is_home_based in self.home_based.items() if is_home_based]
        day = TravelDay(self.timing.load(work) if self.timing else None, self.timed, home_based)
        return {purpose: np.asarray(day.departures(purpose, TRANSIT).factors) for purpose in self.home_based}


class DriveInputs(Record):
    """The expressions and zone pairs from which park-and-ride's `Drives` are loaded."""

    to_lot: Mapping[str, Mapping[str, Expr]]
    onward: Mapping[str, Expr]
    pairs: PairInputs


class TransitSkimInputs(Record):
    """The inputs of a `TransitSkimmer`. With no `traffic`, roads have their stated times and there is no crowding."""

    transit: TransitInputs
    skims: Mapping[str, Expr]
    drives: DriveInputs | None
    traffic: TransitTraffic | None

    def load(self, work: Work, factors: CountFactors | None = None) -> "TransitSkimmer":
        """Load the skimmer. Trial `factors` replace the stored ones during a fit to counts."""
        from fourstep.supply.transit.skims import TransitSkimmer

        day = self.transit.load(work, self.traffic, factors)
        drives = Drives(self.drives.to_lot, self.drives.onward, self.drives.pairs.load(work)) if self.drives else None
        return TransitSkimmer(day, self.skims, drives)
