"""Gains where the mode is chosen under the destination. A pair's gain is the change in its mode logsum, in dollars.

In a mixed logit, each component of the mixture is turned into dollars before they are averaged.
Throughout, `trips` (origins, zones) are shares of each origin's trips, and `by_mode` is (modes, 5, origins) for a side.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from fourstep.appraisal.consumer_surplus.comparison import (
    SHARE,
    SIDES,
    TINY,
    WHOLE,
    BlockComparison,
    MixtureComponent,
    logsum_gain,
)
from fourstep.appraisal.consumer_surplus.large_changes import LargeChanges
from fourstep.arrays import BoolArray, FloatArray, Numbers
from fourstep.zones.pairs import as_cells

ComponentsBySide = Sequence[list[MixtureComponent]]
_ONE_SIDED_CLAIM = 1e6  # far above any squared change of utility, so that a mode that opens or closes takes it all
_LEAST_CLAIM = 1e-12  # so that the modes share by their probabilities where none changes


def mean_gains(
    comparison: BlockComparison, segment: int, shares: Sequence[FloatArray], large: LargeChanges, by_mode: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the mean gain of a trip in dollars, as (sides, origins), and the utility of a change in destinations.

    `shares` has each side's P(destination | origin). The mean is over the pairs that have trips on both sides. The
    second result is by origin: the utility of the destinations that open less that of those that close. Each is -ln(1 -
    their share). This also fills in `by_mode`, which is (sides, modes, 5, origins).
    """
    on_both_sides = (shares[0] > 0) & (shares[1] > 0)
    common_trips = [share * on_both_sides for share in shares]
    common_total = np.maximum([comparison.by_origin(trips) for trips in common_trips], TINY)
    whole_total = np.maximum([comparison.by_origin(trips) for trips in shares], TINY)

    origins, mean_shares = large.mean_shares()
    for side in SIDES:
        common_trips[side][origins] = mean_shares[side] * common_total[side, origins, None]

    components = [comparison.components(side, segment) for side in SIDES]
    by_component = partial(_gain_by_component, giving_up=large.ways_out.giving_up)
    total_gain = by_component if len(components[0]) == len(components[1]) else _gain_by_mean_logsum
    gains = np.array([total_gain(comparison, side, components, common_trips[side], by_mode[side]) for side in SIDES])

    closed, opened = np.log(whole_total / common_total)
    return gains / common_total, np.where(on_both_sides.any(axis=1), opened - closed, 0)


def _gain_by_component(
    comparison: BlockComparison,
    side: int,
    components: ComponentsBySide,
    trips: FloatArray,
    by_mode: FloatArray,
    giving_up: float,
) -> FloatArray:
    """Return the gain of one side's trips, where each component has a twin on the other side."""
    most_modes = max(component.usable_modes for component in components[0])
    total = np.zeros(comparison.shape[0])
    for twins in zip(*components, strict=True):
        weight = twins[side].weight
        is_only_component = np.ndim(weight) == 0 and weight == 1
        component_trips = trips if is_only_component else trips * weight
        gain = logsum_gain(twins[0].logsum, twins[1].logsum) / np.float32(twins[0].utility_per_dollar)
        if twins[0].usable_modes < most_modes:
            gain = _captives_gain(twins, side, gain, giving_up)
        total += np.vecdot(component_trips, gain)
        changes, one_sided = _add_rule_of_half(comparison, side, twins, component_trips, by_mode)
        if one_sided or comparison.sides[side].pivot is not None:
            _add_unexplained(comparison, side, twins, component_trips, gain, changes, one_sided, by_mode)
    return total


def _captives_gain(twins: Sequence[MixtureComponent], side: int, gain: FloatArray, giving_up: float) -> FloatArray:
    """Return the `gain` of travellers who have only some of the modes, and so can be stranded where others are not.

    They lose no more than it costs to give the trip up. The side on which they have no mode gives them no weight, so
    the other's trips stand for both.
    """
    has_mode = [np.isfinite(component.logsum) for component in twins]
    stranded = np.float32(2 * giving_up if side else -2 * giving_up)
    return np.where(has_mode[side] & ~has_mode[1 - side], stranded, np.clip(gain, -giving_up, giving_up))


