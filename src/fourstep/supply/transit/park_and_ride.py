"""Park-and-ride: its lots, the lot that each trip takes, and the skims of the drive and of the ride."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import Array, FloatArray, IntArray, Matrix, spilled
from fourstep.errors import InputError
from fourstep.expressions import Expr
from fourstep.supply.skim_names import LOT, PathSkim
from fourstep.supply.transit.settings import TRANSIT, TRANSIT_PLACE, Lot
from fourstep.table import match
from fourstep.zones.pairs import Region

ONWARD_COST = "(cost)"  # the generalised minutes of the ride from a lot


def lot_column(purpose: str) -> str:
    """Return the name of the skim that holds the index of each zone pair's chosen lot."""
    return PathSkim(LOT, TRANSIT, purpose).name


@dataclass(frozen=True)
class Lots:
    """The park-and-ride `lots`, and the `mode` that uses them. Its riders drive as `car`, `occupancy` to a vehicle."""

    mode: str
    car: str
    occupancy: float
    lots: Mapping[str, Lot]

    def zones(self, ids: Array) -> IntArray:
        """Return the position of each lot's zone."""
        zones = match([lot.zone for lot in self.lots.values()], ids)
        for (label, lot), zone in zip(self.lots.items(), zones, strict=True):
            if zone < 0:
                raise InputError(f'{TRANSIT_PLACE}.park_and_ride.lots.{label}: there is no zone "{lot.zone}"')
        return zones

    def by_origin(self, chosen: FloatArray, trips: FloatArray) -> FloatArray:
        """Sum the trips to (origins, lots). `trips` and each pair's `chosen` lot are (origins, destinations)."""
        origin, destination = np.nonzero((trips > 0) & np.isfinite(chosen))
        cell = origin * len(self.lots) + chosen[origin, destination].astype(int)
        return np.bincount(cell, trips[origin, destination], len(trips) * len(self.lots)).reshape(len(trips), -1)

    def by_destination(self, chosen: FloatArray, trips: FloatArray) -> FloatArray:
        """Sum the trips to (destinations, lots), from the same arguments as `by_origin`."""
        return self.by_origin(chosen.T, trips.T)


@dataclass(frozen=True)
class Drives:
    """The skims of park-and-ride, as expressions."""

    to_lot: Mapping[str, Mapping[str, Expr]]  # the drive's skims, by purpose and name. LOT names its cost
    onward: Mapping[str, Expr]  # the skims of the transit ride from the lot
    region: Region  # with the road skims that the drives name

    def skims(
        self, lots: Lots, from_lots: Mapping[str, Mapping[str, FloatArray]], road_skims: Mapping[str, Matrix]
    ) -> Iterator[tuple[str, Matrix]]:
        """Yield the name and matrix of each park-and-ride skim, by way of each zone pair's best lot.

        `from_lots` has the skims of the transit ride, by purpose and name, as (lots, zones). A trip keeps to one lot
        all day, so it takes the lot that is best over both of its directions.
        """
        region = self.region.with_skims(road_skims)
        lot_zones = lots.zones(region.ids)
        no_lot = np.full((1, len(region)), np.nan, np.float32)  # what the position -1 stands for
        for purpose, drive_skims in self.to_lot.items():
            lot = _best_lots(_to_lots(region, drive_skims[LOT], lot_zones), from_lots[purpose][ONWARD_COST])
            yield lot_column(purpose), spilled(np.where(lot < 0, np.float32("nan"), lot))
            for label in self.onward:
                rides = np.vstack([from_lots[purpose][label], no_lot])
                yield PathSkim(label, TRANSIT, purpose).name, spilled(np.take_along_axis(rides, lot, 0))
            for label, expr in drive_skims.items():
                if label != LOT:
                    drives = np.hstack([_to_lots(region, expr, lot_zones), no_lot.T])
                    yield PathSkim(label, TRANSIT, purpose).name, spilled(np.take_along_axis(drives, lot, 1))


def _to_lots(region: Region, expr: Expr, lot_zones: IntArray) -> FloatArray:
    """Return an expression of the road skims, as (origins, lots)."""
    blocks = (block for band in region.bands() for block in region.blocks(band, expr.names))
    rows = [np.broadcast_to(block.scope(expr), block.shape)[:, lot_zones] for block in blocks]
    return np.vstack(rows).astype(np.float32)


def _best_lots(drive: FloatArray, ride: FloatArray) -> IntArray:
    """Return each pair's cheapest lot, or -1, from costs as (origins, lots) and (lots, destinations)."""
    zones, lots = drive.shape
    least = np.full((zones, zones), np.inf, np.float32)
    best = np.full((zones, zones), -1, np.int16)
    for lot in range(lots):
        cost = drive[:, lot, None] + ride[lot]
        is_better = cost < least
        np.putmask(best, is_better, lot)
        np.copyto(least, cost, where=is_better)
    return best
