"""All that a scenario's transit depends on."""

from collections.abc import Mapping
from contextlib import AbstractContextManager

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.demand.time_of_day.departures import Departures
from fourstep.demand.time_of_day.steps.timing import Timing
from fourstep.engine import Record, Result, Work
from fourstep.errors import InputError, located
from fourstep.expressions import Expr
from fourstep.sources.transit.timetable import Periods
from fourstep.supply.road.steps.roads import RoadModel, Traffic
from fourstep.supply.skim_names import LOT, PathSkim
from fourstep.supply.steps.pairs import ZonePairs
from fourstep.supply.transit.settings import PLACE, TRANSIT, Lot, TransitChange, TransitPathSettings
from fourstep.table import match
from fourstep.zones.steps.zones import ZoneColumns


class Lots(Record):
    """The `lots` of a `mode` of park-and-ride, whose riders come so many to a vehicle of the mode `car`."""

    mode: str
    car: str
    occupancy: float
    lots: Mapping[str, Lot]

    def zones(self, ids: FloatArray) -> IntArray:
        """Return the position of each one's zone."""
        zones = match([lot.zone for lot in self.lots.values()], ids)
        for label in (label for label, zone in zip(self.lots, zones, strict=True) if zone < 0):
            raise InputError(f'{PLACE}.park_and_ride.lots.{label}: there is no zone "{self.lots[label].zone}"')
        return zones

    def by_lot(self, chosen: FloatArray, trips: FloatArray, end: int) -> FloatArray:
        """Return trips as (zones, lots), by their start if `end` is 0 or else by their end. Each has a `chosen` lot."""
        cells = np.nonzero((trips > 0) & np.isfinite(chosen))
        place = cells[end] * len(self.lots) + chosen[cells].astype(int)
        return np.bincount(place, trips[cells], len(trips) * len(self.lots)).reshape(len(trips), -1)


def lot_column(purpose: str) -> str:
    """Return the name of the skim that has each pair's lot, by its position."""
    return PathSkim(LOT, TRANSIT, purpose).name


class TransitModel(Record):
    """The `tables` of the feeds, and the `changes` to them, by their number in a scenario of the file `changed_in`.

    `roads` are the scenario's and the base's. The `timed` purposes travel when `timing` says, and the others evenly
    over the day: both ways if they are `home_based`.
    """

    settings: TransitPathSettings
    periods: Periods
    other_period: float
    tables: Mapping[str, Result]
    changes: Mapping[int, TransitChange]
    changed_in: str | None
    zones: ZoneColumns
    lots: Lots | None
    roads: tuple[RoadModel, RoadModel] | None
    is_incremental: bool
    timing: Timing | None
    timed: list[str]
    home_based: Mapping[str, bool]

    def place(self, work: Work) -> AbstractContextManager[None]:
        """Put the place of its settings before any mistake in the block."""
        return located(f"{self.changed_in}, {work.scenario}.transit" if self.changed_in else PLACE)

    def shares(self, work: Work, purpose: str) -> FloatArray:
        """Return a purpose's shares of the day, as (periods, directions)."""
        if self.timing and purpose in self.timed:
            return np.asarray(self.timing.departures(work, purpose, TRANSIT).factors)
        hours = list(map(self.timing.settings.hours, self.periods)) if self.timing else [24.0]
        return np.asarray(Departures.even(hours, self.home_based[purpose]).factors)


class TransitTraffic(Record):
    """What transit runs in: some `traffic`, the `base`'s, which is None in its own loop, and any `crowds` on board."""

    traffic: Traffic
    base: Traffic | None
    crowds: Result | None


class Drives(Record):
    """The `skims` of the drive to a lot, by purpose, of which LOT is its cost. The ride on has the skims `onward`."""

    skims: Mapping[str, Mapping[str, Expr]]
    onward: Mapping[str, Expr]
    pairs: ZonePairs
