"""One destination's strategy, followed in double precision: backward to sum skims, and forward to load trips.

Both take the same legs, so the loads' total cost is that of the trips by the skims.
"""

from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.compiled import compiled_in_place
from fourstep.supply.transit.paths.network import TransitGraph
from fourstep.supply.transit.paths.search import Labels, TransitCosts

_ARRIVED, _UNSEEN = -1, -2


class Exact(NamedTuple):
    """The graph's frequencies and walking minutes, in double precision."""

    frequency: FloatArray
    transfer: FloatArray
    walk_in: FloatArray
    walk_out: FloatArray
    wait_factor: float


class Strategy(NamedTuple):
    """The queues that some trip uses, each before those that it leads to, in `order`.

    A queue has the legs from `legs[queue, 0]` up to `legs[queue, 1]`, and their combined `frequency`. A leg takes an
    `option` to the call where it `ends`. There its exit has a `walk` to the `next` queue, or to the destination.
    The rest is room to work in.
    """

    order: IntArray
    legs: IntArray
    frequency: FloatArray
    option: IntArray
    ends: IntArray
    walk: FloatArray
    next: IntArray
    feeders: IntArray
    sums: FloatArray
    riders: FloatArray

    @classmethod
    def empty(cls, graph: TransitGraph, skims: int) -> "Strategy":
        def whole(*shape: int) -> IntArray:
            return np.empty(shape, np.int32)

        queues, legs, exits = graph.queues, len(graph.frequency), graph.exits + 1
        parts = whole(queues), whole(queues, 2), np.empty(queues), whole(legs), whole(legs), np.empty(exits)
        return cls(*parts, whole(exits), whole(queues), np.zeros((queues + 1, skims)), np.zeros(queues + 1))


class Amounts(NamedTuple):
    """What each of some skims counts: for an option, a minute of waiting and one of walking, as (..., skims).

    `arrived` and `departed` are sums along a line, up to the arrival at a call and the departure from it.
    """

    board: FloatArray
    arrived: FloatArray
    departed: FloatArray
    wait: FloatArray
    walk: FloatArray


class StrategyFlows(NamedTuple):
    """Riders by option and by the call where they alight. `off_board` has their minutes of waiting and of walking."""

    boardings: FloatArray
    alightings: FloatArray
    off_board: FloatArray


@compiled_in_place
def _trace(
    costs: TransitCosts, exact: Exact, labels: Labels, k: int, destination: int, start: IntArray, plan: Strategy
) -> int:
    """Fill in the strategy of lane `k` from the walks that origins `start` with. Return how many queues it has."""
    order, legs, feeders, following, walks = plan.order, plan.legs, plan.feeders, plan.next, plan.walk
    ends, queued, options, transfers = labels.ends[k], labels.queued, costs.options, costs.transfers
    feeders.fill(_UNSEEN)
    following.fill(_UNSEEN)
    for arc in range(costs.egress.start[destination], costs.egress.start[destination + 1]):
        walks[costs.egress.to[arc]] = exact.walk_out[arc]
    found = done = leg = 0
    for arc in start:
        if arc >= 0 and feeders[costs.access.to[arc]] == _UNSEEN:
            order[found], feeders[costs.access.to[arc]] = costs.access.to[arc], 0
            found += 1
    starts = found
    while done < found:
        queue, combined = order[done], 0.0
        legs[queue, 0] = leg
        for option in range(options.start[queue], options.start[queue + 1]):
            plan.option[leg], plan.ends[leg] = option, ends[option]
            leg += ends[option] > 0
        for taken in range(legs[queue, 0], leg):
            way_out, combined = costs.exit_of[plan.ends[taken]], combined + exact.frequency[plan.option[taken]]
            if following[way_out] == _UNSEEN:
                least, following[way_out] = labels.last_walk[way_out, k], _ARRIVED
                for arc in range(transfers.start[way_out], transfers.start[way_out + 1]):
                    cost = costs.transfer[arc] + queued[transfers.to[arc], k]
                    if cost < least:
                        least, following[way_out], walks[way_out] = cost, transfers.to[arc], exact.transfer[arc]
            onward = following[way_out]
            if onward != _ARRIVED:
                if feeders[onward] == _UNSEEN:
                    order[found], feeders[onward] = onward, 0
                    found += 1
                feeders[onward] += 1
        legs[queue, 1], plan.frequency[queue] = leg, combined
        done += 1
    # A queue takes its place once all that feed it have theirs. Costs fall along every leg, so there is no circle.
    done, found = 0, starts
    while done < found:
        for leg in range(legs[order[done], 0], legs[order[done], 1]):
            onward = following[costs.exit_of[plan.ends[leg]]]
            if onward != _ARRIVED:
                feeders[onward] -= 1
                if feeders[onward] == 0:
                    order[found] = onward
                    found += 1
        done += 1
    return found


