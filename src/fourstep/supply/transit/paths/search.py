"""The search for optimal strategies: the least expected cost from every call, exit and queue, to many destinations.

Every array of costs has a column for each of SIMD_WIDTH destinations, so the inner loops over `k` compile to the
processor's SIMD instructions. Costs only fall, round after round, and a node is passed over if nothing that it leads to
has improved for any destination. `TransitGraph` explains the nodes and arcs.
"""

from typing import NamedTuple

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.compiled import compiled_in_place
from fourstep.supply.transit.paths.network import TransitArcs, TransitGraph

SIMD_WIDTH = 64  # destinations in one search
_TOLERANCE = np.float32(1e-4)  # minutes. A smaller gain is not passed on
_UNREACHED = np.float32(np.inf)
_FALSE = np.int32(0)  # flags in the inner loops are as wide as the costs, so that they share their vectors


class TransitCosts(NamedTuple):
    """A `TransitGraph`'s arcs with their costs, in generalised minutes and single precision.

    `frequency` and `board` are by option, and `dwell` and `ride` by call. `transfer_walk`, `access_walk` and
    `egress_walk` are by arc. Waiting in a queue costs `wait` over the combined frequency of its attractive options.
    """

    first_call: IntArray
    first_part: IntArray
    exit_of: IntArray
    transfer_queues: int
    options: TransitArcs
    transfers: TransitArcs
    access: TransitArcs
    egress: TransitArcs
    frequency: FloatArray
    board: FloatArray
    dwell: FloatArray
    ride: FloatArray
    transfer_walk: FloatArray
    access_walk: FloatArray
    egress_walk: FloatArray
    wait: np.float32


class Labels(NamedTuple):
    """The results of one search, and its workspace."""

    # The least expected cost to each destination, as (nodes, SIMD_WIDTH).
    call_cost: FloatArray  # on board, as the call is left
    exit_cost: FloatArray
    queue_cost: FloatArray
    egress_cost: FloatArray  # from an exit, on foot all the way

    # The choices that attain it.
    alight_from_call: IntArray  # (calls, SIMD_WIDTH): the call at which a rider who boards here alights
    alight_from_option: IntArray  # (SIMD_WIDTH, options): the same, or 0 if the option is not attractive
    access_arc: IntArray  # (SIMD_WIDTH, parts of zones): the walk that trips begin with, or -1 if there is no path
    part_cost: FloatArray  # (SIMD_WIDTH, parts of zones): the cost by that walk

    # Whether a node's cost fell in the last round, for any destination.
    call_improved: BoolArray
    exit_improved: BoolArray
    queue_improved: BoolArray

    float_workspace: FloatArray  # (2, SIMD_WIDTH)
    int_workspace: IntArray  # (SIMD_WIDTH,)

    @classmethod
    def empty(cls, graph: TransitGraph) -> "Labels":
        """Allocate the arrays for searches on a graph."""
        calls = len(graph.exit_of)
        exits = graph.exits + 1
        parts = len(graph.access.start) - 1
        return cls(
            call_cost=np.empty((calls, SIMD_WIDTH), np.float32),
            exit_cost=np.empty((exits, SIMD_WIDTH), np.float32),
            queue_cost=np.empty((graph.queues, SIMD_WIDTH), np.float32),
            egress_cost=np.empty((exits, SIMD_WIDTH), np.float32),
            alight_from_call=np.empty((calls, SIMD_WIDTH), np.int32),
            alight_from_option=np.empty((SIMD_WIDTH, len(graph.fare)), np.int32),
            access_arc=np.empty((SIMD_WIDTH, parts), np.int32),
            part_cost=np.empty((SIMD_WIDTH, parts), np.float32),
            call_improved=np.empty(calls, bool),
            exit_improved=np.empty(exits, bool),
            queue_improved=np.empty(graph.queues, bool),
            float_workspace=np.empty((2, SIMD_WIDTH), np.float32),
            int_workspace=np.empty(SIMD_WIDTH, np.int32),
        )


