"""One period's lines and walks, and the graph that strategies are found on."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray


class Walks(NamedTuple):
    """Walk links. Each leads from a `start` to an `end`, and takes so many `minutes`."""

    start: IntArray
    end: IntArray
    minutes: FloatArray


class ZoneReach(NamedTuple):
    """How much of a zone each walk serves.

    `share` has that for each of the network's `access` walks, by which trips end. Trips start from *parts* of zones,
    each of which chooses its own stop. `zone_of_part` is sorted, `part_walks` lead from parts to stops, and
    `part_share` is the share of the whole zone that takes each of those.

    The riders from a place fall off as exp(-`decay` * generalised minutes), so half of a zone is worth ln 2 / `decay`.
    """

    share: FloatArray
    zone_of_part: IntArray
    part_walks: Walks
    part_share: FloatArray
    decay: float


class Lines(NamedTuple):
    """The lines that run in a period, with an element of each array for each line.

    `frequency` is in vehicles a minute. A trip's first boarding pays the `fare`. A later one pays the `transfer_fare`,
    or the `other_fare` if the rider comes from another `operator`.
    """

    frequency: FloatArray
    fare: FloatArray
    transfer_fare: FloatArray
    other_fare: FloatArray
    operator: IntArray


class Calls(NamedTuple):
    """The lines' calls. A call is one line at one of its stops, and they are in order along each line in turn.

    `dwell` is the minutes at the stop, for riders who stay on. `ride` and `miles` are the minutes and the length to the
    line's next call.
    """

    line: IntArray
    stop: IntArray
    can_board: BoolArray
    can_alight: BoolArray
    dwell: FloatArray
    ride: FloatArray
    miles: FloatArray


def is_first_call(line: IntArray) -> BoolArray:
    """Return which calls begin a line, from each call's line."""
    return np.asarray(np.diff(line, prepend=-1) != 0)


def has_next_call(line: IntArray) -> BoolArray:
    """Return which calls are followed by another of their line, from each call's line."""
    return np.asarray(np.diff(line, append=-1) == 0)


class TransitArcs(NamedTuple):
    """Arcs as a forward star. Those that leave node i are `start[i]` up to `start[i + 1]`, and `to` has their heads."""

    start: IntArray
    to: IntArray

    @classmethod
    def of(cls, tail: IntArray, head: IntArray, nodes: int) -> "TransitArcs":
        """Build the forward star of arcs that are sorted by their `tail`."""
        start = np.searchsorted(tail, np.arange(nodes + 1))
        return cls(start.astype(np.int32), head.astype(np.int32))


def _equal_pairs(left: IntArray, right: IntArray) -> tuple[IntArray, IntArray]:
    """Return the positions in `left` and in `right` of every pair of equal values, in the order of `left`."""
    order = np.argsort(right, kind="stable")
    low = np.searchsorted(right[order], left, side="left")
    high = np.searchsorted(right[order], left, side="right")
    counts = high - low
    in_left = np.repeat(np.arange(len(left)), counts)
    in_sorted_right = np.arange(len(in_left)) - np.repeat(np.cumsum(counts) - high, counts)
    return in_left, order[in_sorted_right]


@dataclass(frozen=True)
class TransitNetwork:
    """One period's lines, and the walks to them.

    `transfers` join stops, each with itself too. `access` joins zones to stops, and serves both ways. `zones` is the
    number of zones. With no `reach`, every walk serves the whole of its zone.
    """

    lines: Lines
    calls: Calls
    transfers: Walks
    access: Walks
    zones: int
    reach: ZoneReach | None = None

    @cached_property
    def graph(self) -> "TransitGraph":
        """The graph that every search uses, whatever the costs."""
        return TransitGraph(self)


