"""Skims along the routes that a class uses at equilibrium.

A pair's trips spread over routes of equal cost, some tolled or long and some not. One cheapest path a pair would charge
all of them or none, and would jump from one route to another at the least change of cost.
"""

from collections.abc import Sequence

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.supply.road.assignment.bushes.bushes import Bushes
from fourstep.supply.road.assignment.diversion import PivotPoint
from fourstep.supply.road.assignment.kept_routes import KeptRoutes
from fourstep.supply.road.paths.perceived import PerceivedPaths
from fourstep.supply.road.paths.shortest import ALL_ZONES
from fourstep.supply.road.period_network import PeriodNetwork

_TIE = 0.005  # minutes, by which routes may be dearer than the cheapest and still be in use


def along_used_routes(
    network: PeriodNetwork,
    routes: KeptRoutes | None,
    class_index: int,
    cost: FloatArray,
    attributes: Sequence[FloatArray],
    tolls: Sequence[bool],
) -> list[FloatArray]:
    """Return a skim (zones, zones) of each link attribute, for a class whose links have some `cost`.

    `routes` are those that its assignment kept, if any. `tolls` says which attributes are tolls.
    """
    if isinstance(routes, Bushes):
        return _means_over_bushes(network, routes, class_index, cost, attributes, tolls)
    if isinstance(routes, PivotPoint) or network.is_pivoted:
        return network.sums(PerceivedPaths(network.router, cost, network.perception), attributes, tolls)
    return network.sums(network.cheapest_paths(cost), attributes, tolls)


def _means_over_bushes(
    network: PeriodNetwork,
    bushes: Bushes,
    class_index: int,
    cost: FloatArray,
    attributes: Sequence[FloatArray],
    tolls: Sequence[bool],
) -> list[FloatArray]:
    """Return the means over the bushes' routes, or the sums along the cheapest path where that is cheaper.

    It is so for a pair with no trips, and where a scenario has changed the links but keeps another's congestion.
    """
    least, *skims = network.cheapest_paths(cost).skim(ALL_ZONES, [cost, *attributes])
    is_in_use = bushes.skim(class_index, cost) <= least + _TIE
    for skim, values in zip(skims, attributes, strict=True):
        if values.any():
            np.copyto(skim, bushes.skim(class_index, values), where=is_in_use)
    network.intrazonal_rule(tolls).fill(least, skims)
    return [skim.astype(np.float32, copy=False) for skim in skims]
