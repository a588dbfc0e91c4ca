"""Optimal strategies between zones: what a trip can expect along them, and trips loaded on them."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields

import numpy as np

from fourstep.arrays import FloatArray, IntArray, Numbers
from fourstep.supply.transit.paths.follow import Amounts, Exact, Strategy, StrategyFlows, follow
from fourstep.supply.transit.paths.network import TransitNetwork
from fourstep.supply.transit.paths.search import LANES, Labels, TransitCosts, search

_PARTS = 16  # of a loading. They are summed in order, so the number of threads changes nothing
_LEAST_WAIT = 0.01  # in the search alone: with none, a queue would cost just what its best line does


@dataclass(frozen=True)
class Tally:
    """What a skim counts for a minute `aboard` and a `mile`, by call or for all, and for each of the rest."""

    aboard: Numbers = 0.0
    mile: float = 0.0
    wait: float = 0.0
    walk: float = 0.0
    boarding: float = 0.0
    dollar: float = 0.0


@dataclass(frozen=True)
class Loads:
    """By call: riders who board, those of them whose trip starts there, their fares, and riders who alight.

    The `waited` and `walked` minutes are those of all riders.
    """

    boardings: FloatArray
    starts: FloatArray
    fares: FloatArray
    alightings: FloatArray
    waited: float
    walked: float

    def toward(self, other: "Loads", step: float) -> "Loads":
        """Return the loads that are a share of the way to some others."""
        pairs = ((getattr(self, each.name), getattr(other, each.name)) for each in fields(self))
        return Loads(*(ours + step * (theirs - ours) for ours, theirs in pairs))

    @property
    def riders(self) -> FloatArray:
        """Those on board as each call is left."""
        riders = np.cumsum(self.boardings - self.alightings)
        return np.where(riders > 1e-12 * self.boardings.sum(), riders, 0)

    def minutes_aboard(self, network: TransitNetwork) -> FloatArray:
        """Return the riders' minutes at each call, and on the way to the next."""
        staying = np.maximum((riders := self.riders) - self.boardings, 0)
        return np.asarray(riders * network.calls.ride + staying * network.calls.dwell)

    def total(self, network: TransitNetwork, tally: Tally) -> float:
        """Return the sum of a skim over all riders."""
        aboard = np.sum(tally.aboard * self.minutes_aboard(network) + tally.mile * self.riders * network.calls.miles)
        paid = tally.boarding * self.boardings.sum() + tally.dollar * self.fares.sum()
        return float(aboard + paid + tally.wait * self.waited + tally.walk * self.walked)


class Strategies:
    """The strategies of the least expected `cost`. The wait is `wait_factor` times the combined headway."""

    def __init__(self, network: TransitNetwork, cost: Tally, wait_factor: float, threads: int = 1) -> None:
        self.network, self.graph, self.threads = network, (graph := network.graph), threads
        walks = graph.transfer_minutes, graph.access_minutes, graph.egress_minutes
        self._exact = Exact(graph.frequency, *walks, float(wait_factor))
        board, dwell, ride = self._along(cost)
        single = [x.astype(np.float32) for x in (graph.frequency, board, dwell, ride, *(cost.walk * x for x in walks))]
        arcs = graph.options, graph.transfers, graph.access, graph.egress
        wait = np.float32(max(cost.wait * wait_factor, _LEAST_WAIT))
        self._costs = TransitCosts(graph.first, graph.exit_of, graph.later, *arcs, *single, wait)  # type: ignore[arg-type,call-arg]

    def _along(self, tally: Tally) -> tuple[FloatArray, FloatArray, FloatArray]:
        calls = self.network.calls
        board = tally.boarding + tally.dollar * self.graph.fare
        return board, tally.aboard * calls.dwell, tally.aboard * calls.ride + tally.mile * calls.miles

    def skim(self, tallies: Mapping[str, Tally]) -> dict[str, FloatArray]:
        """Return each one's expected sum as (destinations, origins), with NaN where there is no path."""
        return self.follow(tallies, None)[0]

    def load(self, trips: FloatArray) -> Loads:
        """Return the loads of some trips as (destinations, origins). Those with no path are left off."""
        return self.follow({}, trips)[1]

    def follow(self, tallies: Mapping[str, Tally], trips: FloatArray | None) -> tuple[dict[str, FloatArray], Loads]:
        """Do both, with one search."""
        graph, zones, amounts = self.graph, self.network.zones, self._amounts(list(tallies.values()))
        skims, calls = np.empty((zones, len(tallies), zones), np.float32), len(graph.exit_of)
        skims[~(is_served := np.diff(graph.egress.start) > 0)] = np.nan

        def load(destinations: IntArray) -> StrategyFlows:
            labels, plan = Labels.empty(graph), Strategy.empty(graph, len(tallies))
            flows = StrategyFlows(np.zeros(len(graph.fare)), np.zeros(calls), np.zeros(2))
            for batch in (destinations[start : start + LANES] for start in range(0, len(destinations), LANES)):
                search(self._costs, batch, labels)
                wanted = np.zeros((0, 0)) if trips is None else np.ascontiguousarray(trips[batch], float)
                follow(self._costs, self._exact, labels, batch, plan, amounts, skims, wanted, flows)
            return flows

        ends = np.flatnonzero(is_served if tallies or trips is None else is_served & trips.any(axis=1))
        size = LANES * -(-len(ends) // (LANES * _PARTS)) or 1
        with ThreadPoolExecutor(self.threads) as pool:
            parts = list(pool.map(load, (ends[start : start + size] for start in range(0, len(ends), size))))
        boardings, alightings, (waited, walked) = (
            sum((part[i] for part in parts), np.zeros(size)) for i, size in enumerate((len(graph.fare), calls, 2))
        )
        by_call = [np.bincount(graph.options.to, boardings * x, calls) for x in (1, graph.is_first, graph.fare)]
        loads = Loads(by_call[0], by_call[1], by_call[2], alightings, waited, walked)
        return {label: skims[:, s] for s, label in enumerate(tallies)}, loads

    def _amounts(self, tallies: Sequence[Tally]) -> Amounts:
        sizes = len(self.graph.fare), *[len(self.graph.exit_of)] * 2
        board, dwell, ride = (np.empty((size, len(tallies))) for size in sizes)
        for s, tally in enumerate(tallies):
            board[:, s], dwell[:, s], ride[:, s] = self._along(tally)
        departed = np.cumsum(dwell + ride, axis=0) - ride
        wait, walk = (np.array([getattr(tally, key) for tally in tallies], float) for key in ("wait", "walk"))
        return Amounts(board, departed - dwell, departed, wait, walk)
