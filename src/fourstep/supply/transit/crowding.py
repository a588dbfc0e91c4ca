"""Transit crowding: the discomfort function, and the equilibrium assignment by the Frank-Wolfe method."""

from dataclasses import dataclass, replace

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.supply.transit.paths.network import TransitNetwork
from fourstep.supply.transit.paths.strategies import Loads, PartWeights, Strategies

_MOST_LOG_GROWTH = 2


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

    def riders_after(self, riders: FloatArray, felt: FloatArray, deterrence: float) -> FloatArray:
        """Return how many would ride at their own discomfort, of the `riders` who came for the discomfort `felt`.

        Each unit more of it multiplies the riders by exp(-`deterrence`). This is Newton's method on their log.
        """
        at_first = self.extra(riders)
        log_growth = np.zeros(len(riders))
        for _ in range(100):
            extra = at_first * np.exp(self.beta * log_growth)
            step = (deterrence * (felt - extra) - log_growth) / (1 + deterrence * self.beta * extra)
            log_growth = np.minimum(log_growth + step, _MOST_LOG_GROWTH)
            if np.abs(step[log_growth < _MOST_LOG_GROWTH]).max(initial=0) < 1e-9:
                break
        return np.asarray(riders * np.exp(log_growth))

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

    `cost` is the generalised cost in empty vehicles. The loads are a mix of the iterates whose gaps are between the
    target and half of it. If they were those of the first to pass, one more rider could add a whole iteration, and the
    jump would count as a small project's benefit.
    """
    loads = Strategies(network, cost, wait_factor, threads).load(trips)
    mix = loads
    mixed_gap = 0.0
    mixed_share = 0.0
    for iteration in range(1, max_iterations + 1):
        crowded_cost = crowding.added_to(cost, loads)
        total_cost = loads.total(network, crowded_cost)
        # The first riders can save no more than their discomfort, so roomy vehicles need no second search.
        if iteration == 1 and total_cost - loads.total(network, cost) <= total_cost * target_gap / 2:
            return loads, 0.0
        best = Strategies(network, crowded_cost, wait_factor, threads).load(trips)
        gap = max(1 - best.total(network, crowded_cost) / total_cost, 0.0)
        share = 1.0 if iteration == max_iterations else min(2 - 2 * gap / target_gap, 1.0)
        if share > mixed_share:
            step = 1 - mixed_share / share
            mix = mix.toward(loads, step)
            mixed_gap += step * (gap - mixed_gap)
            mixed_share = share
        if mixed_share == 1:
            break
        loads = loads.toward(best, _line_search(network, cost, crowding, loads, best))
    return mix, mixed_gap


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
