"""Pairs of alternative segments: two ways between the same two nodes, between which flow can be shifted.

Wherever a bush has flow on an arc that is not on a cheapest path, the way that the flow came is paired with the
cheapest way. Many bushes have the same pair, and are its members. So there are few pairs, and they are cheap to
balance.
"""

from typing import NamedTuple, Self

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.compiled import compiled_apart
from fourstep.supply.road.assignment.bushes.chains import INDEX, NO_ARC, ChainGraph
from fourstep.supply.road.assignment.bushes.cheapest import Search, cheapest_tree
from fourstep.supply.road.assignment.bushes.routes import BushFlows, BushRoutes, load_bush

# What `Pairs.counts` counts.
PAIRS, MEMBERS, MEMBER_SLOTS, SLOTS = range(4)
NONE = -1


class Pairs(NamedTuple):
    """The pairs of a run of bushes. A slot holds one bush's flow on one arc, for all the pairs that have the arc."""

    counts: IntArray
    table: IntArray  # a hash table of the pairs
    # By pair. Its segments are the `arcs` from bounds[2 * pair] to the next bound, and from there to the one after.
    bounds: IntArray
    arcs: IntArray
    pair_class: IntArray
    last_member: IntArray
    # By member.
    member_before: IntArray  # in the same pair, or NONE
    member_start: IntArray  # where it starts in `member_slots`, which has a slot for each of the pair's arcs
    member_slots: IntArray
    # By slot.
    slot_arc: IntArray
    slot_flow: IntArray
    slot_members: IntArray  # how many members have it
    first_slot: IntArray  # by bush, and one more

    @classmethod
    def empty(cls, bushes: int, graph: ChainGraph, room: int) -> Self:
        """Return no pairs, with `room` for so many arcs of all members together."""
        room = max(room, 4 * graph.nodes)
        members = room // 8
        slots = room + len(graph.tail)
        return cls(
            counts=np.zeros(4, np.int64),
            table=np.empty(1 << (2 * members).bit_length(), np.int32),
            bounds=np.zeros(2 * members + 1, INDEX),
            arcs=np.empty(room, INDEX),
            pair_class=np.empty(members, np.int32),
            last_member=np.empty(members, np.int32),
            member_before=np.empty(members, np.int32),
            member_start=np.empty(members, INDEX),
            member_slots=np.empty(room, INDEX),
            slot_arc=np.empty(slots, INDEX),
            slot_flow=np.empty(slots, np.int64),
            slot_members=np.empty(slots, np.int32),
            first_slot=np.zeros(bushes + 1, np.int64),
        )

    def clear(self) -> None:
        self.counts.fill(0)
        self.table.fill(NONE)


class Tracing(NamedTuple):
    """The arrays in which one bush's pairs are traced."""

    ways: IntArray  # (2, nodes): the arcs of the two segments, from their end
    main_arc: IntArray  # by node
    visit: IntArray  # by node: the number of the last trace that passed it. One more element counts the traces
    steps: IntArray  # by node: how many arcs that trace had taken
    slot_of_arc: IntArray

    @classmethod
    def empty(cls, graph: ChainGraph) -> Self:
        return cls(
            ways=np.empty((2, graph.nodes), INDEX),
            main_arc=np.empty(graph.nodes, INDEX),
            visit=np.zeros(graph.nodes + 1, np.int64),
            steps=np.empty(graph.nodes, np.int64),
            slot_of_arc=np.full(len(graph.tail), NONE, np.int64),
        )


@compiled_apart
def find_pairs(
    graph: ChainGraph,
    routes: BushRoutes,
    trips: IntArray,
    costs: FloatArray,
    row_of_bush: IntArray,
    bands: int,
    trees: IntArray,
    search: Search,
    flows: BushFlows,
    tracing: Tracing,
    pairs: Pairs,
    first_bush: int,
) -> int:
    """Find the pairs of the bushes from `first_bush` on, until there is no more room. Return the bush after the last.

    If earlier bushes have shifted flow, the `trees` are out of date, and are found again at `costs`. Those have a row
    for each of a class's `bands`.

    Every arc with flow gets a slot, unless it is in the tree and no other way into its head has flow or a slot.
    """
    has_room = True
    pairs.first_slot[first_bush] = 0
    for bush in range(first_bush, len(trips)):
        arcs = routes.arcs[bush, : routes.sizes[bush]]
        tree = trees[bush]
        origin = bush % len(graph.sources)
        row = row_of_bush[bush]
        if first_bush > 0:
            cheapest_tree(graph, costs[row], origin, arcs, search, tree)
        load_bush(graph, routes, trips, bush, flows)
        source = graph.sources[origin]
        for place in range(len(arcs)):
            arc = arcs[place]
            head = graph.head[arc]
            if routes.shares[bush, place] == 1:
                tracing.main_arc[head] = arc
            if arc == tree[head] or flows.on_arcs[arc] == 0:
                continue
            if not has_room:
                _slot_of(pairs, arc, flows.on_arcs, tracing.slot_of_arc)
                _slot_of(pairs, tree[head], flows.on_arcs, tracing.slot_of_arc)
                continue
            used_steps, cheapest_steps = _trace(graph, source, arc, tree, tracing)
            used = tracing.ways[0, :used_steps]
            cheapest = tracing.ways[1, :cheapest_steps]
            # A class's bands share the pairs that have no toll, and so split alike between those routes.
            first_row = row - row % bands
            is_own = row > first_row and (
                _differ(costs, row, first_row, used) or _differ(costs, row, first_row, cheapest)
            )
            pair = _pair_of(pairs, used, cheapest, row if is_own else first_row)
            _join(pairs, pair, flows.on_arcs, tracing.slot_of_arc)
            has_room = pairs.counts[MEMBER_SLOTS] + len(tree) <= len(pairs.member_slots)
            has_room &= pairs.counts[MEMBERS] < len(pairs.member_start)

        pairs.first_slot[bush + 1] = pairs.counts[SLOTS]
        for slot in range(pairs.first_slot[bush], pairs.first_slot[bush + 1]):
            tracing.slot_of_arc[pairs.slot_arc[slot]] = NONE
        if not has_room:
            return bush + 1
    return len(trips)


