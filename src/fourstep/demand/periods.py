"""From daily person trips, production to attraction, to vehicles by period, origin to destination."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.demand.mode import Modes
from fourstep.demand.pairs import Block, Region


@dataclass(frozen=True)
class Departures:
    """When one purpose's trips are made. Directions are outward, then returning.

    `factors` is (periods, 2). Or else `model` chooses the period, and has a segment for each of `travellers`:
    a direction, and that kind of traveller's share of all the trips.
    """

    factors: FloatArray | None = None
    model: Modes | None = None
    travellers: Sequence[tuple[int, float]] = ()

    def shares(self, block: Block, periods: Sequence[str]) -> FloatArray:
        """Return (periods, 2, origins, zones), or a shape that broadcasts to it."""
        if self.model is None:
            assert self.factors is not None
            return self.factors.astype(np.float32)[:, :, None, None]
        shares, choice = np.zeros((len(periods), 2, *block.shape), np.float32), self.model.on(block)
        for kind, (direction, weight) in enumerate(self.travellers):
            for period, part in choice.split(kind, np.full(block.shape, weight, np.float32)):
                shares[periods.index(self.model.modes[period]), direction] += part
        return shares


def add_vehicles(
    region: Region,
    departures: Departures,
    daily: Mapping[str, tuple[FloatArray, float]],
    into: Mapping[str, Mapping[str, FloatArray]],
) -> dict[str, FloatArray]:
    """Add one purpose's trips to the tables `into`, by period and mode. Return each mode's vehicles by period.

    `daily` has each mode's person trips, and its vehicles a person trip.
    """
    periods = list(into)
    added = {mode: np.zeros((len(region), len(periods))) for mode in daily}

    def work(band: slice) -> None:
        back = {mode: np.ascontiguousarray(trips[:, band]).T.copy() for mode, (trips, _) in daily.items()}
        for block in region.blocks(band, departures.model.names if departures.model else ()):
            shares = departures.shares(block, periods)
            for mode, (trips, vehicles) in daily.items():
                ways = trips[block.origins], back[mode][block.within]
                if departures.model is not None:
                    for direction in {direction for direction, _ in departures.travellers}:
                        shut = ~shares[:, direction].any(axis=0) & (ways[direction] > 0)
                        block.refuse(shut, "no period is available, but there are trips")
                for i, (outward, returning) in enumerate(shares * np.float32(vehicles)):
                    flow = outward * ways[0] + returning * ways[1]
                    into[periods[i]][mode][block.origins] += flow
                    added[mode][block.origins, i] = flow.sum(axis=1)

    for _ in region.over_bands(work):
        pass
    return {mode: by_origin.sum(axis=0) for mode, by_origin in added.items()}
