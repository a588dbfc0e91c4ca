"""One period's lines and walks, and the graph that strategies are found on."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray


class Walks(NamedTuple):
    """Walks of so many `minutes`, each from a `start` to an `end`."""

    start: IntArray
    end: IntArray
    minutes: FloatArray


class Lines(NamedTuple):
    """A `frequency` is vehicles a minute. A trip's first boarding pays the `fare`.

    A later one pays the `transfer_fare`, or the `other_fare` if the rider comes from another `operator`.
    """

    frequency: FloatArray
    fare: FloatArray
    transfer_fare: FloatArray
    other_fare: FloatArray
    operator: IntArray


class Calls(NamedTuple):
    """Each `line` at each of its stops, in order. Riders `dwell` there if they stay on, and `ride` to the next."""

    line: IntArray
    stop: IntArray
    can_board: BoolArray
    can_alight: BoolArray
    dwell: FloatArray
    ride: FloatArray
    miles: FloatArray


class TransitArcs(NamedTuple):
    """Those of place i are `start[i]` up to `start[i + 1]`. Each leads `to` somewhere."""

    start: IntArray
    to: IntArray

    @classmethod
    def of(cls, origin: IntArray, to: IntArray, places: int) -> "TransitArcs":
        """`origin` is in rising order."""
        return cls(np.searchsorted(origin, np.arange(places + 1)).astype(np.int32), to.astype(np.int32))


def _matches(keys: IntArray, among: IntArray) -> tuple[IntArray, IntArray]:
    """Return the positions of every pair of a key and an equal one `among` others, in the order of the keys."""
    order = np.argsort(among, kind="stable")
    low, high = (np.searchsorted(among[order], keys, side) for side in ("left", "right"))
    ours = np.repeat(np.arange(len(keys)), high - low)
    return ours, order[np.arange(len(ours)) - np.repeat(np.cumsum(high - low) - high, high - low)]


@dataclass(frozen=True)
class TransitNetwork:
    """`transfers` join stops, each with itself too. `access` joins zones to stops, and serves both ways."""

    lines: Lines
    calls: Calls
    transfers: Walks
    access: Walks
    zones: int

    @cached_property
    def graph(self) -> "TransitGraph":
        """What every search needs, whatever the costs."""
        return TransitGraph(self)


class TransitGraph:
    """A rider leaves a vehicle by an exit, and waits for one in a queue.

    A stop has an exit and a queue for each operator that riders come from, where that changes the next fare. Its
    riders who are yet to board have a queue of their own. Those queues are the last, from `later` on.

    `options` lead from queues to calls, `transfers` from exits to queues, `access` from zones to queues, and `egress`
    from zones back to exits. The calls of line i are `first[i]` up to `first[i + 1]`.
    """

    def __init__(self, network: TransitNetwork) -> None:
        lines, calls, walks, access = network.lines, network.calls, network.transfers, network.access
        self.first = np.searchsorted(calls.line, np.arange(len(lines.frequency) + 1)).astype(np.int32)
        is_new = np.diff(calls.line, prepend=-1, append=-1) != 0
        boarded, left = np.flatnonzero(calls.can_board & ~is_new[1:]), np.flatnonzero(calls.can_alight & ~is_new[:-1])
        operator = lines.operator * (lines.transfer_fare != lines.other_fare).any()
        kinds = operator.max(initial=0) + 1
        exits, exit_of = np.unique(calls.stop[left] * kinds + operator[calls.line[left]], return_inverse=True)
        self.exits, self.exit_of = len(exits), np.full(len(calls.line), len(exits), np.int32)  # one more leads nowhere
        self.exit_of[left] = exit_of

        origin, walk = _matches(exits // kinds, np.where(np.isin(walks.end, calls.stop[boarded]), walks.start, -1))
        later, queue = np.unique(walks.end[walk] * kinds + exits[origin] % kinds, return_inverse=True)
        self.transfers, self.transfer_minutes = TransitArcs.of(origin, queue, len(exits)), walks.minutes[walk]
        self.later, starts = len(later), np.intersect1d(calls.stop[boarded], access.end)
        self.queues = len(later) + len(starts)

        queue, call = _matches(np.append(later // kinds, starts), calls.stop[boarded])
        self.options, line = TransitArcs.of(queue, boarded[call], self.queues), calls.line[boarded[call]]
        is_same = np.append(later % kinds, np.zeros_like(starts))[queue] == operator[line]
        self.is_first, self.frequency = queue >= self.later, lines.frequency[line]
        again = np.where(is_same, lines.transfer_fare[line], lines.other_fare[line])
        self.fare = np.where(self.is_first, lines.fare[line], again)

        order = np.argsort(access.start, kind="stable")
        zone, stop, minutes = (column[order] for column in access)
        walk, queue = _matches(stop, starts)
        self.access, self.access_minutes = TransitArcs.of(zone[walk], self.later + queue, network.zones), minutes[walk]
        walk, to = _matches(stop, exits // kinds)
        self.egress, self.egress_minutes = TransitArcs.of(zone[walk], to, network.zones), minutes[walk]