def _probabilities(comparison: BlockComparison, twins: Sequence[MixtureComponent], mode: str) -> list[FloatArray]:
    """Return a mode's probability on each side. It is `comparison.zeros` itself for a side that cannot use the mode."""
    return [component.probabilities.get(mode, comparison.zeros) for component in twins]


def _add_rule_of_half(
    comparison: BlockComparison, side: int, twins: Sequence[MixtureComponent], trips: FloatArray, by_mode: FloatArray
) -> tuple[dict[str, FloatArray], dict[str, BoolArray]]:
    """Add each mode's trips times the change in its utility, in dollars, to `by_mode`.

    Return the changes of the modes that have any, and the pairs where a mode is available on one side alone.
    """
    from fourstep.appraisal.consumer_surplus.mode_sums import ONE_SIDED, STEEP, sum_over_mode

    shape = comparison.shape
    utility_changes = {}
    one_sided = {}
    sums = np.empty((SHARE + 1, shape[0]))
    for position, mode in enumerate(comparison.modes):
        changes = comparison.term_changes(twins, mode)
        probability = _probabilities(comparison, twins, mode)
        has_mode = probability[side] is not comparison.zeros
        mode_trips = comparison.pivoted(side, mode, trips) if has_mode else trips
        cells = [as_cells(values, shape) for values in (mode_trips, probability[side], probability[1 - side])]
        terms = tuple(comparison.zeros if change is None else change for change in changes)
        found = sum_over_mode(cells[0], cells[1], cells[2], terms, sums)
        if found & STEEP and changes[WHOLE] is not None:
            felt = _share_felt(cells[1], cells[2])
            terms = tuple(as_cells(change * felt, shape) for change in terms)
            sum_over_mode(cells[0], cells[1], cells[2], terms, sums)
        if changes[WHOLE] is not None:
            utility_changes[mode] = terms[WHOLE]
        if found & ONE_SIDED:
            one_sided[mode] = (probability[0] > 0) != (probability[1] > 0)
        by_mode[position, :SHARE] += sums[:SHARE] / twins[0].utility_per_dollar
        by_mode[position, SHARE] += sums[SHARE]
    return utility_changes, _without_displaced(comparison, one_sided)


def _share_felt(one: FloatArray, other: FloatArray) -> FloatArray:
    """Return the share of the rule of half that a mode's riders feel, from its probability on the two sides.

    Where that falls steeply, they leave before most of the change. Its logarithmic mean then replaces the plain one.
    """
    from fourstep.appraisal.consumer_surplus.mode_sums import STEEP_RATIO

    high = np.maximum(one, other)
    low = np.minimum(one, other)
    is_steep = (low > 0) & (low * STEEP_RATIO < high)
    high = high[is_steep].astype(float)
    low = low[is_steep].astype(float)
    felt = np.ones(is_steep.shape, np.float32)
    felt[is_steep] = (high - low) / np.log(high / low) / ((high + low) / 2)
    return felt


def _without_displaced(comparison: BlockComparison, one_sided: dict[str, BoolArray]) -> dict[str, BoolArray]:
    """Leave the pairs that a new mode serves to it alone. An old one that it has displaced there has not closed."""
    new_modes = [mode for side in SIDES for mode in comparison.modes_only_on(side) if mode in one_sided]
    if not new_modes:
        return one_sided
    is_served = np.logical_or.reduce([one_sided[mode] for mode in new_modes])
    return {mode: pairs if mode in new_modes else pairs & ~is_served for mode, pairs in one_sided.items()}


