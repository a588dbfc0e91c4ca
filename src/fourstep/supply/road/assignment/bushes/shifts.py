"""Shift flow between the segments of each pair, until they cost the same or the dearer is empty.

A pair's members all shift the same share of what they have on the segment. So no origin or class is favoured, and a
small change of the costs makes a small change in every origin's routes.
"""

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
    evaluate_changed,
)
from fourstep.supply.road.assignment.bushes.pairs import NONE, PAIRS, Pairs

_LINEAR_WITHIN = 0.05  # the relative change in a volume up to which its delay follows the slope
_MOST_HALVINGS = 40


class ClassCosts(NamedTuple):
    """What each class adds to the chains' delays."""

    fixed: FloatArray  # (classes, chains): the minutes that do not change with volume, with the free time
    toll_weight: FloatArray  # by class
    unit_volume: FloatArray  # by class: the passenger-car equivalents of one unit of flow


class Shifts(NamedTuple):
    """The working arrays of `balance`. Volumes are in passenger-car equivalents."""

    fixed_difference: FloatArray  # by pair: the fixed cost of its first segment less that of its second
    tolerance: FloatArray  # by pair: the difference in cost that is left alone
    movable: FloatArray  # (pairs, 2): the volume that may leave each segment
    moved: FloatArray  # by pair: the volume that has left the first segment, of which the members know nothing yet
    open_pairs: IntArray
    member_movable: IntArray  # (members, 2): the flow that may leave each segment

    @classmethod
    def empty(cls, pairs: Pairs) -> Self:
        most = len(pairs.member_start)
        return cls(
            fixed_difference=np.empty(most),
            tolerance=np.empty(most),
            movable=np.empty((most, 2)),
            moved=np.empty(most),
            open_pairs=np.empty(most, np.int64),
            member_movable=np.empty((most, 2), np.int64),
        )


@compiled_apart
def balance(
    pairs: Pairs,
    delays: ChainDelays,
    classes: ClassCosts,
    shifts: Shifts,
    tolerance: float,
    enough: float,
    rounds: int,
    passes: int,
) -> None:
    """Balance the pairs, for some `rounds` or until the minutes that shifts within them could save are `enough`.

    A pair is left alone while its segments' costs differ by less than the share `tolerance`.

    A round first shifts each pair's members in turn. Then come many `passes` that move only the chains' volumes, and
    cost far less. In those a slot's flow is divided among its members, so that together they cannot overdraw it.
    """
    count = pairs.counts[PAIRS]
    for pair in range(count):
        fixed = classes.fixed[pairs.pair_class[pair]]
        difference = total = 0.0
        for place in range(pairs.bounds[2 * pair], pairs.bounds[2 * pair + 2]):
            arc = pairs.arcs[place]
            difference += fixed[arc] if place < pairs.bounds[2 * pair + 1] else -fixed[arc]
            total += fixed[arc] + delays.now[arc, DELAY]
        shifts.fixed_difference[pair] = difference
        shifts.tolerance[pair] = tolerance * total / 2

    for _ in range(rounds):
        excess = 0.0
        open_count = 0
        for pair in range(count):
            difference, slope = _compare(pairs, delays.now, classes, shifts, pair)
            if abs(difference) > shifts.tolerance[pair]:
                dearer = int(difference < 0)
                movable = _find_movable(pairs, classes, shifts, pair, dearer, np.bool_(False))
                if movable == 0:
                    continue
                excess += abs(difference) * movable
                moved = _move(pairs, delays, classes, shifts, pair, difference, slope, movable)
                _shift_members(pairs, shifts, pair, moved)
                if abs(moved) == movable:
                    continue
            shifts.open_pairs[open_count] = pair
            open_count += 1
        if excess <= enough:
            break

        open_pairs = shifts.open_pairs[:open_count]
        for pair in open_pairs:
            shifts.moved[pair] = 0
            for segment in range(2):
                _find_movable(pairs, classes, shifts, pair, segment, np.bool_(True))
        for _ in range(passes):
            excess = 0.0
            for pair in open_pairs:
                difference, slope = _compare(pairs, delays.now, classes, shifts, pair)
                moved = shifts.moved[pair]
                movable = shifts.movable[pair, 0] - moved if difference > 0 else shifts.movable[pair, 1] + moved
                if abs(difference) > shifts.tolerance[pair] and movable > 0:
                    excess += abs(difference) * movable
                    shifts.moved[pair] += _move(pairs, delays, classes, shifts, pair, difference, slope, movable)
            if excess <= enough / 4:
                break
        for pair in open_pairs:
            if shifts.moved[pair] != 0:
                _shift_members(pairs, shifts, pair, shifts.moved[pair])
        evaluate_changed(delays)


