"""Trip distribution and mode split: from productions to trips by zone pair and mode."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, IntArray, aligned
from fourstep.demand.destination.choice import Destinations
from fourstep.demand.destination.mode_first import ModeFirst
from fourstep.demand.kernels.demand_loop import demand_loop
from fourstep.demand.kernels.outputs import TripOutputs, TripPrices
from fourstep.demand.mode.logit import Modes
from fourstep.expressions import Expr, names_in
from fourstep.zones.pairs import Block, Region

LENGTH_BINS = 200  # each is one unit of length wide, and the last has all longer trips too


@dataclass(frozen=True)
class Distribution:
    """The totals of one purpose's trips, after destination and mode choice.

    - `trips`, `miles`: person trips and their total length, as (origins, segments, modes).
    - `stranded`: (origins, segments), the productions that have no available destination.
    - `onward`: (purposes, zones, segments), the non-home-based trips that follow these, by the zone where they start.
    - `lengths`: the trips in each of LENGTH_BINS.
    - `intrazonal`: the number of trips that stay within their zone.
    - `revenue`: (kinds, origins, segments, modes).
    - `attracted`: the trips that end in each zone.
    """

    trips: FloatArray
    miles: FloatArray
    stranded: FloatArray
    onward: FloatArray
    lengths: FloatArray
    intrazonal: float
    revenue: FloatArray
    attracted: FloatArray


class _BandTrips(NamedTuple):
    """One band's trip `tables` (modes, origins, zones), and its part of the totals that all bands add to."""

    tables: FloatArray
    onward: FloatArray
    lengths: FloatArray
    attracted: FloatArray


def length_bins(miles: FloatArray) -> IntArray:
    """Return the bin of each trip length."""
    return np.minimum(miles, LENGTH_BINS - 1).astype(np.intp)


def distribute(
    region: Region,
    destinations: Destinations,
    modes: Modes | ModeFirst,
    distance: Expr,
    productions: FloatArray,
    followers: FloatArray,
    write: Callable[[slice, Sequence[FloatArray]], None],
    charges: TripPrices = (),
) -> Distribution:
    """Send `productions` (zones, segments) to destinations and modes, and `write` each band's trips by mode.

    `followers` (purposes, zones, segments) are trips of other purposes that start where these end.
    Trips with no destination to go to are stranded, and their followers start at home.
    `charges` has, for each kind of revenue, the price of a trip by segment and mode.
    """
    zones, segments = productions.shape
    mode_count = len(modes.modes)
    price_names = names_in(price for prices in charges for price in prices.values())
    names = destinations.names.union(modes.names, distance.names, price_names)
    loop = demand_loop(modes=modes, destinations=destinations, distance=distance, charges=charges)

    # Each band fills in its own origins' rows of these.
    trips = np.zeros((zones, segments, mode_count))
    miles = np.zeros(trips.shape)
    revenue = np.zeros((len(charges), *trips.shape))
    stranded = np.zeros_like(productions)

    def distribute_block(block: Block, tables: FloatArray, onward: FloatArray) -> None:
        rows = block.origins
        outputs = TripOutputs(
            tables=tables,
            first_origin=block.within.start,
            sums=np.zeros((block.shape[0], segments, mode_count, 2 + len(charges))),
            followers=np.array(followers[:, rows], float, order="C"),
            follower_starts=np.zeros((len(followers), segments, zones), np.float32),
        )
        is_stranded = np.isinf(loop.run(block, productions=productions[rows], trips=outputs))
        trips[rows] = outputs.sums[..., 0]
        miles[rows] = outputs.sums[..., 1]
        revenue[:, rows] = np.moveaxis(outputs.sums[..., 2:], -1, 0)
        stranded[rows] = productions[rows] * is_stranded
        onward += outputs.follower_starts.transpose(0, 2, 1)
        onward[:, rows] += followers[:, rows] * is_stranded

    def distribute_band(band: slice) -> _BandTrips:
        tables = aligned((mode_count, band.stop - band.start, zones))
        tables.fill(0)
        onward = np.zeros_like(followers)
        lengths = np.zeros(LENGTH_BINS)
        for block in region.blocks(band, names):
            distribute_block(block, tables, onward)
            _add_lengths(block, distance, tables, lengths)
        return _BandTrips(tables, onward, lengths, attracted=tables.sum(axis=(0, 1)))

    onward = np.zeros_like(followers)
    lengths = np.zeros(LENGTH_BINS)
    attracted = np.zeros(zones)
    intrazonal = 0.0
    for band, band_trips in region.over_bands(distribute_band):
        write(band, list(band_trips.tables))
        onward += band_trips.onward
        lengths += band_trips.lengths
        attracted += band_trips.attracted
        intrazonal += float(np.trace(band_trips.tables, offset=band.start, axis1=1, axis2=2, dtype=float).sum())

    origins = region.origins or slice(None)
    accounted_for = trips.sum(axis=2) + stranded
    if not np.allclose(accounted_for[origins], productions[origins], rtol=1e-4, atol=1e-9):
        raise ArithmeticError("trips do not add up to their productions")
    return Distribution(trips, miles, stranded, onward, lengths, intrazonal, revenue, attracted)


def _add_lengths(block: Block, distance: Expr, tables: FloatArray, lengths: FloatArray) -> None:
    """Add a block's trips, from its band's `tables`, to the distribution of `lengths`."""
    from fourstep.demand.kernels.trip_loops import count_lengths

    length = block.cells(distance)
    row_trips = np.empty(block.shape[1], np.float32)
    faults = count_lengths(tables, block.within.start, length, row_trips, lengths)
    if faults:
        is_known = (length >= 0) & (length < np.inf)
        has_trips = tables[:, block.within].any(axis=0)
        block.refuse(has_trips & ~is_known, f'the distance "{distance}" is missing or negative, but there are trips')
