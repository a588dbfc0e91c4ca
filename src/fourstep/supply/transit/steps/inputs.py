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
from fourstep.supply.transit.steps.mode_weights import ModeWeightInputs
from fourstep.zones.steps.zones import ZoneInputs

if TYPE_CHECKING:
    from fourstep.supply.transit.day import Riders, TransitDay
    from fourstep.supply.transit.skims import TransitSkimmer


class TransitTraffic(Record):
    """The stored road traffic that transit runs in: the scenario's, and the `base`'s, or None in the base itself."""

    traffic: TrafficInputs
    base: TrafficInputs | None

    def on_roads(self, work: Work, day: "TransitDay") -> Traffic:
        """Return the traffic on the roads that the buses take."""
        return self.traffic.load(work, day.roads) if day.roads else {}


class CrowdInputs(Record):
    """The stored crowds: a table of the riders `on_board`, and one of what the `usual` riders add to each skim."""

    on_board: Result | None = None
    usual: Result | None = None

    def riders(self, work: Work, day: "TransitDay", column: str = "assigned") -> "Riders":
        """Return a column of the table: the riders as last "assigned", as then "wanted", or their "discomfort"."""
        return day.riders_in(work.frame(self.on_board), column) if self.on_board else {}


class TransitInputs(Record):
    """The settings and stored results from which a `TransitDay` is loaded."""

    settings: TransitPathSettings
    periods: Periods
    other_period: float
    tables: Mapping[str, Result]  # of the feeds
    changes: Mapping[int, TransitChange]  # by their number in the scenario
    entries: Mapping[int, int]  # for each of those, a number that the changes of one entry of the scenario file share
    changed_in: str | None  # the file that has the scenario
    zones: ZoneInputs
    mode_weights: ModeWeightInputs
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
                self.mode_weights.applied_to(work, self.settings),
                self.periods,
                tables["points"],
                tables["nodes"],
                for_buses,
                self.changes,
                lots,
                work.units,
                self.mode_weights.reach_rule(work, self.settings),
                self.entries,
            )
        return TransitDay(
            system=system,
            shares=self._shares(work),
            other_period=self.other_period,
            decay=self.mode_weights.decay(work, self.settings),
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
    """The inputs of a `TransitSkimmer`. With no `traffic`, the roads have their stated times."""

    transit: TransitInputs
    skims: Mapping[str, Expr]
    used_on_foot: Mapping[str, frozenset[str]]  # the parts of a trip in each purpose's utilities
    used_from_lots: Mapping[str, frozenset[str]]
    drives: DriveInputs | None
    traffic: TransitTraffic | None
    crowds: CrowdInputs

    def on_roads(self, work: Work, day: "TransitDay") -> Traffic:
        """Return the traffic on the roads that the buses take."""
        return self.traffic.on_roads(work, day) if self.traffic else {}

    def load(self, work: Work, factors: CountFactors | None = None) -> "TransitSkimmer":
        """Load the skimmer. Trial `factors` replace the stored ones during a fit to counts."""
        from fourstep.supply.transit.skims import TransitSkimmer, UsedParts

        day = self.transit.load(work, self.traffic, factors)
        drives = Drives(self.drives.to_lot, self.drives.onward, self.drives.pairs.load(work)) if self.drives else None
        usual = work.matrices(self.crowds.usual) if self.crowds.usual else {}
        return TransitSkimmer(day, self.skims, UsedParts(self.used_on_foot, self.used_from_lots), drives, usual)