class TransitGraph:
    """The nodes and arcs on which optimal strategies are found.

    Besides zones and calls there are two kinds of node. A rider leaves a vehicle by an *exit*, and waits for one in a
    *queue*. A stop has an exit and a transfer queue for each operator that riders come from, where that changes the
    next fare. Riders who are yet to board have a queue of their own, and those queues are numbered after all the
    `transfer_queues`. `exits` and `queues` are the numbers of each.

    There are four kinds of arc:
    - `options`, from a queue to a call that can be boarded, with their `frequency`, `fare` and `is_first_boarding`;
    - `transfers`, from an exit to a queue, with their `transfer_minutes`;
    - `access`, from a part of a zone to a queue, with their `access_minutes` and `access_log_reach`;
    - `egress`, from a zone back to an exit, with their `egress_minutes` and `egress_log_reach`.

    A log reach is the log of the share of the zone that the walk serves. The parts of zone i are `first_part[i]` up to
    `first_part[i + 1]`.

    The calls of line i are `first_call[i]` up to `first_call[i + 1]`. `exit_of` has each call's exit. Where nobody may
    alight, that is one more exit, which leads nowhere.
    """

    def __init__(self, network: TransitNetwork) -> None:
        lines = network.lines
        calls = network.calls
        self.first_call = np.searchsorted(calls.line, np.arange(len(lines.frequency) + 1)).astype(np.int32)
        boarding_calls = np.flatnonzero(calls.can_board & has_next_call(calls.line))
        alighting_calls = np.flatnonzero(calls.can_alight & ~is_first_call(calls.line))
        boarding_stops = calls.stop[boarding_calls]

        # Unless some fare depends on the last operator, all count as one, and the graph is smaller.
        operators_matter = (lines.transfer_fare != lines.other_fare).any()
        operator = lines.operator if operators_matter else np.zeros_like(lines.operator)
        operators = operator.max(initial=0) + 1

        exit_keys = calls.stop[alighting_calls] * operators + operator[calls.line[alighting_calls]]
        exit_keys, exit_of = np.unique(exit_keys, return_inverse=True)
        exit_stop, exit_operator = np.divmod(exit_keys, operators)
        self.exits = len(exit_keys)
        self.exit_of = np.full(len(calls.line), self.exits, np.int32)
        self.exit_of[alighting_calls] = exit_of

        transfers = network.transfers
        useful_starts = np.where(np.isin(transfers.end, boarding_stops), transfers.start, -1)
        from_exit, walk = _equal_pairs(exit_stop, useful_starts)
        queue_keys = transfers.end[walk] * operators + exit_operator[from_exit]
        queue_keys, to_queue = np.unique(queue_keys, return_inverse=True)
        self.transfers = TransitArcs.of(from_exit, to_queue, self.exits)
        self.transfer_minutes = transfers.minutes[walk]

        first_stops = np.intersect1d(boarding_stops, network.access.end)
        queue_stop = np.append(queue_keys // operators, first_stops)
        queue_operator = np.append(queue_keys % operators, np.zeros_like(first_stops))
        self.transfer_queues = len(queue_keys)
        self.queues = len(queue_stop)

        queue, boarding = _equal_pairs(queue_stop, boarding_stops)
        line = calls.line[boarding_calls[boarding]]
        self.options = TransitArcs.of(queue, boarding_calls[boarding], self.queues)
        self.frequency = lines.frequency[line]
        self.is_first_boarding = queue >= self.transfer_queues
        is_same_operator = queue_operator[queue] == operator[line]
        later_fare = np.where(is_same_operator, lines.transfer_fare[line], lines.other_fare[line])
        self.fare = np.where(self.is_first_boarding, lines.fare[line], later_fare)

        whole = np.ones(len(network.access.start))
        reach = network.reach or ZoneReach(whole, np.arange(network.zones), network.access, whole, decay=np.inf)
        self.first_part = np.searchsorted(reach.zone_of_part, np.arange(network.zones + 1)).astype(np.int32)
        self.access, walk = _arcs_of(reach.part_walks, len(reach.zone_of_part), first_stops, self.transfer_queues)
        self.access_minutes = reach.part_walks.minutes[walk]
        self.access_log_reach = np.log(reach.part_share[walk])
        self.egress, walk = _arcs_of(network.access, network.zones, exit_stop, 0)
        self.egress_minutes = network.access.minutes[walk]
        self.egress_log_reach = np.log(reach.share[walk])


def _arcs_of(walks: Walks, starts: int, stop_of_node: IntArray, first_node: int) -> tuple[TransitArcs, IntArray]:
    """Return an arc for each walk and each node at its stop, with each arc's walk. Nodes count from `first_node`."""
    by_start = np.argsort(walks.start, kind="stable")
    position, node = _equal_pairs(walks.end[by_start], stop_of_node)
    walk = by_start[position]
    return TransitArcs.of(walks.start[walk], first_node + node, starts), walk
