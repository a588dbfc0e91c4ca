"""One period's transit service: its generalised cost, the parts of its skims, and its assignment."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, IntArray, Numbers
from fourstep.supply.transit.crowding import Crowding, crowded_equilibrium
from fourstep.supply.transit.parts import LOG_REACH, PATH_COST, with_crowding, with_reach
from fourstep.supply.transit.paths.network import TransitNetwork
from fourstep.supply.transit.paths.strategies import Loads, PartWeights, Strategies
from fourstep.supply.transit.settings import DEFAULT_CAPACITY, TransitPathSettings


@dataclass(frozen=True)
class PeriodService:
    """The `lines` that run in one period, and their `network`.

    `rows` has the row in the timetable's calls of each of the network's calls. `minutes` is the length of the period.
    """

    lines: pd.DataFrame
    network: TransitNetwork
    rows: IntArray
    minutes: float
    settings: TransitPathSettings
    threads: int

    @cached_property
    def places(self) -> FloatArray:
        """The capacity at each call, in riders over the period."""
        by_line = self.lines["capacity"] * self.minutes / self.lines["headway"]
        return np.asarray(by_line.to_numpy()[self.network.calls.line])

    @property
    def crowding(self) -> Crowding | None:
        """The crowding function, if the settings have one."""
        settings = self.settings.crowding
        return Crowding(self.places, settings.alpha, settings.beta) if settings else None

    def part_weights(self, riders: FloatArray | None = None) -> dict[str, PartWeights]:
        """Return the weights that define each basic skim, such as `cost`, `wait` or `fare`.

        Given the `riders` on board at each call, they include crowding.
        """
        settings = self.settings
        weights = settings.weights
        kind_of_call = self.lines["kind"].to_numpy()[self.network.calls.line]
        is_of_kind = {kind: (kind_of_call == kind).astype(float) for kind in DEFAULT_CAPACITY}
        discomfort = self.crowding.extra(riders) if self.crowding and riders is not None else 0.0
        aboard = sum(getattr(weights, kind) * calls for kind, calls in is_of_kind.items()) + discomfort
        minutes = PartWeights(aboard=aboard, wait=weights.wait, walk=weights.walk, boarding=settings.boarding_penalty)
        minutes_a_dollar = 60 / settings.value_of_time if settings.value_of_time else 0
        cost = replace(minutes, dollar=minutes_a_dollar)
        charge = -1 / self.network.reach.decay if self.network.reach else 0.0
        on_board: dict[str, Numbers] = {
            "in_vehicle": 1.0,
            **{f"in_{kind}": calls for kind, calls in is_of_kind.items()},
        }
        return {
            PATH_COST: replace(cost, log_reach=charge),
            with_reach("minutes"): replace(minutes, log_reach=charge),
            with_reach("walk"): PartWeights(walk=1, log_reach=charge / (weights.walk or 1)),
            LOG_REACH: PartWeights(log_reach=1),
            "cost": cost,
            "minutes": minutes,
            "wait": PartWeights(wait=1),
            "walk": PartWeights(walk=1),
            "boardings": PartWeights(boarding=1),
            "fare": PartWeights(dollar=1),
            "crowding": PartWeights(aboard=discomfort),
            "length": PartWeights(mile=1),
            **{part: PartWeights(aboard=calls) for part, calls in on_board.items()},
            **{with_crowding(part): PartWeights(aboard=calls * (1 + discomfort)) for part, calls in on_board.items()},
        }

    def strategies(self, riders: FloatArray | None = None) -> Strategies:
        """Return the optimal strategies, with so many riders on board at each call."""
        return Strategies(self.network, self.part_weights(riders)[PATH_COST], self.settings.wait_factor, self.threads)

    def load(self, trips: FloatArray) -> tuple[Loads, float]:
        """Assign `trips` (destinations, origins). Return the loads, and the relative gap that crowding leaves."""
        if self.crowding is None or self.settings.crowding is None:
            return self.strategies().load(trips), 0.0
        return crowded_equilibrium(
            self.network,
            trips,
            cost=self.part_weights()[PATH_COST],
            crowding=self.crowding,
            wait_factor=self.settings.wait_factor,
            target_gap=self.settings.crowding.gap,
            max_iterations=self.settings.crowding.max_iterations,
            threads=self.threads,
        )
