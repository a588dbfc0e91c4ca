"""What an assignment of one period starts from, and what it gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.supply.road.assignment.bushes.bushes import Bushes
from fourstep.supply.road.assignment.diversion import PivotPoint
from fourstep.supply.road.assignment.kept_routes import KeptRoutes
from fourstep.supply.road.assignment.user_equilibrium import (
    Equilibrium,
)
from fourstep.supply.road.delay_function import LinkCosts
from fourstep.supply.road.period_network import PeriodNetwork


class WarmStart(NamedTuple):
    """An earlier assignment, from which another can start.

    `flows` is (classes, links). `trips` has each class's trip table, if the trips that made the flows are known.
    `resolution` is the precision, in vehicles, to which those trips or the new ones were rounded in storage. It is 0 if
    neither was rounded. `kept` has the routes that it kept. See `RoadAssignment` for its `surcharges`.
    """

    flows: FloatArray
    trips: Sequence[FloatArray] | None = None
    resolution: float = 0.0
    kept: KeptRoutes | None = None
    surcharges: FloatArray | None = None


@dataclass(frozen=True)
class RoadAssignment:
    """One period's traffic at equilibrium, with the network, the costs and each class's trips that led to it.

    - `routes` has a row for each route, if the method lists them.
    - `kept` has the routes from which another assignment can resume, if this one has found them.
    - `pivot_error` is the money by which a pivot's change in the total cost may be off. It is None for any other.
    - `is_rough` says whether it has stopped early, at the slack that it was given.
    - `surcharges` has, by class, the minutes by which the tolls weigh more to those who pay them than they would at the
      class's mean value of time. A mix of loadings needs them to resume, as its flows do not say who paid.
    """

    period_network: PeriodNetwork
    costs: LinkCosts
    result: Equilibrium
    trips: Sequence[FloatArray]
    routes: pd.DataFrame | None = None
    kept: KeptRoutes | None = None
    pivot_error: float | None = None
    is_rough: bool = False
    surcharges: FloatArray | None = None

    @property
    def flows(self) -> FloatArray:
        """Vehicles, as (classes, links)."""
        return np.asarray(self.result.flows[0])

    @property
    def is_by_pivot(self) -> bool:
        """Whether it has kept a pivot point, and so is no exact equilibrium."""
        return isinstance(self.kept, PivotPoint)

    def routes_to_keep(self) -> KeptRoutes | None:
        """Return the routes from which a scenario will resume."""
        if self.kept is None and self.period_network.is_pivoted:
            return self.pivot_point()
        return self.kept

    def pivot_point(self) -> PivotPoint:
        """Return the point from which another assignment can pivot."""
        loading = self.period_network.smooth_loading(self.trips)(self.costs.at(self.flows))
        return PivotPoint.at(self.costs, self.flows, self.surcharges, loading)

    def flow_change(self, trips: Sequence[FloatArray]) -> FloatArray | None:
        """Return the change in the flows if other trips took the same routes, or None if it has not kept those."""
        if isinstance(self.kept, Bushes):
            return self.kept.carrying(trips).flows - self.flows
        if isinstance(self.kept, PivotPoint):
            return self.kept.change_to(self.period_network.smooth_loading(trips))
        return None
