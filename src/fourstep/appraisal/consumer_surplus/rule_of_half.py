"""The rule of half: a scenario's benefit for each trip, in total and split by mode into time, money and the rest.

The two sides are the reference and the scenario. The mean gain of a trip is found over each side's trips, and the
benefit is (reference trips * their mean gain + scenario trips * their mean gain) / 2.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fourstep.appraisal.consumer_surplus import destination_first, mode_first
from fourstep.appraisal.consumer_surplus.comparison import (
    SHARE,
    SIDES,
    TINY,
    WHOLE,
    BlockComparison,
    PurposeSide,
    logsum_gain,
)
from fourstep.appraisal.consumer_surplus.unfelt_costs import unfelt_savings
from fourstep.arrays import FloatArray, IntArray, Numbers
from fourstep.demand.destination.mode_first import ModeFirst

TOTAL_GAIN, LAND_USE_GAIN, DOLLARS_PER_UTILITY, GROWTH = range(4)  # the rows of `Gains.totals`


@dataclass(frozen=True)
class Gains:
    """One purpose's gains, in dollars a trip.

    `totals` is (sides, 4, zones, segments). Its row TOTAL_GAIN is the whole gain. LAND_USE_GAIN is the part of that
    from land use and from destinations that open or close. DOLLARS_PER_UTILITY is the mean worth of one unit of mode
    utility. GROWTH is the rise in the destination logsum that comes from more jobs or shops in all, and is no gain.
    `by_mode` is (sides, modes, 5, zones, segments), with the rows WHOLE, TIME, MONEY, PENALTY and SHARE.
    `unfelt` is (sides, modes, zones, segments): the money saved that is in no utility, and so in neither of those.
    `carried` has the zone values (`fields`) given to `compare`, averaged over the destinations of each origin's trips.
    `bypasses` is true if the change also moves a destination's utility directly, and not only through the mode logsum.
    """

    totals: FloatArray
    by_mode: FloatArray
    unfelt: FloatArray
    carried: FloatArray
    bypasses: bool


def compare(sides: Sequence[PurposeSide], theta: FloatArray, fields: FloatArray) -> Gains:
    """Return the gains from the reference, `sides[0]`, to the scenario, `sides[1]`.

    `theta` is each segment's coefficient of the mode logsum, or NaN if it has none.
    `fields` (sides, any, zones, segments) are values by zone, to be averaged over the ends of each side's trips.
    Stranded trips end where they start.
    """
    region = sides[0].region
    segments = sides[0].upper.segments
    modes = list(dict.fromkeys(mode for side in sides for mode in side.modes.modes))
    totals = np.zeros((2, GROWTH + 1, len(region), segments))
    by_mode = np.zeros((2, len(modes), SHARE + 1, len(region), segments))
    unfelt = np.zeros((2, len(modes), len(region), segments))
    carried = fields.copy()
    fields_by_segment = fields.transpose(0, 3, 2, 1).astype(np.float32, order="C")

    def carry_fields(side: int, rows: slice | IntArray, segment: int, shares: FloatArray) -> None:
        means = (shares @ fields_by_segment[side, segment]).T
        carried[side][:, rows, segment] = np.where(shares.any(axis=1), means, fields[side][:, rows, segment])

    def compare_band(band: slice) -> bool:
        """Fill in the band's rows, and say whether the change bypasses the mode logsum there."""
        bypasses = False
        pivot_ratios = [side.pivot_ratios(band) for side in sides]
        blocks_by_side = [side.region.blocks(band, side.names) for side in sides]
        for blocks in zip(*blocks_by_side, strict=True):
            comparison = BlockComparison(sides, blocks, modes, pivot_ratios)
            rows = blocks[0].origins
            for segment in range(segments):
                comparison.choose_modes(segment)
                shares = [sides[side].upper.shares(blocks[side], segment)[0] for side in SIDES]
                mode_gains = by_mode[..., rows, segment]
                totals[:, :, rows, segment] = _segment_totals(comparison, segment, theta[segment], shares, mode_gains)
                unfelt[..., rows, segment] = unfelt_savings(comparison, segment, shares)
                bypasses |= not comparison.is_same(sides[0].deterrence[segment], sides[1].deterrence[segment])
                if fields.size:
                    for side in SIDES:
                        carry_fields(side, rows, segment, shares[side])
        return bypasses

    bypasses_by_band = [bypasses for _, bypasses in region.over_bands(compare_band)]
    return Gains(totals, by_mode, unfelt, carried, bypasses=any(bypasses_by_band))


def _segment_totals(
    comparison: BlockComparison, segment: int, theta: float, shares: Sequence[FloatArray], by_mode: FloatArray
) -> FloatArray:
    """Return one block's and segment's totals, as (sides, 4, origins), and fill in its `by_mode`."""
    origins = comparison.shape[0]
    totals = np.zeros((2, GROWTH + 1, origins))
    if isinstance(comparison.sides[0].upper, ModeFirst):
        totals[:, TOTAL_GAIN] = mode_first.mean_gains(comparison, segment, by_mode)
        from_opening = np.zeros(origins)
    else:
        totals[:, TOTAL_GAIN], from_opening = destination_first.mean_gains(comparison, segment, shares, by_mode)
    totals[:, DOLLARS_PER_UTILITY] = sum(
        np.mean(np.broadcast_to(component.weight, comparison.shape), axis=1) / component.utility_per_dollar
        for component in comparison.components(0, segment)
    )

    has_theta = theta > 0
    reference, scenario = comparison.sides
    land_use_change = comparison.change(reference.land[segment], scenario.land[segment]) if has_theta else None
    if land_use_change is not None:
        has_trips = shares[0].any(axis=1) & shares[1].any(axis=1)
        totals[:, GROWTH] = np.where(has_trips, _growth(comparison, segment), 0)
    for side in SIDES:
        from_land_use: Numbers = 0
        if land_use_change is not None:
            common = shares[side] * (shares[1 - side] > 0)
            from_land_use = np.vecdot(common, land_use_change) / np.maximum(comparison.by_origin(common), TINY)
        utility = from_opening + from_land_use - totals[side, GROWTH]
        totals[side, LAND_USE_GAIN] = utility * totals[side, DOLLARS_PER_UTILITY] / (theta if has_theta else 1)
        if comparison.sides[side].pivot:  # only the modes' own gains have their pivoted trips
            totals[side, LAND_USE_GAIN] *= by_mode[side, :, SHARE].sum(axis=0)
            totals[side, TOTAL_GAIN] = by_mode[side, :, WHOLE].sum(axis=0)
    totals[:, TOTAL_GAIN] += totals[:, LAND_USE_GAIN]
    return totals


def _growth(comparison: BlockComparison, segment: int) -> Numbers:
    """Return the rise in the log of all destinations' total size: one number, or one for each origin.

    A logsum rises by this much even if travel is free, though the same people make the same trips at the same cost.
    """
    log_totals = []
    for side, block in zip(comparison.sides, comparison.blocks, strict=True):
        with np.errstate(divide="ignore", invalid="ignore"):
            log_sizes = np.atleast_2d(block.scope(side.size[segment])).astype(float)
        log_totals.append(np.logaddexp.reduce(np.where(np.isfinite(log_sizes), log_sizes, -np.inf), axis=1))
    return logsum_gain(*log_totals)
