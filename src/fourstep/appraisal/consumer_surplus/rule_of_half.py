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
from fourstep.appraisal.consumer_surplus.large_changes import LargeChanges, WaysOut
from fourstep.appraisal.consumer_surplus.unfelt_costs import unfelt_savings
from fourstep.arrays import FloatArray, IntArray, Numbers
from fourstep.demand.destination.mode_first import ModeFirst

TOTAL_GAIN, LAND_USE_GAIN, DOLLARS_PER_UTILITY, GROWTH, LIMIT = range(5)  # the rows of `Gains.totals`
_BEYOND_PRICES = 3  # a change in a mode logsum that is too large for one side's shadow prices to stand for the other's


@dataclass(frozen=True)
class Gains:
    """One purpose's gains, in dollars a trip.

    `totals` is (sides, 5, zones, segments). Its row TOTAL_GAIN is the whole gain. LAND_USE_GAIN is the part of that
    from land use and from destinations that open or close. DOLLARS_PER_UTILITY is the mean worth of one unit of mode
    utility. GROWTH is the rise in the destination logsum that comes from more jobs or shops in all, and is no gain.
    LIMIT is the most that a trip which is made on both sides can lose, on side 0, and can gain, on side 1.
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


def compare(sides: Sequence[PurposeSide], theta: FloatArray, ways_out: Sequence[WaysOut], fields: FloatArray) -> Gains:
    """Return the gains from the reference, `sides[0]`, to the scenario, `sides[1]`.

    `theta` is each segment's coefficient of the mode logsum, or NaN if it has none. `ways_out` are by segment too.
    `fields` (sides, any, zones, segments) are values by zone, to be averaged over the ends of each side's trips.
    Stranded trips end where they start.
    """
    region = sides[0].region
    segments = sides[0].upper.segments
    modes = list(dict.fromkeys(mode for side in sides for mode in side.modes.modes))
    totals = np.zeros((2, LIMIT + 1, len(region), segments))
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
                totals[:, :, rows, segment] = _segment_totals(
                    comparison, segment, theta[segment], ways_out[segment], shares, mode_gains
                )
                unfelt[..., rows, segment] = unfelt_savings(comparison, segment, shares)
                deterrence = [side.deterrence[segment] for side in sides]
                bypasses = bypasses or not comparison.has_same_values(*deterrence)
                if fields.size:
                    for side in SIDES:
                        carry_fields(side, rows, segment, shares[side])
        return bypasses

    bypasses_by_band = [bypasses for _, bypasses in region.over_bands(compare_band)]
    return Gains(totals, by_mode, unfelt, carried, bypasses=any(bypasses_by_band))


def _segment_totals(
    comparison: BlockComparison,
    segment: int,
    theta: float,
    ways_out: WaysOut,
    shares: Sequence[FloatArray],
    by_mode: FloatArray,
) -> FloatArray:
    """Return one block's and segment's totals, as (sides, 5, origins), and fill in its `by_mode`."""
    origins = comparison.shape[0]
    totals = np.zeros((2, LIMIT + 1, origins))
    dollars = np.array([_dollars_per_utility(comparison, side, segment) for side in SIDES])
    totals[:, DOLLARS_PER_UTILITY] = dollars[0]
    # A mixture has no weight on the pairs that a side has lost.
    large = LargeChanges(comparison, segment, shares, dollars.max(axis=0), ways_out)
    is_mode_first = isinstance(comparison.sides[0].upper, ModeFirst)
    if is_mode_first:
        totals[:, TOTAL_GAIN] = mode_first.mean_gains(comparison, segment, by_mode)
        from_opening = np.zeros(origins)
    else:
        totals[:, TOTAL_GAIN], from_opening = destination_first.mean_gains(comparison, segment, shares, large, by_mode)

    if theta > 0:
        from_land_use, totals[:, GROWTH] = _utility_of_land_use(comparison, segment, shares)
        utility = from_opening + from_land_use - totals[:, GROWTH]
        totals[:, LAND_USE_GAIN] = utility * totals[:, DOLLARS_PER_UTILITY] / theta
    totals[:, LAND_USE_GAIN, large.origins] += large.cut_off_gain(theta)
    for side in SIDES:
        if comparison.sides[side].pivot:  # only the modes' own gains have their pivoted trips
            totals[side, TOTAL_GAIN] = by_mode[side, :, WHOLE].sum(axis=0)
    if is_mode_first and ways_out.must_arrive:
        rows, gains = large.gain_by_pairs(_BEYOND_PRICES)
        totals[:, TOTAL_GAIN, rows] = gains * by_mode[:, :, SHARE].sum(axis=1)[:, rows]
    totals[:, LIMIT] = np.inf
    totals[:, LIMIT, large.origins] = large.limits
    if comparison.sides[0].pivot or np.isfinite(large.limits).any():
        trips = _trips_by_mode(comparison, segment, shares)
        totals[:, LAND_USE_GAIN] *= trips.sum(axis=1)
        totals[:, TOTAL_GAIN] += totals[:, LAND_USE_GAIN]
        _hold_to_limits(large, trips, totals, by_mode)
    else:
        totals[:, TOTAL_GAIN] += totals[:, LAND_USE_GAIN]
    return totals


def _dollars_per_utility(comparison: BlockComparison, side: int, segment: int) -> Numbers:
    """Return each origin's mean worth of a unit of mode utility."""
    return sum(
        np.mean(np.broadcast_to(component.weight, comparison.shape), axis=1) / component.utility_per_dollar
        for component in comparison.components(side, segment)
    )


