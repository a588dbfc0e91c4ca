"""From daily person trips, production to attraction, to vehicles by period, origin to destination."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.demand.mode.logit import Modes
from fourstep.errors import InputError
from fourstep.zones.pairs import Block, Region


@dataclass(frozen=True)
class Departures:
    """When one purpose's trips are made: by fixed factors, or by a model of departure time.

    The directions are 0 for outward and 1 for returning.
    - `factors`: shares of the day's trips, as (periods, 2).
    - `model`: a choice of period. It reuses the classes of mode choice, so its `modes` are the periods.
    - `travellers`: for each of the model's segments, its direction and its share of all the trips.
    """

    factors: FloatArray | None = None
    model: Modes | None = None
    travellers: Sequence[tuple[int, float]] = ()

    @classmethod
    def even(cls, hours: Sequence[float], is_home_based: bool) -> "Departures":
        """Spread trips over periods in proportion to their `hours`. Home-based trips go half each way."""
        by_direction = [0.5, 0.5] if is_home_based else [1, 0]
        return cls(factors=np.outer(np.array(hours) / 24, by_direction))

    def shares(self, block: Block, periods: Sequence[str]) -> FloatArray:
        """Return the shares of each pair's trips as (periods, 2, origins, zones), or a shape that broadcasts to it."""
        if self.model is None:
            assert self.factors is not None
            return self.factors.astype(np.float32)[:, :, None, None]
        shares = np.zeros((len(periods), 2, *block.shape), np.float32)
        split = self.model.on(block)
        for segment, (direction, segment_share) in enumerate(self.travellers):
            for alternative, probability in split.shares(segment).items():
                period = periods.index(self.model.modes[alternative])
                shares[period, direction] += np.float32(segment_share) * probability
        return shares

    def surplus(self, block: Block) -> FloatArray:
        """Return the logsum over periods, less the expected value of the terms that mode choice counts already.

        The result is (2, origins, zones), with each direction weighted by its share of the trips. Each choice's
        `carried` has the utility of one unit of the result, such as a dollar, and then each period's terms that mode
        choice does not count.
        """
        assert self.model is not None
        surplus = np.zeros((2, *block.shape), np.float32)
        split = self.model.on(block)
        for segment, (direction, segment_share) in enumerate(self.travellers):
            for weight, part in split.parts(segment):
                choice = part.model.choices[segment]
                unit, *uncounted_terms = choice.carried
                value = part.logsum(segment)
                for period, probability in part.shares(segment).items():
                    counted = block.scope(choice.inputs[period]) - block.scope(uncounted_terms[period])
                    value = value - np.where(probability > 0, probability * counted, 0)
                if not unit.value > 0:
                    raise InputError(f"{part.model.source}: sensitivity.cost must be below 0, and not vary by zone")
                surplus[direction] += np.where(np.isfinite(value), value, 0) * (weight * segment_share / unit.value)
        return surplus


def add_vehicles(
    region: Region,
    departures: Departures,
    daily: Mapping[str, tuple[FloatArray, float]],
    into: Mapping[str, Mapping[str, FloatArray]],
) -> dict[str, FloatArray]:
    """Add one purpose's vehicles to the tables `into`, by period and mode. Return each mode's total by period.

    `daily` has each mode's person trips from production to attraction, and its vehicles per person trip.
    """
    periods = list(into)
    added = {mode: np.zeros((len(region), len(periods))) for mode in daily}
    names = departures.model.names if departures.model else ()

    def add_band(band: slice) -> None:
        # A returning trip leaves its attraction, so it reads the table transposed.
        transposed = {mode: np.ascontiguousarray(trips[:, band]).T.copy() for mode, (trips, _) in daily.items()}
        for block in region.blocks(band, names):
            shares = departures.shares(block, periods)
            for mode, (trips, vehicles_per_trip) in daily.items():
                outward = trips[block.origins]
                returning = transposed[mode][block.within]
                if departures.model is not None:
                    _require_a_period(block, departures, shares, trips_by_direction=(outward, returning))
                for period, (outward_factor, returning_factor) in enumerate(shares * np.float32(vehicles_per_trip)):
                    vehicles = outward_factor * outward + returning_factor * returning
                    into[periods[period]][mode][block.origins] += vehicles
                    added[mode][block.origins, period] = vehicles.sum(axis=1)

    region.for_each_band(add_band)
    return {mode: by_origin.sum(axis=0) for mode, by_origin in added.items()}


def _require_a_period(
    block: Block, departures: Departures, shares: FloatArray, trips_by_direction: Sequence[FloatArray]
) -> None:
    for direction in {direction for direction, _ in departures.travellers}:
        has_no_period = ~shares[:, direction].any(axis=0)
        block.refuse(has_no_period & (trips_by_direction[direction] > 0), "no period is available, but there are trips")
