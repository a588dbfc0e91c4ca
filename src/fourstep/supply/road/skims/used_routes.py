"""Skims along the routes that a class uses.

A pair's trips spread over routes of equal cost, some tolled or long and some not. One cheapest path a pair would charge
all of them or none, and would jump from one route to another at the least change of cost.

Where there are tolls, a skim is also a mean over the class's bands of value of time. Those who pay for a quicker route
are those whose time is worth most. So for a skim of time each band's minutes count by their value, or else a toll road
that nobody need take would look like a loss. Time at the mean value, plus the tolls, is then the drivers' mean cost.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.supply.road.assignment.bushes.bushes import Bushes
from fourstep.supply.road.assignment.diversion import PivotPoint
from fourstep.supply.road.assignment.kept_routes import KeptRoutes
from fourstep.supply.road.paths.perceived import PerceivedPaths, Perception
from fourstep.supply.road.paths.shortest import ALL_ZONES
from fourstep.supply.road.period_network import PeriodNetwork
from fourstep.supply.road.time_bands import TimeBands

_TIE = 0.005  # minutes, by which routes may be dearer than the cheapest and still be in use
_ROUNDING = 1e-6  # of a path's cost


class LinkValues(NamedTuple):
    """Values by link, to sum into a skim. A toll is 0 within a zone. A time may be `weighted` by its value."""

    values: FloatArray
    is_toll: bool = False
    is_weighted: bool = False


def along_used_routes(
    network: PeriodNetwork, routes: KeptRoutes | None, class_index: int, cost: FloatArray, summed: Sequence[LinkValues]
) -> list[FloatArray]:
    """Return the skims (zones, zones) of a class that has been assigned, and whose links now have some `cost`.

    `routes` are those that its assignment kept, if any.
    """
    if isinstance(routes, Bushes):
        return _means_over_bushes(network, routes, class_index, cost, summed)
    if isinstance(routes, PivotPoint) or network.is_pivoted:
        return _means_over_draws(network, network.perception, class_index, cost, summed)
    return along_cheapest_routes(network, class_index, cost, summed)


def along_cheapest_routes(
    network: PeriodNetwork, class_index: int, cost: FloatArray, summed: Sequence[LinkValues]
) -> list[FloatArray]:
    """Return the skims (zones, zones) along the routes that are the cheapest to a class's drivers at some `cost`."""
    if network.bands is None:
        values = [each.values for each in summed]
        return network.sums(network.cheapest_paths(cost), values, [each.is_toll for each in summed])
    if network.is_small:
        return _means_over_bushes(network, None, class_index, cost, summed)
    return _means_over_draws(network, Perception.exact(network.router), class_index, cost, summed)


def _without_tolls(cost: FloatArray, bands: TimeBands) -> FloatArray:
    return np.where(np.isinf(cost), 0, cost - bands.toll_minutes[0])


def _means_over_draws(
    network: PeriodNetwork, perception: Perception, class_index: int, cost: FloatArray, summed: Sequence[LinkValues]
) -> list[FloatArray]:
    bands = network.bands.of_class(class_index) if network.bands else None
    by_value = [_without_tolls(cost, bands) if bands and each.is_weighted else None for each in summed]
    rule = network.intrazonal_rule([each.is_toll for each in summed])
    paths = PerceivedPaths(network.router, cost, perception, bands)
    skims = paths.skim(ALL_ZONES, [each.values for each in summed], rule, by_value)
    return [skim.astype(np.float32, copy=False) for skim in skims]


def _means_over_bushes(
    network: PeriodNetwork, bushes: Bushes | None, class_index: int, cost: FloatArray, summed: Sequence[LinkValues]
) -> list[FloatArray]:
    """Return the means over the bushes' routes, or the sums along the cheapest path where that is cheaper.

    It is so for a pair with no trips, and where a scenario has changed the links but keeps another's congestion.
    """
    values = [each.values for each in summed]
    if network.bands:
        least, skims = _means_over_bands(network, bushes, class_index, cost, summed)
    else:
        assert bushes is not None
        least, *skims = network.cheapest_paths(cost).skim(ALL_ZONES, [cost, *values])
        is_in_use = bushes.skim(class_index, cost) <= least + _TIE
        for skim, on_links in zip(skims, values, strict=True):
            if on_links.any():
                np.copyto(skim, bushes.skim(class_index, on_links), where=is_in_use)
    network.intrazonal_rule([each.is_toll for each in summed]).fill(least, skims)
    return [skim.astype(np.float32, copy=False) for skim in skims]


def _means_over_bands(
    network: PeriodNetwork, bushes: Bushes | None, class_index: int, cost: FloatArray, summed: Sequence[LinkValues]
) -> tuple[FloatArray, list[FloatArray]]:
    """Return the cost of the cheapest paths at the class's mean value of time, and the skims."""
    assert network.bands is not None
    bands = network.bands.of_class(class_index)
    zones = len(network.zones)
    by_origin = bands.by_origin(zones)
    factors = bands.factors[0, by_origin, None]
    on_links = [_without_tolls(cost, bands), bands.toll_minutes[0], *(each.values for each in summed)]

    def along(routes: Bushes, position: int) -> FloatArray:
        """Return the sums of all that is `on_links`, as (values, bands an origin, origins, destinations)."""
        return np.array([routes.skim(position, values) for values in on_links]).reshape(-1, *by_origin.shape, zones)

    def cost_of(sums: FloatArray) -> FloatArray:
        return np.asarray(sums[0] + sums[1] / factors)

    # A band keeps the mean's path unless it has a better one, so that no tie is broken anew where no toll matters.
    at_mean = np.array(network.cheapest_paths(cost).skim(ALL_ZONES, on_links))
    cheapest = along(Bushes(network.network, cost[None], bands=bands), 0)
    least = cost_of(cheapest)
    sums = np.where(least < cost_of(at_mean) * (1 - _ROUNDING), cheapest, at_mean[:, None])
    if bushes:
        in_use = along(bushes, class_index)
        sums = np.where(cost_of(in_use) <= least + _TIE, in_use, sums)

    shares = bands.shares_by_origin(zones)[0, :, :, None]
    skims = list(np.sum(shares * sums[2:], axis=1))
    weighting = np.sum(shares * (factors - 1) * sums[0], axis=0)
    skims = [skim + weighting if each.is_weighted else skim for skim, each in zip(skims, summed, strict=True)]
    return at_mean[0] + at_mean[1], skims
