"""Every bush's routes, and the loading of trips on them.

A bush is the routes of one class from one origin. It reaches every node that it can, and has no cycle. Bushes are
numbered by class, and within a class by origin. Where there are tolls, an origin has a bush for each of its bands of
value of time, and a class's bushes go through all the origins once for each.

Trips and flows are whole numbers of a very small unit. Their sums are then exact in any order: no rounding leaves a
trace of flow on a route that was emptied, and the same shares always give the same flows.
"""

from typing import NamedTuple, Self

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.compiled import compiled_apart
from fourstep.supply.road.assignment.bushes.chains import INDEX, ChainGraph


class BushRoutes(NamedTuple):
    """Each bush's arcs. Those into one node are together, after all those into the nodes that they come from.

    The first arc into a node is its main one, and is marked by a share of 1. Any other carries its share of the flow
    through the node, and the main arc carries the rest.
    """

    arcs: IntArray  # (bushes, room)
    shares: FloatArray  # (bushes, room)
    sizes: IntArray  # by bush: how many arcs it has

    @classmethod
    def empty(cls, bushes: int, nodes: int) -> Self:
        """Return bushes of no arcs, with room for a tree and some more."""
        shape = (bushes, nodes + nodes // 8 + 1)
        return cls(np.empty(shape, INDEX), np.empty(shape), np.zeros(bushes, np.int64))

    def with_more_room(self) -> Self:
        """Return the same routes, with room for more arcs in each bush."""
        more = ((0, 0), (0, self.arcs.shape[1] // 4 + 1))
        return self._replace(arcs=np.pad(self.arcs, more), shares=np.pad(self.shares, more))


class BushFlows(NamedTuple):
    """The flows of one bush at a time."""

    through: IntArray  # by node: the flow that ends at it or passes it
    on_arcs: IntArray  # by arc

    @classmethod
    def empty(cls, graph: ChainGraph) -> Self:
        return cls(np.zeros(graph.nodes, np.int64), np.zeros(len(graph.tail), np.int64))


@compiled_apart
def add_bush(
    graph: ChainGraph, routes: BushRoutes, trips: IntArray, bush: int, through: IntArray, on_arcs: IntArray
) -> None:
    """Add a bush's flows to `on_arcs`, and set those `through` the nodes. `trips` is (bushes, zones)."""
    for node in range(len(through)):
        through[node] = 0
    for zone in range(len(graph.sinks)):
        through[graph.sinks[zone]] += trips[bush, zone]

    arcs = routes.arcs[bush]
    shares = routes.shares[bush]
    on_side_arcs = 0
    for step in range(routes.sizes[bush]):
        place = np.uint64(routes.sizes[bush] - 1 - step)
        arc = arcs[place]
        flow = through[graph.head[arc]]
        if shares[place] < 1:
            flow = min(int(flow * shares[place] + 0.5), flow - on_side_arcs)
            on_side_arcs += flow
        else:
            flow -= on_side_arcs
            on_side_arcs = 0
        through[graph.tail[arc]] += flow
        on_arcs[arc] += flow


@compiled_apart
def load_bush(graph: ChainGraph, routes: BushRoutes, trips: IntArray, bush: int, flows: BushFlows) -> None:
    """Set `flows` to those of a bush."""
    for arc in range(len(flows.on_arcs)):
        flows.on_arcs[arc] = 0
    add_bush(graph, routes, trips, bush, flows.through, flows.on_arcs)


@compiled_apart
def add_bushes(graph: ChainGraph, routes: BushRoutes, trips: IntArray, through: IntArray, on_arcs: IntArray) -> None:
    """Add the flows of all bushes to `on_arcs`."""
    for bush in range(len(trips)):
        add_bush(graph, routes, trips, bush, through, on_arcs)


@compiled_apart
def add_selected(
    graph: ChainGraph,
    routes: BushRoutes,
    trips: IntArray,
    selections: BoolArray,
    flows: BushFlows,
    before: FloatArray,
    after: FloatArray,
    selected: FloatArray,
) -> None:
    """Add to `selected`, as (selections, arcs), the flows of the trips that use any arc of each selection.

    `before` and `after` are working arrays: the flow through each node that has used the selection, and that will.
    Where a trip goes from a node does not depend on how it came there.
    """
    for bush in range(len(trips)):
        load_bush(graph, routes, trips, bush, flows)
        arcs = routes.arcs[bush, : routes.sizes[bush]]
        for selection in range(len(selections)):
            is_selected = selections[selection]
            for node in range(len(before)):
                before[node] = 0
                after[node] = 0
            for arc in arcs:
                tail = graph.tail[arc]
                has_used = 1.0 if is_selected[arc] else before[tail] / max(flows.through[tail], 1)
                before[graph.head[arc]] += has_used * flows.on_arcs[arc]
            for place in range(len(arcs) - 1, -1, -1):
                arc = arcs[place]
                tail = graph.tail[arc]
                head = graph.head[arc]
                has_used = before[tail] / max(flows.through[tail], 1)
                will_use = 1.0 if is_selected[arc] else after[head] / max(flows.through[head], 1)
                after[tail] += will_use * flows.on_arcs[arc]
                uses = will_use + (1 - will_use) * has_used
                selected[selection, arc] += uses * flows.on_arcs[arc]


@compiled_apart
def mean_sums(
    graph: ChainGraph, routes: BushRoutes, values: FloatArray, at_nodes: FloatArray, skim: FloatArray
) -> None:
    """Fill a skim, (bushes, zones), with the mean over one class's routes of the sum of some values by arc."""
    for origin in range(len(skim)):
        for node in range(len(at_nodes)):
            at_nodes[node] = np.nan
        at_nodes[graph.sources[origin]] = 0
        by_main_arc = 0.0
        for place in range(routes.sizes[origin]):
            arc = routes.arcs[origin, place]
            share = routes.shares[origin, place]
            by_this_arc = at_nodes[graph.tail[arc]] + values[arc]
            if share < 1:
                at_nodes[graph.head[arc]] += share * (by_this_arc - by_main_arc)
            else:
                by_main_arc = by_this_arc
                at_nodes[graph.head[arc]] = by_main_arc
        for zone in range(len(graph.sinks)):
            skim[origin, zone] = at_nodes[graph.sinks[zone]]
