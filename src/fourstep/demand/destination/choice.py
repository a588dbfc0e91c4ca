"""Destination choice over all zones, and the accessibility that it gives."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from fourstep.arrays import FloatArray, aligned
from fourstep.demand.kernels.fused import Fused, Upper
from fourstep.demand.kernels.fused_arrays import Wanted
from fourstep.demand.mode.logit import ModeModel, Modes
from fourstep.errors import InputError
from fourstep.expressions import ZERO, Expr, call, derivative, fix, name, names_in, substitute
from fourstep.zones.linear_utility import split_constant
from fourstep.zones.pairs import Block, Region, as_cells


def logsum_name(purpose: str, segment: int) -> str:
    """The name under which a region offers one purpose's and segment's mode logsums."""
    return f"logsum[{purpose}, {segment + 1}]"


class Destinations(ABC):
    """What sends a purpose's trips to zones. `prices` are shadow prices, added to each destination's utility."""

    segments: int
    names: set[str]
    source: str
    prices: FloatArray | None = None
    # Whether a price multiplies every origin's share of its zone by the same factor, before they are scaled to one.
    is_separable = True

    @abstractmethod
    def shares(self, block: Block, segment: int) -> tuple[FloatArray, FloatArray]:
        """Return P(destination | origin), and each origin's logsum."""

    def fused(self, distance: Expr = ZERO, charges: Sequence[Mapping[tuple[int, int], Expr]] = ()) -> Fused | None:
        """Return the faster form of the model and its modes, if they have one."""
        return None

    def priced(self, prices: FloatArray | None) -> Self:
        other = copy(self)
        other.prices = None if prices is None else prices.astype(np.float32)
        return other


class DestinationModel(Destinations):
    """One purpose's destination choice: a utility and its availability for each segment.

    With `modes` it works out the mode logsums as it goes. Without, the region must offer them.
    """

    def __init__(
        self, purpose: str, attractions: Sequence[tuple[Expr, Expr]], source: str, modes: Modes | None = None
    ) -> None:
        self.source, self.segments, self.modes = source, len(attractions), modes
        self.logsums = [logsum_name(purpose, s) for s in range(self.segments)]
        self.attractions = [
            [substitute(expr, {"logsum": name(logsum)}) for expr in pair]
            for logsum, pair in zip(self.logsums, attractions, strict=True)
        ]
        self.names = names_in(expr for pair in self.attractions for expr in pair)
        if modes is not None:
            self.names = self.names.difference(self.logsums) | modes.names

    def fused(self, distance: Expr = ZERO, charges: Sequence[Mapping[tuple[int, int], Expr]] = ()) -> Fused | None:
        uppers = []
        for label, (utility, available) in zip(self.logsums, self.attractions, strict=True):
            varying, constant = split_constant(utility)
            if not (parted := _beside_logsum(varying, available, label)):
                return None
            uppers.append(Upper(*parted, constant))
        return Fused(self.modes, uppers, distance, charges) if isinstance(self.modes, ModeModel) else None

    def shares(self, block: Block, segment: int) -> tuple[FloatArray, FloatArray]:
        label, (utility, available) = self.logsums[segment], self.attractions[segment]
        if self.modes is not None and label not in block.values:
            block.values.pop(self.logsums[segment - 1], None)
            block.values[label] = self.modes.shared(block).logsum(segment)
        varying, constant = split_constant(utility)
        if parted := _beside_logsum(varying, available, label):
            # Where no mode is available the logsum is -inf already, and all the rest is shared among segments.
            theta, rest = parted
            if rest not in block.kept:
                block.kept[rest] = None
                with suppress(InputError):  # it may be undefined only where no mode goes
                    block.kept[rest] = block.utility(*rest, self.source)
            if block.kept[rest] is not None:
                return _softmax(block.kept[rest], constant, self.prices, theta, block.values[label])
        return destination_shares(block, utility, available, self.source, self.prices)


