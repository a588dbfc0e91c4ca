"""Optimal strategies between zones (Spiess and Florian's model): their skims, and trips loaded on them."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray, IntArray, Numbers
from fourstep.supply.transit.paths.network import TransitNetwork
from fourstep.supply.transit.paths.search import SIMD_WIDTH, Labels, TransitCosts, search
from fourstep.supply.transit.paths.skim_and_load import ArcTimes, SkimAmounts, Strategy, StrategyFlows, skim_and_load

_MOST_TASKS = 16  # tasks in a loading. They are summed in order, so the number of threads changes nothing
_LEAST_WAIT = 0.01  # a floor on the search's weight of waiting. At 0, a queue would tie with its best line


@dataclass(frozen=True)
class PartWeights:
    """The weights that define a skim, or the generalised cost: what it counts for each part of a trip.

    `aboard` is for a minute in a vehicle, as one number or by call, and `mile` for a unit of length ridden. `wait` and
    `walk` are for a minute, `boarding` for each boarding, and `dollar` for a unit of fare. `log_reach` is for the log
    of the path's reach: the share of the one zone that it serves, times that of the other.
    """

    aboard: Numbers = 0.0
    mile: float = 0.0
    wait: float = 0.0
    walk: float = 0.0
    boarding: float = 0.0
    dollar: float = 0.0
    log_reach: float = 0.0


@dataclass(frozen=True)
class Loads:
    """The result of a transit loading.

    By call: the riders who board, those of them whose trip `starts` there, their `fares`, and the riders who alight.
    `waited` and `walked` are minutes over all riders, and `log_reach` is the sum of theirs.
    """

    boardings: FloatArray
    starts: FloatArray
    fares: FloatArray
    alightings: FloatArray
    waited: float
    walked: float
    log_reach: float

    def toward(self, other: "Loads", step: float) -> "Loads":
        """Return the loads that are the share `step` of the way from these to the `other`."""
        moved = {key: value + step * (getattr(other, key) - value) for key, value in vars(self).items()}
        return Loads(**moved)

    @property
    def riders(self) -> FloatArray:
        """The riders on board as each call is left."""
        riders = np.cumsum(self.boardings - self.alightings)
        rounding = 1e-12 * self.boardings.sum()
        return np.where(riders > rounding, riders, 0)

    def minutes_aboard(self, network: TransitNetwork) -> FloatArray:
        """Return the riders' minutes at each call, and on the way to the next."""
        riders = self.riders
        staying = np.maximum(riders - self.boardings, 0)
        return np.asarray(riders * network.calls.ride + staying * network.calls.dwell)

    def total(self, network: TransitNetwork, tally: PartWeights) -> float:
        """Return the sum over all riders of the skim that the weights `tally` define."""
        aboard = np.sum(tally.aboard * self.minutes_aboard(network) + tally.mile * self.riders * network.calls.miles)
        boarding = tally.boarding * self.boardings.sum() + tally.dollar * self.fares.sum()
        off_board = tally.wait * self.waited + tally.walk * self.walked + tally.log_reach * self.log_reach
        return float(aboard + boarding + off_board)


