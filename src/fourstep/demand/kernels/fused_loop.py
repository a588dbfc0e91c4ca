"""The compiled loop of `fused.py`. It hands the loops of `loops.py` one origin at a time."""

from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, IntArray, aligned
from fourstep.compiled import compiled, compiled_in_place
from fourstep.demand.kernels.fused_arrays import Cells, ChoiceArrays, Sending, Utilities, Wanted
from fourstep.demand.kernels.loops import choose_in, nest_room, send, softmax
from fourstep.demand.kernels.nests import Tree

_F, _I = np.float32, np.int32


class Room(NamedTuple):
    """Working values, as blocks of one origin."""

    utilities: FloatArray
    chances: FloatArray
    logsum: FloatArray
    shares: FloatArray
    length: FloatArray
    nests: FloatArray
    sums: FloatArray


def room_for(choices: ChoiceArrays, slots: int, zones: int) -> Room:
    return Room(
        aligned((slots, 1, zones)),
        aligned((choices.mode.shape[1], 1, zones)),
        aligned((1, zones)),
        aligned((1, zones)),
        aligned((1, zones)),
        nest_room(choices.trees.member.shape[1], choices.trees.scale.shape[1]),
        np.empty((2, 1)),
    )


@compiled
def _fill(utilities: Utilities, group: int, cells: Cells, o: int, slots: FloatArray) -> bool:
    """Work out a group's utilities. Say whether all that are open are finite."""
    faults = _I(0)
    for u in range(utilities.group[group], utilities.group[group + 1]):
        out, own, ends = slots[utilities.slot[u], 0], cells.by_origin[u, o], cells.by_destination[u]
        for j in range(len(out)):
            out[j] = own + ends[j]
        for e in range(utilities.first[u], utilities.first[u + 1], 2):
            a, b = cells.terms[utilities.term[e], o], cells.terms[utilities.term[e + 1], o]
            p, q = utilities.factor[e], utilities.factor[e + 1]
            for j in range(len(out)):
                out[j] += p * a[j] + q * b[j]
        is_open = cells.terms[utilities.open_[u], o]
        for j in range(len(out)):
            is_sound = (is_open[j] == 0) | ((abs(out[j]) < _F(np.inf)) & (is_open[j] == is_open[j]))
            faults = _I(faults + _I(not is_sound))
            out[j] = _F(-np.inf) if is_open[j] == 0 else out[j]
    return bool(faults == 0)


@compiled
def _keep(wanted: Wanted, shares: FloatArray, o: int, s: int) -> None:
    for f in range(len(wanted.means)):
        field, mean = wanted.fields[s, f], _F(0)
        for j in range(len(shares)):
            mean += shares[j] * field[j]
        wanted.means[f, o, s] = mean
    if len(wanted.shares):
        kept = wanted.shares[wanted.row[o, s]]
        for j in range(len(shares)):
            kept[j] = shares[j]


@compiled
def _send(choices: ChoiceArrays, cells: Cells, priced: IntArray, room: Room, sending: Sending, o: int, s: int) -> bool:
    """Say whether every trip has its prices."""
    shares, is_priced, at = room.shares[0], True, sending.first + o
    for f in range(len(sending.followers)):
        following, starts = _F(sending.followers[f, o, s]), sending.onward[f, s]
        for j in range(len(shares)):
            starts[j] += following * shares[j]
    for m in range(choices.usable[s]):
        mode, chance = choices.mode[s, m], room.chances[m, 0]
        table, sums = sending.tables[mode, at : at + 1], sending.sums[o, s, mode]
        send(room.shares, cells.produced[o, s : s + 1], room.chances[m], room.length, table, room.sums)
        sums[0], sums[1] = room.sums[0, 0], room.sums[1, 0]
        for kind in range(priced.shape[2]):
            if priced[s, mode, kind] >= 0:
                price, paid = cells.terms[priced[s, mode, kind], o], _F(0)
                for j in range(len(shares)):
                    part = shares[j] * chance[j]
                    each = part * price[j]
                    paid += each if part > 0 else _F(0)
                sums[2 + kind], is_priced = cells.produced[o, s] * paid, is_priced and bool(abs(paid) < _F(np.inf))
    return is_priced


@compiled_in_place
def over_origins(
    utilities: Utilities,
    choices: ChoiceArrays,
    cells: Cells,
    distance: int,
    priced: IntArray,
    room: Room,
    levels: FloatArray,
    wanted: Wanted,
    sending: Sending,
) -> bool:
    """Fill in the `levels` and what else is asked for. Return False at the first value that is not finite."""
    trees, sends = choices.trees, len(sending.tables) > 0
    for o in range(len(levels)):
        miles, length = cells.terms[distance, o], room.length[0]
        for j in range(len(length) * sends):
            length[j] = miles[j] if (miles[j] > 0) & (miles[j] < _F(np.inf)) else _F(0)
        for s in range(-1, levels.shape[1]):
            if s >= 0 and cells.produced[o, s] == 0:
                continue
            if not _fill(utilities, 1 + s, cells, o, room.utilities):
                return False
            if s < 0:  # those were the shared ones
                continue
            tree = Tree(
                trees.first[s],
                trees.member[s],
                trees.shift[s],
                trees.is_again[s],
                trees.scale[s, : choices.nests[s]],
                trees.sharpness[s],
                trees.slot[s],
                trees.constant[s],  # type: ignore[index]
            )
            logsum = wanted.logsums[s, o : o + 1] if len(wanted.logsums) else room.logsum
            choose_in(tree, room.utilities, room.nests, logsum, room.chances[: choices.usable[s] * sends])
            if len(choices.theta):
                rest = room.utilities[choices.rest[s]]
                softmax(rest, choices.theta[s], logsum, cells.prices, room.shares, levels[o, s : s + 1])
                _keep(wanted, room.shares[0], o, s)
            if sends and not _send(choices, cells, priced, room, sending, o, s):
                return False
    return True