@lru_cache(maxsize=4096)
def _beside_logsum(utility: Expr, available: Expr, label: str) -> tuple[float, tuple[Expr, Expr]] | None:
    """Return the logsum's coefficient, and the utility and availability without it.

    Return None unless the coefficient is a number above 0, and availability asks only that some mode exists.
    """
    theta, parts = derivative(utility, label), available.args if available.op == "and" else (available,)
    needs_only_a_mode = all(part is call(">", name(label), float("-inf")) for part in parts if label in part.names)
    if theta.is_number and theta.value > 0 and needs_only_a_mode:
        return theta.value, (fix(utility, {label: 0}), fix(available, {label: 0}))
    return None


def destination_shares(
    block: Block, utility: Expr, available: Expr, source: str, prices: FloatArray | None = None
) -> tuple[FloatArray, FloatArray]:
    """Return P(destination | origin), and each origin's logsum: 0 and -inf where nothing can be reached."""
    varying, constant = split_constant(utility)
    value = block.utility(varying, available, source)
    return _softmax(value, constant, prices, 0, value)


def _softmax(
    rest: FloatArray, constant: float, prices: FloatArray | None, theta: float, logsum: FloatArray
) -> tuple[FloatArray, FloatArray]:
    from fourstep.demand.kernels.loops import softmax

    shares, levels = aligned(rest.shape), np.empty(len(rest))
    prices = np.zeros(rest.shape[1], np.float32) if prices is None else prices
    softmax(rest, np.float32(theta), as_cells(logsum, rest.shape), prices, shares, levels)
    return shares, levels + constant


@dataclass(frozen=True)
class Accessibility:
    """By zone and segment: `logsum` is for trips that start there, `accessibility` for households that live there."""

    logsum: FloatArray
    accessibility: FloatArray


def accessibility(
    region: Region, models: Mapping[str, Destinations], home_mix: Mapping[str, float]
) -> dict[str, Accessibility]:
    """Return each purpose's access. `home_mix` has the home-based purposes, with their relative numbers of trips.

    Other purposes start where home-based trips end, so a household's accessibility for them is the
    mean of their logsum over those ends.
    """
    away = {p: _sweep(region, model, [])[0] for p, model in models.items() if p not in home_mix}
    # Ends from which nothing can be reached count in neither the sum nor its weight.
    fields = [f for x in away.values() for f in (np.where(np.isfinite(x), x, 0), np.isfinite(x).astype(float))]
    result, means = {}, []
    for purpose, share in home_mix.items():
        logsum, over_ends = _sweep(region, models[purpose], fields)
        result[purpose] = Accessibility(logsum, logsum)
        means.append(share * over_ends)
    mean = np.sum(means, axis=0)
    for (purpose, logsum), total, weight in zip(away.items(), mean[::2], mean[1::2], strict=True):
        result[purpose] = Accessibility(logsum, np.divide(total, weight, out=logsum.copy(), where=weight > 0))
    return {purpose: result[purpose] for purpose in models}


def _sweep(region: Region, model: Destinations, fields: Sequence[FloatArray]) -> tuple[FloatArray, FloatArray]:
    """Return logsums (zones, segments), and each field's mean over the destinations of every origin."""
    logsum = np.empty((len(region), model.segments))
    means = np.empty((len(fields), *logsum.shape))
    stacked, fused = np.reshape(fields, means.shape).transpose(2, 0, 1).astype(np.float32, order="C"), model.fused()

    def work(band: slice) -> None:
        for block in region.blocks(band, model.names):
            wanted = Wanted(fields=stacked, means=np.empty((len(fields), block.shape[0], model.segments)))
            if fused and (levels := fused.run(block, wanted, model.prices)) is not None:
                logsum[block.origins], means[:, block.origins] = levels, wanted.means
                continue
            for segment in range(logsum.shape[1]):
                shares, logsum[block.origins, segment] = model.shares(block, segment)
                if fields:
                    means[:, block.origins, segment] = stacked[segment] @ shares.T

    for _ in region.over_bands(work):
        pass
    return logsum, means
