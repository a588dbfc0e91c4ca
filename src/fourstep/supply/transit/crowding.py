"""Crowding as discomfort, and the loads at which no rider can do better (Frank and Wolfe's method)."""

from dataclasses import dataclass, replace

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.supply.transit.paths.network import TransitNetwork
from fourstep.supply.transit.paths.strategies import Loads, Strategies, Tally


@dataclass(frozen=True)
class Crowding:
    """A minute on board feels like 1 + alpha (riders / places) ** beta. `places` are by call, over the period."""

    places: FloatArray
    alpha: float
    beta: float

    def extra(self, riders: FloatArray) -> FloatArray:
        """Return the minutes that are added to each one on board."""
        return np.asarray(self.alpha * (riders / self.places) ** self.beta)


def equilibrium(
    network: TransitNetwork,
    cost: Tally,
    wait_factor: float,
    trips: FloatArray,
    crowding: Crowding,
    limits: tuple[float, int],
    threads: int,
) -> tuple[Loads, float]:
    """Return the loads and their relative gap, at the first of the `limits` on the gap and on iterations."""

    def at(loads: Loads) -> Tally:
        return replace(cost, aboard=cost.aboard + crowding.extra(loads.riders))

    loads, gap = Strategies(network, cost, wait_factor, threads).load(trips), np.inf
    for left in reversed(range(limits[1])):
        best = Strategies(network, felt := at(loads), wait_factor, threads).load(trips)
        now = loads.total(network, felt)
        if (gap := 1 - best.total(network, felt) / now if now else 0.0) <= limits[0] or not left:
            break
        low, high = 0.0, 1.0
        for _ in range(20):
            felt = at(loads.toward(best, step := (low + high) / 2))
            low, high = (step, high) if best.total(network, felt) < loads.total(network, felt) else (low, step)
        loads = loads.toward(best, high)
    return loads, max(gap, 0.0)
