"""Compare the two segments of a pair, and move volume from one to the other."""

from typing import NamedTuple, Self

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.compiled import compiled_apart
from fourstep.supply.road.assignment.bushes.chain_delays import (
    DELAY,
    DELAY_SLOPE,
    EVALUATED_AT,
    TOLL,
    TOLL_SLOPE,
    VOLUME,
    ChainDelays,
    evaluate,
)
from fourstep.supply.road.assignment.bushes.pairs import Pairs

_LINEAR_WITHIN = 0.05  # the relative change in a volume up to which its delay follows the slope
# A step that reverses a difference in cost, by more than this share of it, is halved until it does not.
OVERSHOOT = 0.5
MOST_HALVINGS = 40


class Shifts(NamedTuple):
    """The pairs while they are balanced. Volumes are in passenger-car equivalents, and costs in minutes."""

    # By pair.
    fixed_difference: FloatArray  # the fixed cost of its first segment less that of its second
    toll_weight: FloatArray
    tolerance: FloatArray  # the difference in cost that is left alone
    movable: FloatArray  # (pairs, 2): the volume that may leave each segment
    moved: FloatArray  # the volume that has left the first segment, of which the members know nothing yet
    open_pairs: IntArray  # those whose dearer segment is not empty
    member_movable: IntArray  # (members, 2): the flow that may leave each segment

    @classmethod
    def empty(cls, pairs: Pairs) -> Self:
        most = len(pairs.member_start)
        return cls(
            fixed_difference=np.empty(most),
            toll_weight=np.empty(most),
            tolerance=np.empty(most),
            movable=np.empty((most, 2)),
            moved=np.empty(most),
            open_pairs=np.empty(most, np.int64),
            member_movable=np.empty((most, 2), np.int64),
        )


@compiled_apart
def compare(pairs: Pairs, now: FloatArray, shifts: Shifts, pair: int) -> tuple[float, float]:
    """Return the cost of a pair's first segment less that of its second, and how fast a shift closes that."""
    toll_weight = shifts.toll_weight[pair]
    difference = shifts.fixed_difference[pair]
    slope = 0.0
    for place in range(pairs.bounds[2 * pair], pairs.bounds[2 * pair + 2]):
        arc = pairs.arcs[place]
        cost = now[arc, DELAY] + toll_weight * now[arc, TOLL]
        difference += cost if place < pairs.bounds[2 * pair + 1] else -cost
        slope += now[arc, DELAY_SLOPE] + toll_weight * now[arc, TOLL_SLOPE]
    return difference, slope


@compiled_apart
def move_volume(pairs: Pairs, delays: ChainDelays, pair: int, volume: float) -> bool:
    """Move volume from a pair's first segment to its second, and return whether all delays followed their slopes."""
    now = delays.now
    is_linear = True
    for place in range(pairs.bounds[2 * pair], pairs.bounds[2 * pair + 2]):
        arc = pairs.arcs[place]
        change = -volume if place < pairs.bounds[2 * pair + 1] else volume
        now[arc, VOLUME] += change
        now[arc, DELAY] += change * now[arc, DELAY_SLOPE]
        now[arc, TOLL] += change * now[arc, TOLL_SLOPE]
        if abs(now[arc, VOLUME] - now[arc, EVALUATED_AT]) > _LINEAR_WITHIN * now[arc, EVALUATED_AT]:
            evaluate(delays, arc)
            is_linear = False
    return is_linear


@compiled_apart
def newton_step(
    pairs: Pairs, delays: ChainDelays, shifts: Shifts, pair: int, difference: float, slope: float, movable: float
) -> float:
    """Move up to a `movable` volume off a pair's dearer segment, and return how much left the first segment.

    A long step may overshoot, as onto an empty road whose slope is 0.
    """
    moved = min(abs(difference) / slope, movable) * (1 if difference > 0 else -1)
    step = moved
    for _ in range(MOST_HALVINGS):
        is_linear = move_volume(pairs, delays, pair, step)
        if is_linear or compare(pairs, delays.now, shifts, pair)[0] / difference > -OVERSHOOT:
            return moved
        moved /= 2
        step = -moved
    return 2 * moved
