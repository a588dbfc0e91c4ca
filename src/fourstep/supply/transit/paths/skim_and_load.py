"""Follow one destination's strategy in double precision: backward to sum skims, and forward to load trips.

Both follow the same branches, so the loads' total cost is that of the trips by the skims.
"""

from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.compiled import compiled_in_place
from fourstep.supply.transit.paths.network import TransitGraph
from fourstep.supply.transit.paths.search import Labels, TransitCosts

_ARRIVED = -1  # in place of a queue. As an index it is the spare last row of `queue_sums` and `queue_riders`
_UNSEEN = -2


class ArcTimes(NamedTuple):
    """The options' frequencies and the walks' minutes, unweighted and in double precision.

    The wait in a queue is `wait_factor` times its combined headway. `decay` is as in `ZoneReach`.
    """

    frequency: FloatArray
    transfer_minutes: FloatArray
    access_minutes: FloatArray
    egress_minutes: FloatArray
    access_log_reach: FloatArray
    egress_log_reach: FloatArray
    wait_factor: float
    decay: float


class Strategy(NamedTuple):
    """The part of the graph that trips to one destination use.

    A *branch* is an attractive option of a queue, with the call at which its riders alight.
    """

    order: IntArray  # the queues that some trip uses, each before those that it leads to

    # By queue.
    branches: IntArray  # (queues, 2): its branches run from the first number up to the second
    combined_frequency: FloatArray

    # By branch.
    option: IntArray
    alighting_call: IntArray

    # By exit.
    walk_minutes: FloatArray  # to the next queue, or to the destination
    log_reach: FloatArray  # of the walk to the destination, or 0 for a transfer
    next_queue: IntArray  # or _ARRIVED

    # By part of a zone.
    rider_share: FloatArray  # of the zone's riders
    part_log_reach: FloatArray  # its mean over those riders is the log of the reach at the origin

    # Workspace, by queue.
    feeders: IntArray  # the number of branches that lead to it
    queue_sums: FloatArray  # (queues + 1, skims): each skim's expected sum from there on
    queue_riders: FloatArray

    @classmethod
    def empty(cls, graph: TransitGraph, skims: int) -> "Strategy":
        """Allocate the arrays for strategies on a graph, with room to sum so many skims."""
        options = len(graph.frequency)
        exits = graph.exits + 1
        parts = len(graph.access.start) - 1
        return cls(
            order=np.empty(graph.queues, np.int32),
            branches=np.empty((graph.queues, 2), np.int32),
            combined_frequency=np.empty(graph.queues),
            option=np.empty(options, np.int32),
            alighting_call=np.empty(options, np.int32),
            walk_minutes=np.empty(exits),
            log_reach=np.empty(exits),
            next_queue=np.empty(exits, np.int32),
            rider_share=np.empty(parts),
            part_log_reach=np.empty(parts),
            feeders=np.empty(graph.queues, np.int32),
            queue_sums=np.zeros((graph.queues + 1, skims)),
            queue_riders=np.zeros(graph.queues + 1),
        )


class SkimAmounts(NamedTuple):
    """What each skim counts for each part of a trip. The last axis of every array is the skims.

    `board` is by option. `arrived` and `departed` are by call: running sums along the lines, up to the arrival at the
    call and the departure from it. `wait` and `walk` are for one minute, and `log_reach` for one unit.
    """

    board: FloatArray
    arrived: FloatArray
    departed: FloatArray
    wait: FloatArray
    walk: FloatArray
    log_reach: FloatArray


class StrategyFlows(NamedTuple):
    """The riders loaded so far: `boardings` by option, and `alightings` by call.

    `off_board` has three totals over all riders: the minutes of waiting, those of walking, and the log of the reach.
    """

    boardings: FloatArray
    alightings: FloatArray
    off_board: FloatArray