@compiled_in_place
def _update_calls(costs: TransitCosts, labels: Labels) -> None:
    """Work back along each line from its end. At each call a rider stays on or alights, whichever costs less."""
    call_cost = labels.call_cost
    exit_cost = labels.exit_cost
    first_call = costs.first_call
    for line in range(len(first_call) - 1):
        improved = _FALSE
        for call in range(first_call[line + 1] - 2, first_call[line] - 1, -1):
            next_exit = costs.exit_of[call + 1]
            if improved or labels.exit_improved[next_exit]:
                ride = costs.ride[call]
                dwell = costs.dwell[call + 1]
                improved = _FALSE
                for k in range(SIMD_WIDTH):
                    cost = ride + min(call_cost[call + 1, k] + dwell, exit_cost[next_exit, k])
                    improved |= np.int32(cost + _TOLERANCE < call_cost[call, k])
                    call_cost[call, k] = cost
            labels.call_improved[call] = improved != 0


@compiled_in_place
def _update_queues(costs: TransitCosts, labels: Labels, first_queue: int, end_queue: int) -> bool:
    """Solve the common lines problem at a range of queues, and say whether any has improved.

    It is Newton's method. The cost is the wait plus the mean over the options that beat the present cost, weighted by
    frequency, and that is repeated until the options stay the same.
    """
    start = costs.options.start
    calls = costs.options.to
    call_cost = labels.call_cost
    queue_cost = labels.queue_cost
    weighted_cost = labels.float_workspace[0]
    combined_frequency = labels.float_workspace[1]
    any_improved = False
    for queue in range(first_queue, end_queue):
        labels.queue_improved[queue] = False
        improved = _FALSE
        for option in range(start[queue], start[queue + 1]):
            improved |= np.int32(labels.call_improved[calls[option]])
        while improved:
            for k in range(SIMD_WIDTH):
                weighted_cost[k] = costs.wait
                combined_frequency[k] = 0
            for option in range(start[queue], start[queue + 1]):
                call = calls[option]
                frequency = costs.frequency[option]
                board = costs.board[option]
                for k in range(SIMD_WIDTH):
                    cost = call_cost[call, k] + board
                    is_attractive = cost < queue_cost[queue, k]
                    weighted_cost[k] += frequency * cost if is_attractive else np.float32(0)
                    combined_frequency[k] += frequency if is_attractive else np.float32(0)
            improved = _FALSE
            for k in range(SIMD_WIDTH):
                cost = weighted_cost[k] / combined_frequency[k]
                improved |= np.int32(cost + _TOLERANCE < queue_cost[queue, k])
                queue_cost[queue, k] = min(cost, queue_cost[queue, k])
            if improved:
                labels.queue_improved[queue] = True
                any_improved = True
            if start[queue + 1] - start[queue] == 1:  # a single option is settled in one step
                break
    return any_improved


@compiled_in_place
def _update_exits(costs: TransitCosts, labels: Labels) -> None:
    """Lower each exit's cost to that of its best transfer."""
    exit_cost = labels.exit_cost
    queue_cost = labels.queue_cost
    start = costs.transfers.start
    for exit_ in range(len(start) - 1):
        improved = _FALSE
        for arc in range(start[exit_], start[exit_ + 1]):
            queue = costs.transfers.to[arc]
            walk = costs.transfer_walk[arc]
            if labels.queue_improved[queue]:
                for k in range(SIMD_WIDTH):
                    cost = walk + queue_cost[queue, k]
                    improved |= np.int32(cost + _TOLERANCE < exit_cost[exit_, k])
                    exit_cost[exit_, k] = min(cost, exit_cost[exit_, k])
        labels.exit_improved[exit_] = improved != 0


# The three functions below choose by arithmetic on a flag, since a branch is slow.


