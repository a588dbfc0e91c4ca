"""One period's skims along one way of choosing paths."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.engine import Work
from fourstep.errors import located
from fourstep.locations import CONFIG_FILE
from fourstep.supply.road.steps.roads import Assigners, RoadModel, Traffic
from fourstep.supply.skim_names import RoadSkim

KINDS = {kind: RoadSkim(None, kind, kind != "length", False) for kind in ("time", "length", "toll")}
# Gives a period's flows as (classes, links) with each class's trips, or None if the period is not assigned.
Flows = Callable[[str], tuple[FloatArray, Sequence[FloatArray] | None] | None]


def no_flows(period: str) -> None:
    """The flows of roads that are at their stated times."""


class Way(NamedTuple):
    """Paths as a class is loaded on them, or else those of the least weighted sum of some skims, off `barred` links."""

    vehicle_class: str | None = None
    barred: str | None = None
    weights: tuple[tuple[RoadSkim, float], ...] = ((KINDS["time"], 1.0),)


class Search:
    """The skims of one scenario's roads: between its zones, or `with_stations` too."""

    def __init__(self, work: Work, roads: RoadModel, with_stations: bool = False) -> None:
        self.work, self.roads, self.assigners, self.with_stations = work, roads, Assigners(roads, work), with_stations

    def stored(self, traffic: Traffic) -> Flows:
        """Return the flows of an assignment's results."""
        return cache(partial(traffic.flows, self.work, self.assigners))

    def by_period(
        self, way: Way, skims: Mapping[str, RoadSkim], periods: Sequence[str], flows: Flows
    ) -> dict[str, dict[str, FloatArray]]:
        """Return each period's skims, from origin to destination. Periods that are alike have the same arrays."""
        made, result = dict[Hashable, dict[str, FloatArray]](), {}
        for period in periods:
            loaded = flows(period) if varies(way, skims) else None
            if (key := period if loaded else self.roads.network.state_in(period)) not in made:
                made[key] = dict(zip(skims, self._sums(way, list(skims.values()), period, loaded), strict=True))
            result[period] = made[key]
        return result

    def _sums(
        self,
        way: Way,
        skims: Sequence[RoadSkim],
        period: str,
        loaded: tuple[FloatArray, Sequence[FloatArray] | None] | None,
    ) -> list[FloatArray]:
        assigner = self.assigners[period]
        c = list(assigner.classes).index(way.vehicle_class) if way.vehicle_class else None
        costs = assigner.costs(self.roads.hours[period]) if loaded else None
        on = assigner.attributes(costs, loaded[0], c) if costs and loaded else assigner.as_stated(c)

        def values(skim: RoadSkim) -> FloatArray:
            is_kind = skim.source is None or skim.kind in ("time", "toll")
            return on[skim.kind] if is_kind else assigner.links.values_at(str(skim.source), on)

        if c is None:
            with located(f"{CONFIG_FILE}, modes"):
                cost = np.sum([weight * values(skim) for skim, weight in way.weights], axis=0)
                paths = [(1.0, np.where(assigner.links.holds(way.barred), np.inf, np.maximum(cost, 0)))]
        elif costs and loaded:
            flows, trips = loaded
            paths = assigner.used_paths(costs, flows, c, trips[c]) if trips else [(1.0, costs.at(flows)[c])]
        else:
            paths = [(1.0, assigner.fixed[c] + on["time"])]
        sums = assigner.sums(paths, list(map(values, skims)), [skim.kind == "toll" for skim in skims])
        return sums if self.with_stations else [each[: assigner.inside, : assigner.inside] for each in sums]

    def impedance(self, vehicle_class: str, period: str, flows: Flows) -> FloatArray:
        """Return the minutes between zones and stations on a class's cheapest paths, with its tolls as minutes."""
        assigner, loaded = self.assigners[period], flows(period)
        c, hour = list(assigner.classes).index(vehicle_class), assigner.classes[vehicle_class].value_of_time
        on, cost = assigner.as_stated(c), None
        if loaded:
            costs = assigner.costs(self.roads.hours[period])
            on, cost = assigner.attributes(costs, loaded[0], c), costs.at(loaded[0])[c]
        paths = [(1.0, assigner.fixed[c] + on["time"] if cost is None else cost)]
        return assigner.sums(paths, [on["time"] + on["toll"] * (60 / hour if hour else 0)], [False])[0]


def varies(way: Way, skims: Mapping[str, RoadSkim]) -> bool:
    """Say whether traffic moves the paths, or the sums along them."""
    return bool(way.vehicle_class) or any(skim.varies for skim in (*skims.values(), *dict(way.weights)))
