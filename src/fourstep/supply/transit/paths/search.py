"""The least expected cost from every call, exit and queue, to many destinations at once.

Each destination has a lane of every array, so the inner loops are the processor's vector instructions. Costs only fall,
round after round, and what has not moved in any lane is passed over.
"""

from typing import NamedTuple

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.compiled import compiled_in_place
from fourstep.supply.transit.paths.network import TransitArcs, TransitGraph

LANES = 64
_NOISE = np.float32(1e-4)  # minutes. A smaller gain is not passed on
_NEVER, _NONE = np.float32(np.inf), np.int32(0)


class TransitCosts(NamedTuple):
    """A graph in generalised minutes. A queue's wait costs `wait` over the combined frequency."""

    first: IntArray
    exit_of: IntArray
    later: int
    options: TransitArcs
    transfers: TransitArcs
    access: TransitArcs
    egress: TransitArcs
    frequency: FloatArray
    board: FloatArray
    dwell: FloatArray
    ride: FloatArray
    transfer: FloatArray
    walk_in: FloatArray
    walk_out: FloatArray
    wait: np.float32


class Labels(NamedTuple):
    """As (places, lanes): the cost `aboard` as a call is left, from an exit (`off`), and `queued`.

    `last_walk` is an exit's cost straight to the destination. A rider who boards at a call leaves at the call `alight`.
    As (lanes, places): that call for each option, or 0 if the option is not attractive, is in `ends`, and a zone's
    trips begin with the walk `start`, or -1 if there is no path. The rest is room to work in.
    """

    aboard: FloatArray
    off: FloatArray
    queued: FloatArray
    last_walk: FloatArray
    alight: IntArray
    ends: IntArray
    start: IntArray
    call_moved: BoolArray
    exit_moved: BoolArray
    queue_moved: BoolArray
    sums: FloatArray
    best: IntArray

    @classmethod
    def empty(cls, graph: TransitGraph) -> "Labels":
        calls, exits, zones = len(graph.exit_of), graph.exits + 1, len(graph.access.start) - 1
        aboard, off, queued = (np.empty((size, LANES), np.float32) for size in (calls, exits, graph.queues))
        ends, start = (np.empty((LANES, size), np.int32) for size in (len(graph.fare), zones))
        calls_moved, exits_moved, queues_moved = (np.empty(len(x), bool) for x in (aboard, off, queued))
        room = calls_moved, exits_moved, queues_moved, np.empty((2, LANES), np.float32), np.empty(LANES, np.int32)
        return cls(aboard, off, queued, np.empty_like(off), np.empty((calls, LANES), np.int32), ends, start, *room)


@compiled_in_place
def _ride_back(costs: TransitCosts, labels: Labels) -> None:
    """Along each line from its end, a rider stays on or alights."""
    aboard, off, exit_moved, moved = labels.aboard, labels.off, labels.exit_moved, labels.call_moved
    first, exit_of, rides, dwells = costs.first, costs.exit_of, costs.ride, costs.dwell
    for line in range(len(first) - 1):
        gains = _NONE
        for call in range(first[line + 1] - 2, first[line] - 1, -1):
            way_out = exit_of[call + 1]
            if gains or exit_moved[way_out]:
                ride, dwell, gains = rides[call], dwells[call + 1], _NONE
                for k in range(LANES):
                    cost = ride + min(aboard[call + 1, k] + dwell, off[way_out, k])
                    gains |= np.int32(cost + _NOISE < aboard[call, k])
                    aboard[call, k] = cost
            moved[call] = gains != 0


@compiled_in_place
def _queue_up(costs: TransitCosts, labels: Labels, low: int, high: int) -> bool:
    """Newton's method: the cost is the wait plus the mean over the lines that beat it, until those stay the same."""
    start, calls, frequencies, boards = costs.options.start, costs.options.to, costs.frequency, costs.board
    aboard, queued, call_moved, moved = labels.aboard, labels.queued, labels.call_moved, labels.queue_moved
    total, combined, any_moved = labels.sums[0], labels.sums[1], False
    for queue in range(low, high):
        gains, moved[queue] = _NONE, False
        for option in range(start[queue], start[queue + 1]):
            gains |= np.int32(call_moved[calls[option]])
        while gains:
            for k in range(LANES):
                total[k], combined[k] = costs.wait, 0
            for option in range(start[queue], start[queue + 1]):
                call, frequency, board = calls[option], frequencies[option], boards[option]
                for k in range(LANES):
                    cost = aboard[call, k] + board
                    is_attractive = cost < queued[queue, k]
                    total[k] += frequency * cost if is_attractive else np.float32(0)
                    combined[k] += frequency if is_attractive else np.float32(0)
            gains = _NONE
            for k in range(LANES):
                cost = total[k] / combined[k]
                gains |= np.int32(cost + _NOISE < queued[queue, k])
                queued[queue, k] = min(cost, queued[queue, k])
            if gains:
                moved[queue] = any_moved = True
            if start[queue + 1] - start[queue] == 1:
                break
    return any_moved