@compiled_in_place
def _trace(costs: TransitCosts, times: ArcTimes, labels: Labels, k: int, destination: int, strategy: Strategy) -> int:
    """Fill in the strategy of the search's `k`th destination, and return how many queues it has."""
    order = strategy.order
    branches = strategy.branches
    feeders = strategy.feeders
    next_queue = strategy.next_queue
    alight_from_option = labels.alight_from_option[k]
    options = costs.options
    transfers = costs.transfers
    feeders.fill(_UNSEEN)
    next_queue.fill(_UNSEEN)
    for arc in range(costs.egress.start[destination], costs.egress.start[destination + 1]):
        strategy.walk_minutes[costs.egress.to[arc]] = times.egress_minutes[arc]
        strategy.log_reach[costs.egress.to[arc]] = times.egress_log_reach[arc]

    first_queues = 0
    for arc in labels.access_arc[k]:
        if arc >= 0 and feeders[costs.access.to[arc]] == _UNSEEN:
            order[first_queues] = costs.access.to[arc]
            feeders[costs.access.to[arc]] = 0
            first_queues += 1

    # From the queues where trips start, find all the others, breadth first.
    listed = first_queues
    visited = 0
    end_branch = 0
    while visited < listed:
        queue = order[visited]
        branches[queue, 0] = end_branch
        for option in range(options.start[queue], options.start[queue + 1]):
            # Every option is written, and the next overwrites one that is not attractive. That is quicker than a test.
            strategy.option[end_branch] = option
            strategy.alighting_call[end_branch] = alight_from_option[option]
            end_branch += alight_from_option[option] > 0
        combined_frequency = 0.0
        for branch in range(branches[queue, 0], end_branch):
            combined_frequency += times.frequency[strategy.option[branch]]
            exit_ = costs.exit_of[strategy.alighting_call[branch]]
            if next_queue[exit_] == _UNSEEN:
                next_queue[exit_] = _ARRIVED
                least_cost = labels.egress_cost[exit_, k]
                for arc in range(transfers.start[exit_], transfers.start[exit_ + 1]):
                    cost = costs.transfer_walk[arc] + labels.queue_cost[transfers.to[arc], k]
                    if cost < least_cost:
                        least_cost = cost
                        next_queue[exit_] = transfers.to[arc]
                        strategy.walk_minutes[exit_] = times.transfer_minutes[arc]
                        strategy.log_reach[exit_] = 0
            onward = next_queue[exit_]
            if onward != _ARRIVED:
                if feeders[onward] == _UNSEEN:
                    order[listed] = onward
                    feeders[onward] = 0
                    listed += 1
                feeders[onward] += 1
        branches[queue, 1] = end_branch
        strategy.combined_frequency[queue] = combined_frequency
        visited += 1
    return _sort_queues(costs, strategy, first_queues)


@compiled_in_place
def _sort_queues(costs: TransitCosts, strategy: Strategy, first_queues: int) -> int:
    """Put a strategy's queues in topological order, after the `first_queues`, and return how many there are in all.

    A queue takes its place once all that feed it have theirs. Costs fall along every branch, so there is no circle.
    """
    placed = first_queues
    visited = 0
    while visited < placed:
        queue = strategy.order[visited]
        for branch in range(strategy.branches[queue, 0], strategy.branches[queue, 1]):
            onward = strategy.next_queue[costs.exit_of[strategy.alighting_call[branch]]]
            if onward != _ARRIVED:
                strategy.feeders[onward] -= 1
                if strategy.feeders[onward] == 0:
                    strategy.order[placed] = onward
                    placed += 1
        visited += 1
    return placed


@compiled_in_place
def _divide_origins(costs: TransitCosts, times: ArcTimes, labels: Labels, k: int, strategy: Strategy) -> None:
    """Divide each zone's riders to the search's `k`th destination among its parts, by a logit of their costs.

    A part's log reach is that of its walk, less the log of its share of the riders. Their mean, less `decay` times the
    mean minutes, is then the logsum over the parts. So a part adds as many riders as it sends, and never a loss.
    """
    access_arc = labels.access_arc[k]
    part_cost = labels.part_cost[k]
    for zone in range(len(costs.first_part) - 1):
        first = costs.first_part[zone]
        end = costs.first_part[zone + 1]
        if end - first == 1:
            if access_arc[first] >= 0:
                strategy.rider_share[first] = 1
                strategy.part_log_reach[first] = times.access_log_reach[access_arc[first]]
            continue
        least = np.inf
        for part in range(first, end):
            least = min(least, part_cost[part])
        if least == np.inf:
            continue
        total = 0.0
        for part in range(first, end):
            if access_arc[part] >= 0:
                utility = times.decay * (least - part_cost[part])
                strategy.rider_share[part] = np.exp(utility)
                strategy.part_log_reach[part] = times.access_log_reach[access_arc[part]] - utility
                total += strategy.rider_share[part]
        log_total = np.log(total)
        for part in range(first, end):
            if access_arc[part] >= 0:
                strategy.rider_share[part] /= total
                strategy.part_log_reach[part] += log_total