@compiled_in_place
def _choose_alightings(costs: TransitCosts, labels: Labels) -> None:
    """Fill in `alight_from_call`. A rider who gains nothing by alighting stays on."""
    call_cost = labels.call_cost
    for line in range(len(costs.first_call) - 1):
        for call in range(costs.first_call[line + 1] - 1, costs.first_call[line], -1):
            exit_cost = labels.exit_cost[costs.exit_of[call]]
            dwell = costs.dwell[call]
            from_previous = labels.alight_from_call[call - 1]
            from_here = labels.alight_from_call[call]
            for k in range(SIMD_WIDTH):
                alights = np.int32(exit_cost[k] < call_cost[call, k] + dwell)
                from_previous[k] = from_here[k] + alights * np.int32(call - from_here[k])


@compiled_in_place
def _choose_options(costs: TransitCosts, labels: Labels) -> None:
    """Fill in `alight_from_option`. An option is attractive if it costs less than its queue."""
    call_cost = labels.call_cost
    queue_cost = labels.queue_cost
    alight_from_call = labels.alight_from_call
    alighting = labels.int_workspace
    start = costs.options.start
    for queue in range(len(queue_cost)):
        for option in range(start[queue], start[queue + 1]):
            call = costs.options.to[option]
            board = costs.board[option]
            for k in range(SIMD_WIDTH):
                is_attractive = np.int32(call_cost[call, k] + board < queue_cost[queue, k])
                alighting[k] = is_attractive * alight_from_call[call, k]
            for k in range(SIMD_WIDTH):
                labels.alight_from_option[k, option] = alighting[k]


@compiled_in_place
def _choose_access(costs: TransitCosts, labels: Labels) -> None:
    """Fill in `access_arc` and `part_cost`, with the cheapest walk to a queue from each part of a zone."""
    least_cost = labels.float_workspace[0]
    best_arc = labels.int_workspace
    start = costs.access.start
    for part in range(len(start) - 1):
        for k in range(SIMD_WIDTH):
            least_cost[k] = _UNREACHED
            best_arc[k] = -1
        for arc in range(start[part], start[part + 1]):
            queue_cost = labels.queue_cost[costs.access.to[arc]]
            walk = costs.access_walk[arc]
            for k in range(SIMD_WIDTH):
                cost = walk + queue_cost[k]
                least_so_far = least_cost[k]
                arc_if_better = np.int32(np.int32(cost < least_so_far) * np.int32(arc + 1) - 1)  # or else -1
                best_arc[k] = max(best_arc[k], arc_if_better)
                least_cost[k] = min(cost, least_so_far)
        for k in range(SIMD_WIDTH):
            labels.access_arc[k, part] = best_arc[k]
            labels.part_cost[k, part] = least_cost[k]


@compiled_in_place
def search(costs: TransitCosts, destinations: IntArray, labels: Labels) -> None:
    """Fill in the labels, for at most SIMD_WIDTH destinations."""
    for cost in (labels.call_cost, labels.exit_cost, labels.queue_cost, labels.egress_cost):
        cost.fill(_UNREACHED)
    labels.exit_improved.fill(False)
    for k in range(len(destinations)):
        for arc in range(costs.egress.start[destinations[k]], costs.egress.start[destinations[k] + 1]):
            exit_ = costs.egress.to[arc]
            labels.exit_cost[exit_, k] = costs.egress_walk[arc]
            labels.egress_cost[exit_, k] = costs.egress_walk[arc]
            labels.exit_improved[exit_] = True

    _update_calls(costs, labels)
    while _update_queues(costs, labels, 0, costs.transfer_queues):
        _update_exits(costs, labels)
        _update_calls(costs, labels)
    labels.call_improved.fill(True)  # nobody comes back to a first boarding, so its queues are solved once
    _update_queues(costs, labels, costs.transfer_queues, len(labels.queue_cost))

    _choose_alightings(costs, labels)
    _choose_options(costs, labels)
    _choose_access(costs, labels)
