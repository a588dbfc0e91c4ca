"""The demand loop for the models that the fused loop cannot take. It works on a whole block, a segment at a time."""

from dataclasses import dataclass

import numpy as np

from fourstep.arrays import BoolArray, FloatArray
from fourstep.demand.destination.choice import Destinations
from fourstep.demand.destination.mode_first import ModeFirst
from fourstep.demand.kernels.outputs import NO_CHOICES, NO_TRIPS, ChoiceOutputs, TripOutputs, TripPrices
from fourstep.demand.mode.logit import Modes
from fourstep.expressions import Expr
from fourstep.zones.pairs import Block, as_cells


@dataclass(frozen=True)
class GeneralLoop:
    """The `DemandLoop` for any model of modes, destinations or both. It calls the models' own `shares`."""

    modes: Modes | ModeFirst | None
    destinations: Destinations | None
    distance: Expr
    charges: TripPrices

    def run(
        self,
        block: Block,
        outputs: ChoiceOutputs = NO_CHOICES,
        productions: FloatArray | None = None,
        trips: TripOutputs = NO_TRIPS,
    ) -> FloatArray:
        """See `DemandLoop.run`."""
        model = self.destinations or self.modes
        assert model is not None
        logsums = np.zeros((block.shape[0], model.segments))
        productions = np.ones_like(logsums) if productions is None else productions
        wants_trips = len(trips.tables) > 0
        for segment in _segments_with_trips(productions):
            # Mode shares come first, since they give the mode logsum too.
            mode_shares = self._mode_shares(block, segment) if wants_trips else {}
            if len(outputs.mode_logsums):
                assert isinstance(self.modes, Modes)
                outputs.mode_logsums[segment] = self.modes.shared(block).logsum(segment)
            if self.destinations is None:
                continue
            shares, logsum = self.destinations.shares(block, segment)
            has_trips = productions[:, segment] > 0
            logsums[has_trips, segment] = logsum[has_trips]
            if len(outputs.means):
                outputs.means[:, :, segment] = outputs.zone_values[segment] @ shares.T
            if len(outputs.shares):
                outputs.shares[outputs.share_row[has_trips, segment]] = shares[has_trips]
            if wants_trips:
                self._add_trips(block, segment, productions[:, segment].copy(), shares, mode_shares, trips)
        return logsums

    def check_inputs(self, block: Block, productions: FloatArray) -> None:
        """Raise an error that names the term and the pair, if a utility or price that trips need is not finite."""
        for segment in _segments_with_trips(productions):
            mode_shares = self._mode_shares(block, segment)
            if self.destinations is None:
                continue
            shares, _ = self.destinations.shares(block, segment)
            for mode, probability in mode_shares.items():
                for prices in self.charges:
                    if (segment, mode) in prices:
                        _known_price(block, prices[segment, mode], productions[:, segment], shares, probability)

    def _mode_shares(self, block: Block, segment: int) -> dict[int, FloatArray]:
        assert self.modes is not None
        return self.modes.shared(block).shares(segment)

    def _add_trips(
        self,
        block: Block,
        segment: int,
        productions: FloatArray,
        shares: FloatArray,
        mode_shares: dict[int, FloatArray],
        trips: TripOutputs,
    ) -> None:
        from fourstep.demand.kernels.trip_loops import add_mode_trips, mean_price

        origins = block.shape[0]
        rows = slice(trips.first_origin, trips.first_origin + origins)
        length = _known_length(block, self.distance)
        sums = np.empty((2, origins))
        paid = np.empty(origins)
        if len(trips.followers):
            trips.follower_starts[:, segment] = trips.followers[:, :, segment].astype(np.float32) @ shares
        for mode, probability in mode_shares.items():
            add_mode_trips(shares, productions, probability, length, trips.tables[mode, rows], sums)
            trips.sums[:, segment, mode, :2] = sums.T
            for kind, prices in enumerate(self.charges):
                if (segment, mode) in prices:
                    price = _known_price(block, prices[segment, mode], productions, shares, probability)
                    mean_price(shares, probability, price, paid)
                    trips.sums[:, segment, mode, 2 + kind] = productions * paid


def _segments_with_trips(productions: FloatArray) -> list[int]:
    return [int(segment) for segment in np.flatnonzero(productions.any(axis=0))]


def _known_length(block: Block, distance: Expr) -> FloatArray:
    """Return the distances, with 0 for any that is missing or negative."""
    key = ("known length", distance)
    if key not in block.cache:
        length = block.cells(distance)
        block.cache[key] = as_cells(np.where((length > 0) & (length < np.inf), length, np.float32(0)), block.shape)
    known: FloatArray = block.cache[key]
    return known


def _known_price(
    block: Block, price: Expr, productions: FloatArray, shares: FloatArray, mode_probability: FloatArray
) -> FloatArray:
    """Return a mode's price, with 0 where it is missing. It is an error for it to be missing where there are trips."""
    key = ("known price", price)
    if key not in block.cache:
        block.cache[key] = _fill_gaps(block.cells(price))
    filled: tuple[FloatArray, BoolArray | None] = block.cache[key]
    known, gaps = filled
    if gaps is not None:
        unpriced = gaps & (mode_probability > 0)
        if unpriced.any():
            has_trips = (shares > 0) & (productions[:, None] > 0)
            block.refuse(unpriced & has_trips, f'the price or length "{price}" is missing, but there are trips')
    return known


def _fill_gaps(values: FloatArray) -> tuple[FloatArray, BoolArray | None]:
    """Return the values with 0 for those that are not finite, and where those are, if there are any."""
    gaps = ~np.isfinite(values)
    if not gaps.any():
        return values, None
    return as_cells(np.where(gaps, 0, values), values.shape), gaps
