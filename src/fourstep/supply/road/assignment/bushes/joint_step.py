"""Newton's step for many pairs together, by conjugate gradients.

Pairs that share a steep road can only creep if they move one at a time: each undoes what the other did to that road. So
do two classes that would swap routes for a small difference in a toll. Together they get there in a few steps.
"""

from typing import NamedTuple, Self

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.compiled import compiled_apart
from fourstep.supply.road.assignment.bushes.chain_delays import DELAY_SLOPE, TOLL_SLOPE, ChainDelays
from fourstep.supply.road.assignment.bushes.pairs import NONE, Pairs
from fourstep.supply.road.assignment.bushes.segments import MOST_HALVINGS, OVERSHOOT, Shifts, compare, move_volume

_MOST_DIRECTIONS = 50


class JointStep(NamedTuple):
    """The arrays that the step is found in. All but the last are by pair."""

    step: FloatArray  # the volume that is to leave the first segment
    difference: FloatArray  # between the segments' costs after that step, by the slopes
    inverse_slope: FloatArray  # or 0 for a pair that is held, since it can move no further
    direction: FloatArray
    response: FloatArray  # how far the difference falls along the direction
    volume_fall: FloatArray  # by chain: likewise, its volume

    @classmethod
    def empty(cls, pairs: Pairs, chains: int) -> Self:
        step, difference, inverse_slope, direction, response = np.empty((5, len(pairs.member_start)))
        return cls(step, difference, inverse_slope, direction, response, np.empty(chains))


@compiled_apart
def move_jointly(
    pairs: Pairs, delays: ChainDelays, shifts: Shifts, joint: JointStep, open_pairs: IntArray, enough: float
) -> None:
    """Move the volumes of some pairs together, until the minutes that they could still save are `enough`."""
    for pair in open_pairs:
        difference, slope = compare(pairs, delays.now, shifts, pair)
        is_free = -shifts.movable[pair, 1] < shifts.moved[pair] < shifts.movable[pair, 0] and slope > 0
        joint.step[pair] = 0
        joint.difference[pair] = difference if abs(difference) > shifts.tolerance[pair] else 0
        joint.inverse_slope[pair] = 1 / slope if is_free else 0
        joint.direction[pair] = 0
    _find_step(pairs, delays.now, shifts, joint, open_pairs, enough)

    first_gain = _gain(pairs, delays.now, shifts, joint, open_pairs)
    if not first_gain > 0:
        return
    share = change = 1.0
    for _ in range(MOST_HALVINGS):
        for pair in open_pairs:
            move_volume(pairs, delays, pair, change * joint.step[pair])
            shifts.moved[pair] += change * joint.step[pair]
        if _gain(pairs, delays.now, shifts, joint, open_pairs) > -OVERSHOOT * first_gain:
            return
        share /= 2
        change = -share


@compiled_apart
def _gain(pairs: Pairs, now: FloatArray, shifts: Shifts, joint: JointStep, open_pairs: IntArray) -> float:
    """Return the minutes that the step would save, at the present costs."""
    gain = 0.0
    for pair in open_pairs:
        gain += joint.step[pair] * compare(pairs, now, shifts, pair)[0]
    return gain


@compiled_apart
def _find_step(
    pairs: Pairs, now: FloatArray, shifts: Shifts, joint: JointStep, open_pairs: IntArray, enough: float
) -> None:
    """Set the step. A pair that runs out of volume is held, and the directions start afresh."""
    last_norm = np.inf
    for _ in range(_MOST_DIRECTIONS):
        norm = excess = 0.0
        for pair in open_pairs:
            if joint.inverse_slope[pair]:
                difference = joint.difference[pair]
                norm += joint.inverse_slope[pair] * difference * difference
                excess += abs(difference) * shifts.movable[pair, int(difference < 0)]
        if excess <= enough:
            return
        for pair in open_pairs:
            alone = joint.inverse_slope[pair] * joint.difference[pair]
            joint.direction[pair] = alone + norm / last_norm * joint.direction[pair]
        _set_responses(pairs, now, shifts, joint, open_pairs)

        gain = curvature = 0.0
        longest = np.inf
        runs_out = NONE
        for pair in open_pairs:
            direction = joint.direction[pair]
            gain += direction * joint.difference[pair]
            curvature += direction * joint.response[pair]
            moved = shifts.moved[pair] + joint.step[pair]
            movable = shifts.movable[pair, 0] - moved if direction > 0 else shifts.movable[pair, 1] + moved
            if direction != 0 and movable < longest * abs(direction):
                longest = movable / abs(direction)
                runs_out = pair
        if not (gain > 0 and longest < np.inf):
            return

        if gain < longest * curvature:
            length = gain / curvature
            last_norm = norm
        else:
            length = longest
            last_norm = np.inf
            joint.inverse_slope[runs_out] = 0
        for pair in open_pairs:
            joint.step[pair] += length * joint.direction[pair]
            joint.difference[pair] -= length * joint.response[pair]


@compiled_apart
def _set_responses(pairs: Pairs, now: FloatArray, shifts: Shifts, joint: JointStep, open_pairs: IntArray) -> None:
    """Set how far each free pair's difference in cost falls, if all move along their directions."""
    for chain in range(len(joint.volume_fall)):
        joint.volume_fall[chain] = 0
    for pair in open_pairs:
        if joint.inverse_slope[pair]:
            direction = joint.direction[pair]
            for place in range(pairs.bounds[2 * pair], pairs.bounds[2 * pair + 2]):
                joint.volume_fall[pairs.arcs[place]] += direction if place < pairs.bounds[2 * pair + 1] else -direction
    for pair in open_pairs:
        response = 0.0
        if joint.inverse_slope[pair]:
            for place in range(pairs.bounds[2 * pair], pairs.bounds[2 * pair + 2]):
                arc = pairs.arcs[place]
                slope = now[arc, DELAY_SLOPE] + shifts.toll_weight[pair] * now[arc, TOLL_SLOPE]
                fall = slope * joint.volume_fall[arc]
                response += fall if place < pairs.bounds[2 * pair + 1] else -fall
        joint.response[pair] = response
