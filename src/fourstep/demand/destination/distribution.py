"""From productions to trips by zone pair and mode."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray, aligned
from fourstep.demand.destination.choice import DestinationModel, Destinations
from fourstep.demand.destination.mode_first import ModeFirst
from fourstep.demand.kernels.fused import Fused
from fourstep.demand.kernels.fused_arrays import Sending
from fourstep.demand.mode.logit import Modes
from fourstep.expressions import Expr
from fourstep.zones.pairs import Block, Region, as_cells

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
    from fourstep.demand.kernels.loops import count_lengths, send

    zones, segments = productions.shape
    trips, miles = np.zeros((2, zones, segments, len(modes.modes)))
    stranded = np.zeros_like(productions)
    revenue = np.zeros((len(charges), *trips.shape))
    names = destinations.names.union(modes.names, distance.names, *(e.names for c in charges for e in c.values()))

    is_own = isinstance(destinations, DestinationModel) and destinations.modes is modes
    fused = destinations.fused(distance, charges) if is_own else None

    def at_once(fused: Fused, block: Block, tables: FloatArray, onward: FloatArray) -> bool:
        rows, ends = block.origins, np.zeros((len(followers), segments, zones), np.float32)
        sums = np.zeros((block.shape[0], *trips.shape[1:], 2 + len(charges)))
        sending = Sending(tables, block.within.start, sums, np.array(followers[:, rows], float, order="C"), ends)
        if (
            levels := fused.run(block, prices=destinations.prices, produced=productions[rows], sending=sending)
        ) is None:
            tables[:, block.within] = 0
            return False
        trips[rows], miles[rows], revenue[:, rows] = sums[..., 0], sums[..., 1], np.moveaxis(sums[..., 2:], -1, 0)
        stranded[rows] = productions[rows] * np.isinf(levels)
        onward += ends.transpose(0, 2, 1)
        onward[:, rows] += followers[:, rows] * np.isinf(levels)
        return True

    def by_segment(block: Block, tables: FloatArray, onward: FloatArray) -> None:
        rows, split = block.origins, modes.shared(block)
        length, sums = block.cells(distance), np.empty((2, block.shape[0]))
        known = as_cells(np.where((length > 0) & (length < np.inf), length, np.float32(0)), block.shape)
        for s in np.flatnonzero(productions[rows].any(axis=0)).tolist():
            chances, produced = split.shares(s), productions[rows, s].copy()
            shares, logsum = destinations.shares(block, s)
            stuck = np.isinf(logsum)
            stranded[rows, s] = produced * stuck
            if len(followers):
                onward[:, :, s] += followers[:, rows, s].astype(np.float32) @ shares
                onward[:, rows, s] += followers[:, rows, s] * stuck
            for mode, chance in chances.items():
                send(shares, produced, chance, known, tables[mode, block.within], sums)
                trips[rows, s, mode], miles[rows, s, mode] = sums
                for taken, prices in zip(revenue, charges, strict=True):
                    if (s, mode) in prices:
                        taken[rows, s, mode] = _takings(block, shares, produced, chance, prices[s, mode])

    def work(band: slice) -> tuple[FloatArray, ...]:
        (tables := aligned((len(modes.modes), band.stop - band.start, zones))).fill(0)
        onward, lengths = np.zeros_like(followers), np.zeros(LENGTH_BINS)
        for block in region.blocks(band, names):
            if not (fused and at_once(fused, block, tables, onward)):
                by_segment(block, tables, onward)
            length = block.cells(distance)
            if count_lengths(tables, block.within.start, length, np.empty(zones, np.float32), lengths):
                bad = ~((length >= 0) & (length < np.inf)) & tables[:, block.within].any(axis=0)
                block.refuse(bad, f'the distance "{distance}" is missing or negative, but there are trips')
        return tables, onward, lengths, tables.sum(axis=(0, 1))

    all_onward, all_lengths, intrazonal = np.zeros_like(followers), np.zeros(LENGTH_BINS), 0.0
    attracted = np.zeros(zones)
    for band, (tables, onward, lengths, ends) in region.over_bands(work):
        write(band, list(tables))
        all_onward += onward
        all_lengths += lengths
        attracted += ends
        intrazonal += float(np.trace(tables, band.start, 1, 2, dtype=float).sum())
    origins = region.origins or slice(None)
    if not np.allclose((trips.sum(axis=2) + stranded)[origins], productions[origins], rtol=1e-4, atol=1e-9):
        raise ArithmeticError("trips do not add up to their productions")
    return Distribution(trips, miles, stranded, all_onward, all_lengths, intrazonal, revenue, attracted)


def _takings(block: Block, shares: FloatArray, produced: FloatArray, chance: FloatArray, price: Expr) -> FloatArray:
    from fourstep.demand.kernels.loops import mean_price

    if (price, "known") not in block.kept:
        gaps = ~np.isfinite(each := block.cells(price))
        block.kept[price, "known"] = (
            (as_cells(np.where(gaps, 0, each), block.shape), gaps) if gaps.any() else (each, None)
        )
    each, gaps = block.kept[price, "known"]
    if gaps is not None and (unpriced := gaps & (chance > 0)).any():
        bad = unpriced & (shares > 0) & (produced[:, None] > 0)
        block.refuse(bad, f'the price or length "{price}" is missing, but there are trips')
    mean_price(shares, chance, each, means := np.empty(len(produced)))
    return np.asarray(produced * means)