@compiled_apart
def _compare(pairs: Pairs, now: FloatArray, classes: ClassCosts, shifts: Shifts, pair: int) -> tuple[float, float]:
    """Return the cost of a pair's first segment less that of its second, and how fast a shift closes that."""
    toll_weight = classes.toll_weight[pairs.pair_class[pair]]
    difference = shifts.fixed_difference[pair]
    slope = 0.0
    for place in range(pairs.bounds[2 * pair], pairs.bounds[2 * pair + 2]):
        arc = pairs.arcs[place]
        cost = now[arc, DELAY] + toll_weight * now[arc, TOLL]
        difference += cost if place < pairs.bounds[2 * pair + 1] else -cost
        slope += now[arc, DELAY_SLOPE] + toll_weight * now[arc, TOLL_SLOPE]
    return difference, slope


@compiled_apart
def _move(
    pairs: Pairs,
    delays: ChainDelays,
    classes: ClassCosts,
    shifts: Shifts,
    pair: int,
    difference: float,
    slope: float,
    movable: float,
) -> float:
    """Move volume off a pair's dearer segment by Newton's step, and return how much left the first segment.

    A long step may overshoot, as onto an empty road whose slope is 0. It is halved until it does not by much.
    """
    now = delays.now
    moved = min(abs(difference) / slope, movable) * (1 if difference > 0 else -1)
    step = moved
    for _ in range(_MOST_HALVINGS):
        is_linear = True
        for place in range(pairs.bounds[2 * pair], pairs.bounds[2 * pair + 2]):
            arc = pairs.arcs[place]
            change = -step if place < pairs.bounds[2 * pair + 1] else step
            now[arc, VOLUME] += change
            now[arc, DELAY] += change * now[arc, DELAY_SLOPE]
            now[arc, TOLL] += change * now[arc, TOLL_SLOPE]
            if abs(now[arc, VOLUME] - now[arc, EVALUATED_AT]) > _LINEAR_WITHIN * now[arc, EVALUATED_AT]:
                evaluate(delays, arc)
                is_linear = False
        if is_linear or _compare(pairs, now, classes, shifts, pair)[0] / difference > -0.5:
            return moved
        moved /= 2
        step = -moved
    return 2 * moved


@compiled_apart
def _find_movable(
    pairs: Pairs, classes: ClassCosts, shifts: Shifts, pair: int, segment: int, divided: np.bool_
) -> float:
    """Set how much each member may take off one of a pair's segments, and return the volume of it all."""
    start = pairs.bounds[2 * pair + segment] - pairs.bounds[2 * pair]
    end = pairs.bounds[2 * pair + segment + 1] - pairs.bounds[2 * pair]
    volume = 0.0
    member = pairs.last_member[pair]
    while member != NONE:
        least = np.inf
        for place in range(pairs.member_start[member] + start, pairs.member_start[member] + end):
            slot = pairs.member_slots[place]
            flow = float(pairs.slot_flow[slot])
            least = min(least, flow / pairs.slot_members[slot] if divided else flow)
        shifts.member_movable[member, segment] = int(least)
        volume += int(least) * classes.unit_volume[pairs.member_class[member]]
        member = pairs.member_before[member]
    shifts.movable[pair, segment] = volume
    return volume


@compiled_apart
def _shift_members(pairs: Pairs, shifts: Shifts, pair: int, moved: float) -> None:
    """Share out among a pair's members the volume that has left its first segment, or has come to it if negative."""
    segment = int(moved < 0)
    share = min(abs(moved) / shifts.movable[pair, segment], 1.0)
    middle = pairs.bounds[2 * pair + 1] - pairs.bounds[2 * pair]
    end = pairs.bounds[2 * pair + 2] - pairs.bounds[2 * pair]
    member = pairs.last_member[pair]
    while member != NONE:
        flow = int(share * shifts.member_movable[member, segment]) * (1 - 2 * segment)
        if flow:
            start = pairs.member_start[member]
            for place in range(start, start + middle):
                pairs.slot_flow[pairs.member_slots[place]] -= flow
            for place in range(start + middle, start + end):
                pairs.slot_flow[pairs.member_slots[place]] += flow
        member = pairs.member_before[member]
