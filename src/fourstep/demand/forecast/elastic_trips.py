"""How the number of trips that no household makes answers their cost.

A pair's trips are multiplied by exp(elasticity * (cost - usual cost) / (usual cost + other minutes)). That keeps the
base as it is, and has the stated elasticity there. A toll's revenue has a peak, and a closure has a finite cost.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, Matrix, bands_over, spilled, unset_matrix
from fourstep.demand.settings import CostResponse
from fourstep.supply.road.skims.periods import ClassMinutes

# Gives the minutes of a class of vehicle in a period, with its generalised cost if the last argument asks for that.
Impedance = Callable[[str, str, bool], ClassMinutes]
Costs = Mapping[tuple[str, str], Matrix]  # generalised minutes, by whatever a model needs them for


class CostBase(NamedTuple):
    """The roads at whose costs a scenario's trip ends, counts and tables hold as they are stated.

    They are those of its `year`: the base, or the scenario that gave it its land use. For that scenario itself the year
    is None, so its own congestion deters none of its growth. If the year has changed the roads too, `edits` has them
    before and after that change, with no traffic. Trips answer that change as well.
    """

    year: Impedance | None
    edits: tuple[Impedance, Impedance] | None


class UsualCosts:
    """A cost base's costs, which are skimmed once for a whole feedback loop. `skim` gives those of any roads."""

    def __init__(self, base: CostBase, skim: Callable[[Impedance], Costs]) -> None:
        self._of_year = skim(base.year) if base.year else None
        self._edits = [skim(roads) for roads in base.edits or ()]

    def of(self, key: tuple[str, str], rows: slice, cost: FloatArray) -> FloatArray:
        """Return the usual cost of some rows, whose present one is `cost`. It is NaN where there is usually no path."""
        usual = cost if self._of_year is None else self._of_year[key][rows]
        if not self._edits:
            return usual
        before, after = (costs[key][rows] for costs in self._edits)
        return np.where(np.isnan(after), before, np.maximum(usual - np.nan_to_num(after - before), 0))


def trip_factors(response: CostResponse, cost: FloatArray, usual: FloatArray) -> FloatArray:
    """Return what trips are multiplied by: 0 where they have lost their path, and 1 where they usually have none."""
    exponent = np.float32(response.elasticity) * (cost - usual) / (usual + np.float32(response.other_minutes))
    factors = np.exp(exponent)
    return np.where(np.isnan(factors), np.isnan(usual), factors)


def answering(
    trips: Matrix, response: CostResponse, key: tuple[str, str], cost: Matrix, usual: UsualCosts, size: int
) -> Matrix:
    """Return a square table's trips at their present `cost`. The table has `size` rows."""
    answered = unset_matrix(size)
    for band in bands_over(range(size), size):
        present = cost[band]
        answered[band] = trips[band] * trip_factors(response, present, usual.of(key, band, present))
    return answered


@dataclass(frozen=True)
class ElasticTables:
    """The fixed tables that answer cost, each with its class of vehicle. They do so period by period."""

    responses: Mapping[str, CostResponse]
    classes: Mapping[str, str]
    periods: list[str]
    base: CostBase

    def _costs(self, impedance: Impedance) -> Costs:
        costs = {}
        for vehicle_class in dict.fromkeys(self.classes.values()):
            for period in self.periods:
                cost = impedance(vehicle_class, period, True).cost
                assert cost is not None
                costs[vehicle_class, period] = spilled(cost)
        return costs

    @cached_property
    def _usual(self) -> UsualCosts:
        return UsualCosts(self.base, self._costs)

    def respond(self, stated: Mapping[str, Mapping[str, Matrix]], impedance: Impedance) -> dict[str, dict[str, Matrix]]:
        """Return the tables in each period, from the vehicles that are `stated` by period and table."""
        costs = self._costs(impedance)
        tables: dict[str, dict[str, Matrix]] = {period: {} for period in self.periods}
        for period in self.periods:
            for table, response in self.responses.items():
                key = (self.classes[table], period)
                size = costs[key][:1].shape[1]
                tables[period][table] = answering(stated[period][table], response, key, costs[key], self._usual, size)
        return tables
