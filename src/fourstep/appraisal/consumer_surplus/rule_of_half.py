"""What a change is worth to a trip, in money, by the rule of half: in all, and by mode as time, money and the rest.

Each side's trips give a mean gain. Weighted by those trips and halved, the two add up to the rule of half.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fourstep.appraisal.consumer_surplus import destination_first, mode_first
from fourstep.appraisal.consumer_surplus.comparison import SHARE, WHOLE, BlockComparison, PurposeSide
from fourstep.arrays import FloatArray
from fourstep.demand.destination.mode_first import ModeFirst

HALF, ELSEWHERE, DOLLARS = range(3)  # the rows of `totals`


@dataclass(frozen=True)
class Gains:
    """Dollars a trip. `totals` is (sides, 3, zones, segments), and `by_mode` (sides, modes, 4, zones, segments).

    HALF is the whole gain. ELSEWHERE is its part from land use and from destinations that open or close, and DOLLARS
    the mean worth of a unit of mode utility. The change `bypasses` the mode logsum if it also moves a destination's
    utility directly.
    """

    totals: FloatArray
    by_mode: FloatArray
    carried: FloatArray
    bypasses: bool


def compare(sides: Sequence[PurposeSide], theta: FloatArray, fields: FloatArray) -> Gains:
    """`theta` is each segment's coefficient of the mode logsum, or NaN if it has none.

    `fields` (sides, any, zones, segments) are carried back from the ends of each side's trips, which for stranded ones
    is their start.
    """
    region, segments = sides[0].region, sides[0].upper.segments
    modes = list(dict.fromkeys(mode for side in sides for mode in side.modes.modes))
    totals, by_mode = np.zeros((2, 3, len(region), segments)), np.zeros((2, len(modes), 4, len(region), segments))
    carried, by_segment = fields.copy(), fields.transpose(0, 3, 2, 1).astype(np.float32, order="C")

    def work(band: slice) -> bool:
        bypasses, ratios = False, [side.pivot_ratios(band) for side in sides]
        for blocks in zip(*(s.region.blocks(band, s.upper.names | s.modes.names) for s in sides), strict=True):
            pair, rows = BlockComparison(sides, blocks, modes, ratios), blocks[0].origins
            for s in range(segments):
                shares = [side.upper.shares(block, s)[0] for side, block in zip(sides, blocks, strict=True)]
                totals[:, :, rows, s] = _totals(pair, s, theta[s], shares, by_mode[..., rows, s])
                bypasses |= not pair.is_same(*(side.deterrence[s] for side in sides))
                for k, share in enumerate(shares if fields.size else ()):
                    means = (share @ by_segment[k, s]).T
                    carried[k][:, rows, s] = np.where(share.any(axis=1), means, fields[k][:, rows, s])
        return bypasses

    bypassed = [bypasses for _, bypasses in region.over_bands(work)]
    return Gains(totals, by_mode, carried, any(bypassed))


def _totals(
    pair: BlockComparison, segment: int, theta: float, shares: Sequence[FloatArray], by_mode: FloatArray
) -> FloatArray:
    """Return one block's and segment's totals, and fill in its `by_mode`."""
    totals = np.zeros((2, 3, pair.shape[0]))
    if isinstance(pair.sides[0].upper, ModeFirst):
        totals[:, HALF], opened = mode_first.value(pair, segment, by_mode), 0.0 * totals[0, 0]
    else:
        totals[:, HALF], opened = destination_first.value(pair, segment, shares, by_mode)
    totals[:, DOLLARS] = sum(
        np.mean(np.broadcast_to(part.weight, pair.shape), axis=1) / part.dollar for part in pair.parts(0, segment)
    )
    land = pair.rise(*(side.land[segment] for side in pair.sides)) if theta > 0 else None
    for k, side in enumerate(pair.sides):
        both = shares[k] if land is None else shares[k] * (shares[1 - k] > 0)
        moved = 0 if land is None else np.vecdot(both, land) / np.maximum(both @ pair.ones, 1e-30)
        totals[k, ELSEWHERE] = (opened + moved) * totals[k, DOLLARS] / (theta if theta > 0 else 1)
        if side.pivot:  # only the modes' own gains have their pivoted trips
            totals[k, ELSEWHERE] *= by_mode[k, :, SHARE].sum(axis=0)
            totals[k, HALF] = by_mode[k, :, WHOLE].sum(axis=0)
    totals[:, HALF] += totals[:, ELSEWHERE]
    return totals
