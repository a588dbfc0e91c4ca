"""The chains' delays and marginal-cost tolls, kept up to date while flow is shifted between routes."""

from typing import NamedTuple, Self

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.compiled import compiled_apart
from fourstep.supply.road.assignment.bushes.chains import Chains
from fourstep.supply.road.delay_function import LinkCosts

# The columns of `ChainDelays.now`. The slopes are those at the volume EVALUATED_AT.
VOLUME, DELAY, DELAY_SLOPE, EVALUATED_AT, TOLL, TOLL_SLOPE = range(6)
MOST_COST = 1e100  # far beyond any real one, and far from overflow
_LEAST_LOAD = 1e-12  # volume / capacity. At 0, a BPR function with a beta under 1 has no slope


class ChainDelays(NamedTuple):
    """Each chain's time beyond its free time, as a sum of terms. Links with the same BPR power share one term.

    With x = volume / capacity, a BPR term is `scale` * x**`shape`. A conical term is `scale` times the rise of the
    conical function whose alpha is `shape`.
    """

    now: FloatArray  # (chains, 6), in passenger-car equivalents and minutes
    first_term: IntArray  # by chain, and one more
    scale: FloatArray  # by term, as are the rest
    capacity: FloatArray
    shape: FloatArray
    conical: BoolArray
    priced: BoolArray

    @classmethod
    def of(cls, costs: LinkCosts, chains: Chains) -> Self:
        """Return the delays of a network's chains. They have no volumes until `set_volumes` is called."""
        delay = costs.delay
        scale = delay.free_time * delay.weight * np.where(delay.conical, 1, delay.alpha)
        shape = np.where(delay.conical, delay.alpha, delay.beta)
        links = np.flatnonzero((chains.of_link >= 0) & (scale != 0))
        link_capacity = np.minimum(delay.capacity.astype(float), np.finfo(float).max)
        keys = np.array([np.where(delay.conical, link_capacity, 0), costs.priced, shape, chains.of_link])
        links = links[np.lexsort(keys[:, links])]
        starts_term = np.diff(keys[:, links], prepend=-1).any(axis=0)
        term_of_link = np.cumsum(starts_term) - 1
        firsts = links[starts_term]

        capacity = np.minimum.reduceat(link_capacity[links], np.flatnonzero(starts_term))
        at_capacity = scale[links] * (capacity[term_of_link] / link_capacity[links]) ** shape[links]
        return cls(
            now=np.zeros((len(chains), 6)),
            first_term=np.searchsorted(chains.of_link[firsts], np.arange(len(chains) + 1)),
            scale=np.bincount(term_of_link, at_capacity).astype(float),
            capacity=capacity,
            shape=shape[firsts].astype(float),
            conical=delay.conical[firsts],
            priced=costs.priced[firsts],
        )

    def set_volumes(self, volumes: FloatArray) -> None:
        """Put volumes on the chains, and work out their delays."""
        self.now[:, VOLUME] = volumes
        self.now[:, EVALUATED_AT] = np.nan
        evaluate_changed(self)


@compiled_apart
def evaluate(delays: ChainDelays, chain: np.uint32) -> None:
    """Work out a chain's delay and toll at its volume, and their slopes. `Delay.at` has the same functions."""
    volume = max(delays.now[chain, VOLUME], 0.0)
    delay = delay_slope = toll = toll_slope = 0.0
    for term in range(delays.first_term[chain], delays.first_term[chain + 1]):
        x = volume / delays.capacity[term]
        shape = delays.shape[term]
        if delays.conical[term]:
            beta = (2 * shape - 1) / (2 * shape - 2)
            spare = shape * (1 - x)
            root = np.sqrt(spare * spare + beta * beta)
            rise = 1 + root - spare - beta
            slope = shape * (1 - spare / root)
            external_slope = slope + x * (shape * beta / root) ** 2 / root
        else:
            rise = min(x**shape, MOST_COST)
            slope = shape * (rise / x if x > _LEAST_LOAD else _LEAST_LOAD ** (shape - 1))
            external_slope = shape * slope
        scale = delays.scale[term]
        delay += scale * rise
        delay_slope += scale * slope / delays.capacity[term]
        if delays.priced[term]:
            toll += scale * x * slope
            toll_slope += scale * external_slope / delays.capacity[term]

    now = delays.now[chain]
    now[EVALUATED_AT] = now[VOLUME]
    now[DELAY] = delay
    now[DELAY_SLOPE] = delay_slope
    now[TOLL] = toll
    now[TOLL_SLOPE] = toll_slope


@compiled_apart
def evaluate_changed(delays: ChainDelays) -> None:
    """Work out afresh the delays of the chains whose volumes have changed."""
    for chain in range(len(delays.now)):
        if delays.now[chain, VOLUME] != delays.now[chain, EVALUATED_AT]:
            evaluate(delays, np.uint32(chain))