class Strategies:
    """The strategies with the least expected `cost` on a network. The wait is `wait_factor` times the combined headway.

    All matrices are (destinations, origins).
    """

    def __init__(self, network: TransitNetwork, cost: PartWeights, wait_factor: float, threads: int = 1) -> None:
        graph = network.graph
        self.network = network
        self.graph = graph
        self.threads = threads
        self._times = ArcTimes(
            frequency=graph.frequency,
            transfer_minutes=graph.transfer_minutes,
            access_minutes=graph.access_minutes,
            egress_minutes=graph.egress_minutes,
            access_log_reach=graph.access_log_reach,
            egress_log_reach=graph.egress_log_reach,
            wait_factor=float(wait_factor),
            decay=float(network.reach.decay) if network.reach else 0.0,
        )
        access_walk = cost.walk * graph.access_minutes + cost.log_reach * graph.access_log_reach
        egress_walk = cost.walk * graph.egress_minutes + cost.log_reach * graph.egress_log_reach
        board, dwell, ride = self._on_lines(cost)
        self._costs = TransitCosts(
            first_call=graph.first_call,
            first_part=graph.first_part,
            exit_of=graph.exit_of,
            transfer_queues=graph.transfer_queues,
            options=graph.options,
            transfers=graph.transfers,
            access=graph.access,
            egress=graph.egress,
            frequency=graph.frequency.astype(np.float32),
            board=board.astype(np.float32),
            dwell=dwell.astype(np.float32),
            ride=ride.astype(np.float32),
            transfer_walk=(cost.walk * graph.transfer_minutes).astype(np.float32),
            access_walk=access_walk.astype(np.float32),
            egress_walk=egress_walk.astype(np.float32),
            wait=np.float32(max(cost.wait * wait_factor, _LEAST_WAIT)),
        )

    def skim(self, tallies: Mapping[str, PartWeights]) -> dict[str, FloatArray]:
        """Return a skim for each set of weights in `tallies`: its expected value between zones, or NaN for no path."""
        skims, _ = self.follow(tallies, None)
        return skims

    def load(self, trips: FloatArray) -> Loads:
        """Return the loads of a matrix of trips. Those with no path are left off."""
        _, loads = self.follow({}, trips)
        return loads

    def follow(
        self, tallies: Mapping[str, PartWeights], trips: FloatArray | None
    ) -> tuple[dict[str, FloatArray], Loads]:
        """Return both the skims and the loads, from one search."""
        zones = self.network.zones
        amounts = self._skim_amounts(list(tallies.values()))
        is_served = np.diff(self.graph.egress.start) > 0
        skims = np.empty((zones, len(tallies), zones), np.float32)
        skims[~is_served] = np.nan

        def run_task(destinations: IntArray) -> StrategyFlows:
            labels = Labels.empty(self.graph)
            strategy = Strategy.empty(self.graph, len(tallies))
            flows = self._no_flows()
            for batch in _chunks(destinations, SIMD_WIDTH):
                search(self._costs, batch, labels)
                batch_trips = np.zeros((0, 0)) if trips is None else np.ascontiguousarray(trips[batch], float)
                skim_and_load(self._costs, self._times, labels, batch, strategy, amounts, skims, batch_trips, flows)
            return flows

        is_needed = is_served if tallies or trips is None else is_served & trips.any(axis=1)
        destinations = np.flatnonzero(is_needed)
        batches_a_task = max(math.ceil(len(destinations) / (SIMD_WIDTH * _MOST_TASKS)), 1)
        with ThreadPoolExecutor(self.threads) as pool:
            flows_by_task = list(pool.map(run_task, _chunks(destinations, SIMD_WIDTH * batches_a_task)))
        return {label: skims[:, s] for s, label in enumerate(tallies)}, self._loads(flows_by_task)

    def _on_lines(self, tally: PartWeights) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return a skim's amounts for boarding each option, for dwelling at each call, and for the ride from it."""
        calls = self.network.calls
        board = tally.boarding + tally.dollar * self.graph.fare
        dwell = tally.aboard * calls.dwell
        ride = tally.aboard * calls.ride + tally.mile * calls.miles
        return board, dwell, ride

    def _skim_amounts(self, tallies: Sequence[PartWeights]) -> SkimAmounts:
        board = np.empty((len(self.graph.fare), len(tallies)))
        dwell = np.empty((len(self.graph.exit_of), len(tallies)))
        ride = np.empty_like(dwell)
        for s, tally in enumerate(tallies):
            board[:, s], dwell[:, s], ride[:, s] = self._on_lines(tally)
        departed = np.cumsum(dwell + ride, axis=0) - ride
        return SkimAmounts(
            board=board,
            arrived=departed - dwell,
            departed=departed,
            wait=np.array([tally.wait for tally in tallies], float),
            walk=np.array([tally.walk for tally in tallies], float),
            log_reach=np.array([tally.log_reach for tally in tallies], float),
        )

    def _no_flows(self) -> StrategyFlows:
        return StrategyFlows(
            boardings=np.zeros(len(self.graph.fare)),
            alightings=np.zeros(len(self.graph.exit_of)),
            off_board=np.zeros(3),
        )

    def _loads(self, flows_by_task: Sequence[StrategyFlows]) -> Loads:
        """Sum the tasks' flows, and gather each call's boardings from its options."""
        boardings, alightings, off_board = self._no_flows()
        for flows in flows_by_task:
            boardings += flows.boardings
            alightings += flows.alightings
            off_board += flows.off_board
        waited, walked, log_reach = off_board

        def by_call(by_option: FloatArray) -> FloatArray:
            return np.bincount(self.graph.options.to, by_option, minlength=len(alightings))

        return Loads(
            boardings=by_call(boardings),
            starts=by_call(boardings * self.graph.is_first_boarding),
            fares=by_call(boardings * self.graph.fare),
            alightings=alightings,
            waited=waited,
            walked=walked,
            log_reach=log_reach,
        )


def _chunks(destinations: IntArray, size: int) -> list[IntArray]:
    return [destinations[start : start + size] for start in range(0, len(destinations), size)]
