"""Select-link analysis of a finished assignment, which leaves its flows as they are."""

from dataclasses import replace

import numpy as np

from fourstep.supply.road.assignment.bushes.bushes import Bushes
from fourstep.supply.road.assignment.methods import RoadAssignment, trace_selections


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
        everyone, *traced = trace_selections(assignment)
        shares = np.divide(traced, everyone, out=np.zeros((len(selections), *flows.shape)), where=everyone > 0)
        selected = flows * np.where(selections[:, None], 1, shares)
    return replace(assignment, result=replace(assignment.result, flows=np.concatenate([flows[None], selected])))
