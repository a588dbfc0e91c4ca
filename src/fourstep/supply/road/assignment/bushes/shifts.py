"""Shift flow between the segments of each pair, until they cost the same or the dearer is empty.

A pair's members all shift the same share of what they have on the segment. So no origin or class is favoured, and a
small change of the costs makes a small change in every origin's routes.
"""

from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.compiled import compiled_apart
from fourstep.supply.road.assignment.bushes.chain_delays import DELAY, ChainDelays, evaluate_changed
from fourstep.supply.road.assignment.bushes.joint_step import JointStep, move_jointly
from fourstep.supply.road.assignment.bushes.pairs import NONE, PAIRS, Pairs
from fourstep.supply.road.assignment.bushes.segments import Shifts, compare, newton_step

_MOST_ROUNDS = 8
_MOST_PASSES = 10  # in a round


class ClassCosts(NamedTuple):
    """What each class adds to the chains' delays."""

    fixed: FloatArray  # (classes, chains): the minutes that do not change with volume, with the free time
    toll_weight: FloatArray  # by class
    unit_volume: float  # the passenger-car equivalents of one unit of flow


@compiled_apart
def balance(
    pairs: Pairs,
    delays: ChainDelays,
    classes: ClassCosts,
    shifts: Shifts,
    joint: JointStep,
    tolerance: float,
    enough: float,
) -> None:
    """Balance the pairs, for some rounds or until the minutes that shifts within them could save are `enough`.

    A pair is left alone while its segments' costs differ by less than the share `tolerance`.

    A round first shifts each pair's members in turn. Then it moves only the chains' volumes, which costs far less, and
    tells the members afterwards. For that a slot's flow is divided among its members, so they cannot overdraw it.
    """
    for pair in range(pairs.counts[PAIRS]):
        fixed = classes.fixed[pairs.pair_class[pair]]
        difference = total = 0.0
        for place in range(pairs.bounds[2 * pair], pairs.bounds[2 * pair + 2]):
            arc = pairs.arcs[place]
            difference += fixed[arc] if place < pairs.bounds[2 * pair + 1] else -fixed[arc]
            total += fixed[arc] + delays.now[arc, DELAY]
        shifts.fixed_difference[pair] = difference
        shifts.toll_weight[pair] = classes.toll_weight[pairs.pair_class[pair]]
        shifts.tolerance[pair] = tolerance * total / 2

    for _ in range(_MOST_ROUNDS):
        excess, open_count = _shift_in_turn(pairs, delays, shifts, classes.unit_volume)
        if excess <= enough:
            return
        open_pairs = shifts.open_pairs[:open_count]
        for pair in open_pairs:
            shifts.moved[pair] = 0
            for segment in range(2):
                _find_movable(pairs, shifts, classes.unit_volume, pair, segment, np.bool_(True))
        for _ in range(_MOST_PASSES):
            if _move_in_turn(pairs, delays, shifts, open_pairs) <= enough / 4:
                break
        else:
            move_jointly(pairs, delays, shifts, joint, open_pairs, enough / 4)
        for pair in open_pairs:
            _shift_members(pairs, shifts, pair, shifts.moved[pair])
        evaluate_changed(delays)


@compiled_apart
def _shift_in_turn(pairs: Pairs, delays: ChainDelays, shifts: Shifts, unit_volume: float) -> tuple[float, int]:
    """Shift each pair's members, and list the open pairs. Return the minutes there were to save, and the count."""
    excess = 0.0
    open_count = 0
    for pair in range(pairs.counts[PAIRS]):
        difference, slope = compare(pairs, delays.now, shifts, pair)
        if abs(difference) > shifts.tolerance[pair]:
            movable = _find_movable(pairs, shifts, unit_volume, pair, int(difference < 0), np.bool_(False))
            if movable == 0:
                continue
            excess += abs(difference) * movable
            moved = newton_step(pairs, delays, shifts, pair, difference, slope, movable)
            _shift_members(pairs, shifts, pair, moved)
            if abs(moved) == movable:
                continue
        shifts.open_pairs[open_count] = pair
        open_count += 1
    return excess, open_count


@compiled_apart
def _move_in_turn(pairs: Pairs, delays: ChainDelays, shifts: Shifts, open_pairs: IntArray) -> float:
    """Move the volume of each open pair, and return the minutes that there were to save."""
    excess = 0.0
    for pair in open_pairs:
        difference, slope = compare(pairs, delays.now, shifts, pair)
        moved = shifts.moved[pair]
        movable = shifts.movable[pair, 0] - moved if difference > 0 else shifts.movable[pair, 1] + moved
        if abs(difference) > shifts.tolerance[pair] and movable > 0:
            excess += abs(difference) * movable
            shifts.moved[pair] += newton_step(pairs, delays, shifts, pair, difference, slope, movable)
    return excess


@compiled_apart
def _find_movable(
    pairs: Pairs, shifts: Shifts, unit_volume: float, pair: int, segment: int, divided: np.bool_
) -> float:
    """Set how much each member may take off one of a pair's segments, and return the volume of it all."""
    start = pairs.bounds[2 * pair + segment] - pairs.bounds[2 * pair]
    end = pairs.bounds[2 * pair + segment + 1] - pairs.bounds[2 * pair]
    total = 0
    member = pairs.last_member[pair]
    while member != NONE:
        least = np.inf
        for place in range(pairs.member_start[member] + start, pairs.member_start[member] + end):
            slot = pairs.member_slots[place]
            flow = float(pairs.slot_flow[slot])
            least = min(least, flow / pairs.slot_members[slot] if divided else flow)
        shifts.member_movable[member, segment] = int(least)
        total += int(least)
        member = pairs.member_before[member]
    shifts.movable[pair, segment] = total * unit_volume
    return total * unit_volume


@compiled_apart
def _shift_members(pairs: Pairs, shifts: Shifts, pair: int, moved: float) -> None:
    """Share out among a pair's members the volume that has left its first segment, or has come to it if negative."""
    segment = int(moved < 0)
    if shifts.movable[pair, segment] == 0:
        return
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
