"""The rule of half on the money that travellers pay and that their utilities leave out, such as the wear of a car."""

from collections.abc import Mapping, Sequence

import numpy as np

from fourstep.appraisal.consumer_surplus.comparison import SIDES, BlockComparison
from fourstep.arrays import FloatArray, Numbers
from fourstep.demand.destination.mode_first import ModeFirst


def unfelt_savings(comparison: BlockComparison, segment: int, shares: Sequence[FloatArray]) -> FloatArray:
    """Return what each mode's trips save, in dollars a trip by any mode, as (sides, modes, origins).

    `shares` has each side's P(destination | origin). A saving counts where the mode has trips on both sides.
    """
    savings = np.zeros((2, len(comparison.modes), comparison.shape[0]))
    before, after = (side.unfelt_costs for side in comparison.sides)
    changes = {mode: comparison.change(before[mode][segment], after[mode][segment]) for mode in before if mode in after}
    rises = {mode: change for mode, change in changes.items() if change is not None}
    if not rises:
        return savings
    flows = [_flows(comparison, side, segment, shares[side], list(rises)) for side in SIDES]
    for mode, rise in rises.items():
        for side in SIDES:
            common = np.broadcast_to(flows[side][mode] * (flows[1 - side][mode] > 0), comparison.shape)
            savings[side, comparison.modes.index(mode)] = -np.vecdot(comparison.pivoted(side, mode, common), rise)
    return savings


def _flows(
    comparison: BlockComparison, side: int, segment: int, shares: FloatArray, modes: Sequence[str]
) -> Mapping[str, Numbers]:
    """Return P(mode and destination | origin) for each of some modes."""
    upper = comparison.sides[side].upper
    if isinstance(upper, ModeFirst):
        by_mode, _ = upper.flows(comparison.blocks[side], segment)
        return dict(zip(upper.modes, by_mode, strict=True))
    components = comparison.components(side, segment)
    return {
        mode: shares * sum(each.weight * each.probabilities.get(mode, comparison.zeros) for each in components)
        for mode in modes
    }
