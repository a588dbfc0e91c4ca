"""Select-link analysis of a finished assignment, which leaves its flows as they are."""

from dataclasses import replace

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.supply.road.assignment.bushes.bushes import Bushes
from fourstep.supply.road.assignment.by_loadings import by_loadings
from fourstep.supply.road.assignment.road_assignment import RoadAssignment, WarmStart


def with_selections(assignment: RoadAssignment) -> RoadAssignment:
    """Return an assignment with the flows of the trips that use each of its network's selections of links.

    Bushes know the trips' routes. Without them, the trips are assigned once more to find each selection's share of each
    link's traffic.
    """
    selections = assignment.period_network.selections
    flows = assignment.flows
    if not len(selections):
        return assignment
    if isinstance(assignment.kept, Bushes):
        selected = assignment.kept.carrying(assignment.trips).selected(selections)
    else:
        everyone, *traced = _traced(assignment)
        shares = np.divide(traced, everyone, out=np.zeros((len(selections), *flows.shape)), where=everyone > 0)
        selected = flows * np.where(selections[:, None], 1, shares)
    return replace(assignment, result=replace(assignment.result, flows=np.concatenate([flows[None], selected])))


def _traced(assignment: RoadAssignment) -> FloatArray:
    """Assign the same trips again, and return (1 + selections, classes, links): all flows, then each selection's."""
    network = assignment.period_network
    start = WarmStart(assignment.flows)
    again = by_loadings(
        network, assignment.costs, assignment.trips, start, network.settings.gap, lambda *_: None, with_selections=True
    )
    return again.result.flows