@compiled_in_place
def _sum_back(
    costs: TransitCosts,
    exact: Exact,
    plan: Strategy,
    queues: int,
    amounts: Amounts,
    start: IntArray,
    sums: FloatArray,
    skims: FloatArray,
) -> None:
    """Fill in `skims` (skims, origins), where each origin takes the walk `start`. `sums` is room for each queue's."""
    count, board, arrived, departed, walked = len(skims), amounts.board, amounts.arrived, amounts.departed, amounts.walk
    for place in range(queues - 1, -1, -1):
        queue = plan.order[place]
        headway = 1 / plan.frequency[queue]
        for s in range(count):
            sums[queue, s] = amounts.wait[s] * exact.wait_factor * headway
        for leg in range(plan.legs[queue, 0], plan.legs[queue, 1]):
            option, end = plan.option[leg], plan.ends[leg]
            call, way_out, share = costs.options.to[option], costs.exit_of[end], exact.frequency[option] * headway
            onward, walk = plan.next[way_out], plan.walk[way_out]  # the last row of `sums` is 0, for _ARRIVED
            for s in range(count):
                ridden = board[option, s] + arrived[end, s] - departed[call, s]
                sums[queue, s] += share * (ridden + walk * walked[s] + sums[onward, s])
    for origin in range(len(start)):
        arc = start[origin]
        if arc < 0:
            for s in range(count):
                skims[s, origin] = np.nan
        else:
            queue, walk = costs.access.to[arc], exact.walk_in[arc]
            for s in range(count):
                skims[s, origin] = sums[queue, s] + walk * walked[s]


@compiled_in_place
def _push_on(
    costs: TransitCosts,
    exact: Exact,
    plan: Strategy,
    queues: int,
    start: IntArray,
    trips: FloatArray,
    riders: FloatArray,
    flows: StrategyFlows,
) -> None:
    """Add each origin's `trips` to the flows. `riders` is room for each queue's."""
    riders.fill(0)
    waited = walked = 0.0
    for origin in range(len(start)):
        if start[origin] >= 0:
            riders[costs.access.to[start[origin]]] += trips[origin]
            walked += trips[origin] * exact.walk_in[start[origin]]
    for place in range(queues):
        queue = plan.order[place]
        each = riders[queue] / plan.frequency[queue]
        waited += exact.wait_factor * each
        for leg in range(plan.legs[queue, 0], plan.legs[queue, 1]):
            option, end = plan.option[leg], plan.ends[leg]
            flow, way_out = each * exact.frequency[option], costs.exit_of[end]
            flows.boardings[option] += flow
            flows.alightings[end] += flow
            riders[plan.next[way_out]] += flow
            walked += flow * plan.walk[way_out]
    flows.off_board[0] += waited
    flows.off_board[1] += walked


@compiled_in_place
def follow(
    costs: TransitCosts,
    exact: Exact,
    labels: Labels,
    destinations: IntArray,
    plan: Strategy,
    amounts: Amounts,
    skims: FloatArray,
    trips: FloatArray,
    flows: StrategyFlows,
) -> None:
    """Fill in their part of `skims` (destinations, skims, origins), and load any `trips` (lanes, origins)."""
    for k in range(len(destinations)):
        start = labels.start[k]
        queues = _trace(costs, exact, labels, k, destinations[k], start, plan)
        if skims.shape[1]:
            _sum_back(costs, exact, plan, queues, amounts, start, plan.sums, skims[destinations[k]])
        if len(trips):
            _push_on(costs, exact, plan, queues, start, trips[k], plan.riders, flows)