def _utility_of_land_use(
    comparison: BlockComparison, segment: int, shares: Sequence[FloatArray]
) -> tuple[FloatArray, Numbers]:
    """Return each side's mean change in the utility of the destinations that both have, and the `_growth` in that."""
    reference, scenario = comparison.sides
    change = comparison.change(reference.land[segment], scenario.land[segment])
    means = np.zeros((2, comparison.shape[0]))
    if change is None:
        return means, 0
    for side in SIDES:
        common = shares[side] * (shares[1 - side] > 0)
        means[side] = np.vecdot(common, change) / np.maximum(comparison.by_origin(common), TINY)
    has_trips = shares[0].any(axis=1) & shares[1].any(axis=1)
    return means, np.where(has_trips, _growth(comparison, segment), 0)


def _trips_by_mode(comparison: BlockComparison, segment: int, shares: Sequence[FloatArray]) -> FloatArray:
    """Return the trips for each one that is modelled, after any pivot, as (sides, modes, origins).

    An origin whose trips are stranded has those of the other side.
    """
    trips = np.zeros((2, len(comparison.modes), comparison.shape[0]))
    for side, (of_side, block) in enumerate(zip(comparison.sides, comparison.blocks, strict=True)):
        model = of_side.upper if isinstance(of_side.upper, ModeFirst) else of_side.modes
        for number, probability in model.shared(block).shares(segment).items():
            mode = model.modes[number]
            pivoted = comparison.pivoted(side, mode, shares[side] * probability)
            trips[side, comparison.modes.index(mode)] = comparison.by_origin(pivoted)
    is_stranded = np.array([~of_side.any(axis=1) for of_side in shares])
    return np.where(is_stranded[:, None], trips[::-1], trips)


def _hold_to_limits(large: LargeChanges, trips: FloatArray, totals: FloatArray, by_mode: FloatArray) -> None:
    """Hold each trip's loss or gain to its limit, and give one that is stranded on one side its whole worth."""
    made = trips.sum(axis=1)
    limits = np.where(totals[:, TOTAL_GAIN] < 0, totals[0, LIMIT], totals[1, LIMIT])
    excess = np.abs(totals[:, TOTAL_GAIN]) / np.maximum(made, TINY) / limits
    totals[:, TOTAL_GAIN] /= np.maximum(excess, 1)
    by_mode[:, :, :SHARE] /= np.maximum(excess, 1)[:, None, None]
    for side, sign in zip(SIDES, (-1, 1), strict=True):
        is_stranded = large.travels_only_on(side)
        rows = large.origins[is_stranded]
        totals[:, TOTAL_GAIN, rows] = sign * large.stranded_losses[side, is_stranded] * np.maximum(made[:, rows], TINY)
        by_mode[..., rows] = 0
        by_mode[:, :, SHARE, rows] = trips[:, :, rows]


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
