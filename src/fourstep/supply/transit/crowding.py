"""Transit crowding: the discomfort function, and the equilibrium assignment by the Frank-Wolfe method."""

from dataclasses import dataclass, replace

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.supply.transit.paths.network import TransitNetwork
from fourstep.supply.transit.paths.strategies import Loads, PartWeights, Strategies


@dataclass(frozen=True)
class Crowding:
    """The crowding function: a minute on board feels like 1 + alpha (riders / places) ** beta.

    `places` is the period's capacity at each call, which is one line's visit to one stop.
    """

    places: FloatArray
    alpha: float
    beta: float

    def extra(self, riders: FloatArray) -> FloatArray:
        """Return the minutes that are added to each minute on board, with so many riders at each call."""
        return np.asarray(self.alpha * (riders / self.places) ** self.beta)

    def added_to(self, cost: PartWeights, loads: Loads) -> PartWeights:
        """Return the generalised cost with the discomfort of these loads."""
        return replace(cost, aboard=cost.aboard + self.extra(loads.riders))


def crowded_equilibrium(
    network: TransitNetwork,
    trips: FloatArray,
    *,
    cost: PartWeights,
    crowding: Crowding,
    wait_factor: float,
    target_gap: float,
    max_iterations: int,
    threads: int,
) -> tuple[Loads, float]:
    """Return the equilibrium loads of `trips` (destinations, origins), and their relative gap.

    `cost` is the generalised cost in empty vehicles.
    """
    loads = Strategies(network, cost, wait_factor, threads).load(trips)
    gap = np.inf
    for iteration in range(1, max_iterations + 1):
        crowded_cost = crowding.added_to(cost, loads)
        best = Strategies(network, crowded_cost, wait_factor, threads).load(trips)
        total_cost = loads.total(network, crowded_cost)
        gap = 1 - best.total(network, crowded_cost) / total_cost if total_cost else 0.0
        if gap <= target_gap or iteration == max_iterations:
            break
        loads = loads.toward(best, _line_search(network, cost, crowding, loads, best))
    return loads, max(gap, 0.0)


def _line_search(network: TransitNetwork, cost: PartWeights, crowding: Crowding, loads: Loads, best: Loads) -> float:
    """Return the step from `loads` toward `best` at which the two cost the same, or 1 if `best` stays the cheaper."""
    from scipy.optimize import brentq  # slow to import, and most studies have no crowding

    def slope(step: float) -> float:
        crowded_cost = crowding.added_to(cost, loads.toward(best, step))
        return best.total(network, crowded_cost) - loads.total(network, crowded_cost)

    # The slope at 0 is negative, since the gap is positive.
    if slope(1.0) <= 0:
        return 1.0
    return float(brentq(slope, 0.0, 1.0, disp=False))