@compiled_in_place
def _skim(
    costs: TransitCosts,
    times: ArcTimes,
    strategy: Strategy,
    queues: int,
    amounts: SkimAmounts,
    access_arc: IntArray,
    sums: FloatArray,
    skims: FloatArray,
) -> None:
    """Fill in `skims` (skims, origins), working back from the destination. `sums` is workspace, by queue."""
    count = len(skims)
    for place in range(queues - 1, -1, -1):
        queue = strategy.order[place]
        headway = 1 / strategy.combined_frequency[queue]
        for s in range(count):
            sums[queue, s] = amounts.wait[s] * times.wait_factor * headway
        for branch in range(strategy.branches[queue, 0], strategy.branches[queue, 1]):
            option = strategy.option[branch]
            boarding_call = costs.options.to[option]
            alighting_call = strategy.alighting_call[branch]
            exit_ = costs.exit_of[alighting_call]
            share = times.frequency[option] * headway
            onward = strategy.next_queue[exit_]  # the last row of `sums` is 0, for _ARRIVED
            walk = strategy.walk_minutes[exit_]
            log_reach = strategy.log_reach[exit_]
            for s in range(count):
                ride = (
                    amounts.board[option, s] + amounts.arrived[alighting_call, s] - amounts.departed[boarding_call, s]
                )
                on_foot = walk * amounts.walk[s] + log_reach * amounts.log_reach[s]
                sums[queue, s] += share * (ride + on_foot + sums[onward, s])
    for origin in range(len(costs.first_part) - 1):
        has_path = False
        for part in range(costs.first_part[origin], costs.first_part[origin + 1]):
            arc = access_arc[part]
            if arc < 0:
                continue
            queue = costs.access.to[arc]
            walk = times.access_minutes[arc]
            log_reach = strategy.part_log_reach[part]
            share = strategy.rider_share[part]
            for s in range(count):
                amount = share * (sums[queue, s] + walk * amounts.walk[s] + log_reach * amounts.log_reach[s])
                skims[s, origin] = skims[s, origin] + amount if has_path else amount
            has_path = True
        if not has_path:
            for s in range(count):
                skims[s, origin] = np.nan


@compiled_in_place
def _load(
    costs: TransitCosts,
    times: ArcTimes,
    strategy: Strategy,
    queues: int,
    access_arc: IntArray,
    trips: FloatArray,
    riders: FloatArray,
    flows: StrategyFlows,
) -> None:
    """Add each origin's `trips` to the flows, working forward. `riders` is workspace, by queue."""
    riders.fill(0)
    waited = 0.0
    walked = 0.0
    log_reach = 0.0
    for origin in range(len(trips)):
        for part in range(costs.first_part[origin], costs.first_part[origin + 1]):
            arc = access_arc[part]
            if arc >= 0:
                flow = trips[origin] * strategy.rider_share[part]
                riders[costs.access.to[arc]] += flow
                walked += flow * times.access_minutes[arc]
                log_reach += flow * strategy.part_log_reach[part]
    for place in range(queues):
        queue = strategy.order[place]
        rider_headways = riders[queue] / strategy.combined_frequency[queue]
        waited += times.wait_factor * rider_headways
        for branch in range(strategy.branches[queue, 0], strategy.branches[queue, 1]):
            option = strategy.option[branch]
            alighting_call = strategy.alighting_call[branch]
            exit_ = costs.exit_of[alighting_call]
            flow = rider_headways * times.frequency[option]
            flows.boardings[option] += flow
            flows.alightings[alighting_call] += flow
            riders[strategy.next_queue[exit_]] += flow
            walked += flow * strategy.walk_minutes[exit_]
            log_reach += flow * strategy.log_reach[exit_]
    flows.off_board[0] += waited
    flows.off_board[1] += walked
    flows.off_board[2] += log_reach


@compiled_in_place
def skim_and_load(
    costs: TransitCosts,
    times: ArcTimes,
    labels: Labels,
    destinations: IntArray,
    strategy: Strategy,
    amounts: SkimAmounts,
    skims: FloatArray,
    trips: FloatArray,
    flows: StrategyFlows,
) -> None:
    """Follow the strategy of each destination of one search.

    It fills in their rows of `skims` (all destinations, skims, origins), and adds `trips` (these destinations, origins)
    to the `flows`. There may be no skims, or no trips.
    """
    for k in range(len(destinations)):
        access_arc = labels.access_arc[k]
        queues = _trace(costs, times, labels, k, destinations[k], strategy)
        _divide_origins(costs, times, labels, k, strategy)
        if skims.shape[1]:
            _skim(costs, times, strategy, queues, amounts, access_arc, strategy.queue_sums, skims[destinations[k]])
        if len(trips):
            _load(costs, times, strategy, queues, access_arc, trips[k], strategy.queue_riders, flows)
