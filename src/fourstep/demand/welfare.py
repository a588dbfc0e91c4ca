"""What a change is worth to a trip, in utility, by the logsum and by the rule of half."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.demand.destination import Destinations
from fourstep.demand.pairs import Block, Region

Side = tuple[Region, Destinations]


def logsum_gain(before: FloatArray, after: FloatArray) -> FloatArray:
    """A trip that is stranded on either side has no finite gain, and counts as 0."""
    both = np.isfinite(before) & np.isfinite(after)
    return np.asarray(np.where(both, after, 0) - np.where(both, before, 0))


def compare(sides: Sequence[Side], fields: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the mean gain of the base's trips and of the scenario's, as (2, zones, segments).

    Weighted by each side's trips and halved, they sum to the rule of half. Also return the mean of `fields`
    (2, any, zones, segments) over the ends of each side's trips, which for stranded ones is their start.
    """
    region, segments = sides[0][0], sides[0][1].segments
    gains, carried = np.zeros((2, len(region), segments)), fields.copy()
    by_segment = fields.transpose(0, 3, 2, 1).astype(np.float32, order="C")

    def work(band: slice) -> None:
        for blocks in zip(*(own.blocks(band, model.names) for own, model in sides), strict=True):
            rows = blocks[0].origins
            for s in range(segments):
                shares, reached, gains[:, rows, s] = _gains(sides, blocks, s)
                for k, share in enumerate(shares if fields.size else ()):
                    means = (share @ by_segment[k, s]).T
                    carried[k][:, rows, s] = np.where(reached[k], means, fields[k][:, rows, s])

    for _ in region.over_bands(work):
        pass
    return gains, carried


def _gains(
    sides: Sequence[Side], blocks: Sequence[Block], segment: int
) -> tuple[list[FloatArray], FloatArray, FloatArray]:
    """The rule of half cannot value an option that opens or closes. Those get the logsum's -ln(1 - share)."""
    options = [model.options(block, segment) for (_, model), block in zip(sides, blocks, strict=True)]
    absent = np.zeros(blocks[0].shape, np.float32), np.array(-np.inf, np.float32)
    total, kept, alone = np.zeros((3, 2, blocks[0].shape[0]))
    ones = np.ones(blocks[0].shape[1], np.float32)
    for label in options[0] | options[1]:
        pair = [side.get(label, absent) for side in options]
        with np.errstate(invalid="ignore"):
            change = np.broadcast_to(pair[1][1] - pair[0][1], blocks[0].shape)
        one_sided = np.isinf(change)
        if differs := one_sided.any():
            change = np.where(one_sided, np.float32(0), change)
        change = np.fmax(change, np.finfo(np.float32).min)  # for NaN: closed on both sides, so its shares are 0
        for k, (share, _) in enumerate(pair):
            total[k] += np.vecdot(share, change)
            kept[k] += (share * ~one_sided if differs else share) @ ones
            alone[k] += (share * one_sided) @ ones if differs else 0
    with np.errstate(divide="ignore", invalid="ignore"):
        gain = total / kept + np.log1p(alone[1] / kept[1]) - np.log1p(alone[0] / kept[0])
    shares = [reduce(np.add, (share for share, _ in side.values())) for side in options]
    return shares, kept + alone > 0, np.where((kept > 0).all(axis=0), gain, 0)
