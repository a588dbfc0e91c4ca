"""From productions to trips by zone pair and mode."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.demand.destination import Destinations
from fourstep.demand.mode import Modes
from fourstep.demand.mode_first import ModeFirst
from fourstep.demand.pairs import Block, Region
from fourstep.expressions import Expr

LENGTH_BINS = 200  # of one mile; the last has all longer trips


@dataclass(frozen=True)
class Distribution:
    """`trips` and `miles` are (origins, segments, modes), and `stranded` is (origins, segments).

    `onward` (purposes, zones, segments) says where the trips that follow these ones start.
    `revenue` is (kinds, origins, segments, modes), and `attracted` has the trips that end in each zone.
    """

    trips: FloatArray
    miles: FloatArray
    stranded: FloatArray
    onward: FloatArray
    lengths: FloatArray
    intrazonal: float
    revenue: FloatArray
    attracted: FloatArray


def length_bins(miles: FloatArray) -> np.ndarray:
    return np.minimum(miles, LENGTH_BINS - 1).astype(np.intp)


def distribute(
    region: Region,
    destinations: Destinations,
    modes: Modes | ModeFirst,
    distance: Expr,
    productions: FloatArray,
    followers: FloatArray,
    write: Callable[[slice, Sequence[FloatArray]], None],
    charges: Sequence[Mapping[tuple[int, int], Expr]] = (),
) -> Distribution:
    """Send `productions` (zones, segments) to destinations and modes, and `write` each band's trips by mode.

    `followers` (purposes, zones, segments) are trips of other purposes that start where these end.
    Trips with no destination to go to are stranded, and their followers start at home.
    `charges` has, for each kind of revenue, the price of a trip by segment and mode.
    """
    zones, segments = productions.shape
    trips, miles = np.zeros((2, zones, segments, len(modes.modes)))
    stranded, ones = np.zeros_like(productions), np.ones(zones, np.float32)
    revenue = np.zeros((len(charges), *trips.shape))
    names = destinations.names.union(modes.names, distance.names, *(e.names for c in charges for e in c.values()))

    def work(band: slice) -> tuple[FloatArray, FloatArray, FloatArray]:
        tables = np.zeros((len(modes.modes), band.stop - band.start, zones), np.float32)
        onward, lengths = np.zeros_like(followers), np.zeros(LENGTH_BINS)
        for block in region.blocks(band, names):
            rows, split = block.origins, modes.shared(block)
            length = np.broadcast_to(np.asarray(block.scope(distance), np.float32), block.shape)
            known = np.where(np.isfinite(length) & (length > 0), length, 0)
            for s in np.flatnonzero(productions[rows].any(axis=0)).tolist():
                shares, logsum = destinations.shares(block, s)
                stuck = np.isinf(logsum)
                stranded[rows, s] = productions[rows, s] * stuck
                if len(followers):
                    onward[:, :, s] += followers[:, rows, s].astype(np.float32) @ shares
                    onward[:, rows, s] += followers[:, rows, s] * stuck
                shares *= productions[rows, s, None].astype(np.float32)
                for mode, flow in split.split(s, shares):
                    tables[mode, block.within] += flow
                    trips[rows, s, mode] += flow @ ones
                    miles[rows, s, mode] += np.vecdot(flow, known)
                    for taken, prices in zip(revenue, charges, strict=True):
                        if (s, mode) in prices:
                            taken[rows, s, mode] += _takings(block, flow, prices[s, mode])
            total = tables[:, block.within].sum(axis=0)
            _require_distance(block, length, total, distance)
            lengths += np.bincount(length_bins(known).ravel(), total.ravel(), LENGTH_BINS)
        return tables, onward, lengths

    all_onward, all_lengths, intrazonal = np.zeros_like(followers), np.zeros(LENGTH_BINS), 0.0
    attracted = np.zeros(zones)
    for band, (tables, onward, lengths) in region.over_bands(work):
        write(band, list(tables))
        all_onward += onward
        all_lengths += lengths
        attracted += tables.sum(axis=(0, 1))
        intrazonal += float(np.trace(tables, band.start, 1, 2, dtype=float).sum())
    if not np.allclose(trips.sum(axis=2) + stranded, productions, rtol=1e-4, atol=1e-9):
        raise ArithmeticError("trips do not add up to their productions")
    return Distribution(trips, miles, stranded, all_onward, all_lengths, intrazonal, revenue, attracted)


def _takings(block: Block, trips: FloatArray, price: Expr) -> FloatArray:
    if (price, "known") not in block.kept:
        each = np.broadcast_to(np.asarray(block.scope(price), np.float32), block.shape)
        gaps = ~np.isfinite(each)
        block.kept[price, "known"] = (np.where(gaps, 0, each), gaps) if gaps.any() else (each, None)
    each, gaps = block.kept[price, "known"]
    if gaps is not None:
        block.refuse(gaps & (trips > 0), f'revenue: the price "{price}" is missing, but there are trips')
    return np.asarray(np.vecdot(trips, each))


def _require_distance(block: Block, length: FloatArray, trips: FloatArray, distance: Expr) -> None:
    bad = ~((length >= 0) & (length < np.inf)) & (trips > 0)
    block.refuse(bad, f'the distance "{distance}" is missing or negative, but there are trips')