@compiled_in_place
def _walk_back(costs: TransitCosts, labels: Labels) -> None:
    off, queued, queue_moved, moved = labels.off, labels.queued, labels.queue_moved, labels.exit_moved
    start, queues, walks = costs.transfers.start, costs.transfers.to, costs.transfer
    for way_out in range(len(start) - 1):
        gains = _NONE
        for arc in range(start[way_out], start[way_out + 1]):
            queue, walk = queues[arc], walks[arc]
            if queue_moved[queue]:
                for k in range(LANES):
                    cost = walk + queued[queue, k]
                    gains |= np.int32(cost + _NOISE < off[way_out, k])
                    off[way_out, k] = min(cost, off[way_out, k])
        moved[way_out] = gains != 0


@compiled_in_place
def _alight(costs: TransitCosts, labels: Labels) -> None:
    """A rider who gains nothing by alighting stays on. Here and below, arithmetic picks, since a branch is slow."""
    aboard, off, alight = labels.aboard, labels.off, labels.alight
    for line in range(len(costs.first) - 1):
        for call in range(costs.first[line + 1] - 1, costs.first[line], -1):
            way_out, dwell, here, onward = off[costs.exit_of[call]], costs.dwell[call], alight[call - 1], alight[call]
            for k in range(LANES):
                here[k] = onward[k] + np.int32(way_out[k] < aboard[call, k] + dwell) * np.int32(call - onward[k])


@compiled_in_place
def _board(costs: TransitCosts, labels: Labels) -> None:
    aboard, queued, alight, best, start = labels.aboard, labels.queued, labels.alight, labels.best, costs.options.start
    for queue in range(len(queued)):
        for option in range(start[queue], start[queue + 1]):
            call, board = costs.options.to[option], costs.board[option]
            for k in range(LANES):
                best[k] = np.int32(aboard[call, k] + board < queued[queue, k]) * alight[call, k]
            for k in range(LANES):
                labels.ends[k, option] = best[k]


@compiled_in_place
def _set_out(costs: TransitCosts, labels: Labels) -> None:
    least, best, start = labels.sums[0], labels.best, costs.access.start
    for zone in range(len(start) - 1):
        for k in range(LANES):
            least[k], best[k] = _NEVER, -1
        for arc in range(start[zone], start[zone + 1]):
            queued, walk = labels.queued[costs.access.to[arc]], costs.walk_in[arc]
            for k in range(LANES):
                cost, so_far = walk + queued[k], least[k]
                best[k] = max(best[k], np.int32(np.int32(cost < so_far) * np.int32(arc + 1) - 1))
                least[k] = min(cost, so_far)
        for k in range(LANES):
            labels.start[k, zone] = best[k]


@compiled_in_place
def search(costs: TransitCosts, destinations: IntArray, labels: Labels) -> None:
    """Fill in the labels, for at most LANES destinations."""
    for cost in (labels.aboard, labels.off, labels.queued, labels.last_walk):
        cost.fill(_NEVER)
    labels.exit_moved.fill(False)
    for k in range(len(destinations)):
        for arc in range(costs.egress.start[destinations[k]], costs.egress.start[destinations[k] + 1]):
            way_out = costs.egress.to[arc]
            labels.off[way_out, k] = labels.last_walk[way_out, k] = costs.walk_out[arc]
            labels.exit_moved[way_out] = True
    _ride_back(costs, labels)
    while _queue_up(costs, labels, 0, costs.later):
        _walk_back(costs, labels)
        _ride_back(costs, labels)
    labels.call_moved.fill(True)  # nobody comes back to a first boarding, so its queues are solved once
    _queue_up(costs, labels, costs.later, len(labels.queued))
    _alight(costs, labels)
    _board(costs, labels)
    _set_out(costs, labels)