def _add_unexplained(
    comparison: BlockComparison,
    side: int,
    twins: Sequence[MixtureComponent],
    trips: FloatArray,
    gain: FloatArray,
    utility_changes: Mapping[str, FloatArray],
    one_sided: Mapping[str, BoolArray],
    by_mode: FloatArray,
) -> None:
    """Divide among the modes the part of each pair's `gain` that the rule of half leaves unexplained.

    Each mode's part is in proportion to its probability times a weight, its "claim". The modes that open or close take
    it all. A pivot reweights the modes, so under one it is divided where none opens or closes too, by the square of
    each mode's change in utility.
    """
    probabilities = {mode: _probabilities(comparison, twins, mode) for mode in comparison.modes}
    unexplained = gain
    for mode, change in utility_changes.items():
        on_both_sides = probabilities[mode][side] * (probabilities[mode][1 - side] > 0)
        unexplained = unexplained - on_both_sides * change / twins[0].utility_per_dollar

    claims: dict[str, Numbers] = dict(one_sided)
    if comparison.sides[side].pivot is not None:
        claims = {
            mode: _ONE_SIDED_CLAIM * one_sided.get(mode, 0) + np.square(utility_changes.get(mode, 0)) + _LEAST_CLAIM
            for mode in comparison.modes
        }
    total_claim = sum(sum(probabilities[mode]) * claim for mode, claim in claims.items())
    per_claim = trips * unexplained / np.maximum(total_claim, TINY)
    for mode, claim in claims.items():
        pivoted_claim = sum(
            comparison.pivoted(claiming_side, mode, probability * claim)
            for claiming_side, probability in enumerate(probabilities[mode])
            if probability is not comparison.zeros
        )
        mode_gain = np.vecdot(np.broadcast_to(pivoted_claim, comparison.shape), per_claim)
        by_mode[comparison.modes.index(mode), WHOLE] += mode_gain


def _gain_by_mean_logsum(
    comparison: BlockComparison, side: int, components: ComponentsBySide, trips: FloatArray, by_mode: FloatArray
) -> FloatArray:
    """Return the gain of one side's trips, where the sides have different numbers of components.

    A new mode that may be overlooked brings more choice sets, so only the sides' mean logsums can be compared.
    """
    before, after = map(_mean_logsum_in_dollars, components)
    explained = np.zeros(comparison.shape[0])
    for position, component in enumerate(components[side]):
        # On each side, the component of the same class and draw.
        twins = [of_side[position * len(of_side) // len(components[side])] for of_side in components]
        for mode, probability in component.probabilities.items():
            modelled_trips = trips * component.weight * probability
            mode_trips = comparison.pivoted(side, mode, modelled_trips)
            by_mode[comparison.modes.index(mode), SHARE] += comparison.by_origin(mode_trips)
            comparison.add_gains(twins, mode, mode_trips, by_mode)
            change = comparison.utility_change(twins, mode)
            if change is not None:
                explained += np.vecdot(modelled_trips, change) / twins[0].utility_per_dollar
    total = np.asarray(np.vecdot(trips, after - before))
    _add_to_new_modes(comparison, components, trips, total - explained, by_mode)
    return total


def _mean_logsum_in_dollars(components: Sequence[MixtureComponent]) -> Numbers:
    return sum(
        component.weight / component.utility_per_dollar * np.where(np.isfinite(component.logsum), component.logsum, 0)
        for component in components
    )


def _add_to_new_modes(
    comparison: BlockComparison, components: ComponentsBySide, trips: FloatArray, gain: FloatArray, by_mode: FloatArray
) -> None:
    """Divide each origin's `gain` among the modes that only one side has, by their trips."""
    modelled = {}
    pivoted = {}
    for side in SIDES:
        for mode in comparison.modes_only_on(side):
            probability = sum(
                component.weight * component.probabilities.get(mode, comparison.zeros) for component in components[side]
            )
            mode_trips = trips * probability
            modelled[mode] = comparison.by_origin(mode_trips)
            pivoted[mode] = comparison.by_origin(comparison.pivoted(side, mode, mode_trips))
    per_trip = gain / np.maximum(sum(modelled.values()), TINY)
    for mode, mode_trips in pivoted.items():
        by_mode[comparison.modes.index(mode), WHOLE] += per_trip * mode_trips