@compiled_apart
def _differ(costs: FloatArray, row: int, other_row: int, arcs: IntArray) -> bool:
    """Say whether two rows of costs differ on any of some arcs."""
    differ = False
    for arc in arcs:
        differ |= costs[row, arc] != costs[other_row, arc]
    return differ


@compiled_apart
def _trace(graph: ChainGraph, source: int, arc: np.uint32, tree: IntArray, tracing: Tracing) -> tuple[int, int]:
    """Go back from an arc along the main arcs, and from its head along the tree, by turns, until the two ways meet.

    Sets `tracing.ways`, and returns how many arcs each has.
    """
    tracing.visit[-1] += 1
    trace = tracing.visit[-1]
    used_steps = cheapest_steps = 0
    used_arc = arc
    cheapest_arc = tree[graph.head[arc]]
    while True:
        if used_arc != NO_ARC:
            tracing.ways[0, used_steps] = used_arc
            used_steps += 1
            node = graph.tail[used_arc]
            if tracing.visit[node] == trace:
                return used_steps, tracing.steps[node]
            tracing.visit[node] = trace
            tracing.steps[node] = used_steps
            used_arc = np.uint32(NO_ARC) if node == source else tracing.main_arc[node]
        if cheapest_arc != NO_ARC:
            tracing.ways[1, cheapest_steps] = cheapest_arc
            cheapest_steps += 1
            node = graph.tail[cheapest_arc]
            if tracing.visit[node] == trace:
                return tracing.steps[node], cheapest_steps
            tracing.visit[node] = trace
            tracing.steps[node] = cheapest_steps
            cheapest_arc = tree[node]


@compiled_apart
def _pair_of(pairs: Pairs, one: IntArray, other: IntArray, pair_class: int) -> int:
    """Return the number of the pair with two segments, in either order. It is added if it is new."""
    first, second = (one, other) if one[0] < other[0] else (other, one)
    # It is written after the last pair, where it stays if it is new.
    new = pairs.counts[PAIRS]
    start = end = np.int64(pairs.bounds[2 * new])
    code = np.int64(pair_class)
    for segment in (first, second):
        for arc in segment:
            pairs.arcs[end] = arc
            end += 1
            code = (code * 1_000_003 + arc) & 0xFFFFFFFFFF

    while True:
        code &= len(pairs.table) - 1
        pair = np.int64(pairs.table[code])
        if pair == NONE:
            break
        known = pairs.arcs[pairs.bounds[2 * pair] : pairs.bounds[2 * pair + 2]]
        is_same = pairs.pair_class[pair] == pair_class and len(known) == end - start
        if is_same:
            for step in range(len(known)):
                is_same &= known[step] == pairs.arcs[start + step]
        if is_same:
            return int(pair)
        code += 1

    pairs.table[code] = new
    pairs.bounds[2 * new + 1] = start + len(first)
    pairs.bounds[2 * new + 2] = end
    pairs.pair_class[new] = pair_class
    pairs.last_member[new] = NONE
    pairs.counts[PAIRS] += 1
    return int(new)


@compiled_apart
def _join(pairs: Pairs, pair: int, flows: IntArray, slot_of_arc: IntArray) -> None:
    """Make the bush with these `flows` a member of a pair."""
    counts = pairs.counts
    member = counts[MEMBERS]
    counts[MEMBERS] += 1
    pairs.member_before[member] = pairs.last_member[pair]
    pairs.last_member[pair] = member
    pairs.member_start[member] = counts[MEMBER_SLOTS]
    for arc in pairs.arcs[pairs.bounds[2 * pair] : pairs.bounds[2 * pair + 2]]:
        slot = _slot_of(pairs, arc, flows, slot_of_arc)
        pairs.slot_members[slot] += 1
        pairs.member_slots[counts[MEMBER_SLOTS]] = slot
        counts[MEMBER_SLOTS] += 1


@compiled_apart
def _slot_of(pairs: Pairs, arc: np.uint32, flows: IntArray, slot_of_arc: IntArray) -> int:
    """Return the slot of an arc in the bush with these `flows`. It is added if it is new."""
    slot: int = slot_of_arc[arc]
    if slot == NONE:
        slot = pairs.counts[SLOTS]
        pairs.counts[SLOTS] += 1
        slot_of_arc[arc] = slot
        pairs.slot_arc[slot] = arc
        pairs.slot_flow[slot] = flows[arc]
        pairs.slot_members[slot] = 0
    return slot
