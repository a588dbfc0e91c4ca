"""Destination choice, with every zone as an alternative."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from fourstep.arrays import FloatArray, aligned
from fourstep.demand.mode.logit import Modes, VaryingUtility
from fourstep.errors import InputError
from fourstep.expressions import Expr, call, derivative, fix, name, names_in, substitute
from fourstep.zones.linear_utility import split_constant
from fourstep.zones.pairs import Block, as_cells


def logsum_name(purpose: str, segment: int) -> str:
    """Return the name under which a region offers one purpose's and segment's mode logsums."""
    return f"logsum[{purpose}, {segment + 1}]"


class Destinations(ABC):
    """Base class of the models that distribute one purpose's trips among destinations.

    - `segments`: the number of segments.
    - `names`: the skims and zone variables that it needs.
    - `source`: the model file, for messages.
    - `prices`: shadow prices (zones,), added to each destination's utility.
    - `is_separable`: whether a zone's price multiplies every origin's share of it by the same factor, before the shares
      are scaled to sum to 1. If so, one Furness balancing finds the prices.
    """

    segments: int
    names: set[str]
    source: str
    prices: FloatArray | None = None
    is_separable = True

    @abstractmethod
    def shares(self, block: Block, segment: int) -> tuple[FloatArray, FloatArray]:
        """Return P(destination | origin) as (origins, zones), and each origin's logsum."""

    def priced(self, prices: FloatArray | None) -> Self:
        """Return a copy of the model with these shadow prices."""
        model = copy(self)
        model.prices = None if prices is None else prices.astype(np.float32)
        return model


class LinearInLogsum(NamedTuple):
    """A destination utility of the form theta * mode logsum + other terms + constant."""

    theta: float
    other_terms: VaryingUtility
    constant: float


class DestinationModel(Destinations):
    """A multinomial logit of destinations, for one purpose.

    `attractions` has a pair of expressions for each segment: a destination's utility, and its availability.
    Given `modes`, it computes the mode logsums as it goes. Otherwise they must be among the region's skims.
    """

    def __init__(
        self, purpose: str, attractions: Sequence[tuple[Expr, Expr]], source: str, modes: Modes | None = None
    ) -> None:
        self.source = source
        self.segments = len(attractions)
        self.modes = modes
        self.logsums = [logsum_name(purpose, segment) for segment in range(self.segments)]
        self.attractions = [
            [substitute(expr, {"logsum": name(logsum)}) for expr in attraction]
            for logsum, attraction in zip(self.logsums, attractions, strict=True)
        ]
        self.names = names_in(expr for attraction in self.attractions for expr in attraction)
        if modes is not None:
            self.names = self.names.difference(self.logsums) | modes.names

    def linear_utilities(self) -> list[LinearInLogsum] | None:
        """Return every segment's utility as a linear function of its mode logsum, or None if any is not one."""
        utilities = []
        for logsum, (utility, available) in zip(self.logsums, self.attractions, strict=True):
            linear = _as_linear(utility, available, logsum)
            if linear is None:
                return None
            utilities.append(linear)
        return utilities

    def shares(self, block: Block, segment: int) -> tuple[FloatArray, FloatArray]:
        logsum = self.logsums[segment]
        if self.modes is not None and logsum not in block.values:
            block.values.pop(self.logsums[segment - 1], None)  # so that the block holds one segment's at a time
            block.values[logsum] = self.modes.shared(block).logsum(segment)
        utility, available = self.attractions[segment]
        # Segments often differ only in their logsums, and then share the work on the other terms.
        # Where no mode is available the logsum is -inf, which closes the destination.
        linear = _as_linear(utility, available, logsum)
        if linear is not None:
            other_terms = self._shared_terms(block, linear.other_terms)
            if other_terms is not None:
                return _logit(other_terms, linear.constant, self.prices, linear.theta, block.values[logsum])
        return destination_shares(block, utility, available, self.source, self.prices)

    def _shared_terms(self, block: Block, terms: VaryingUtility) -> FloatArray | None:
        """Evaluate the terms other than the logsum, once for a block. Return None if they are not finite somewhere."""
        if terms not in block.cache:
            try:
                block.cache[terms] = block.utility(terms.utility, terms.available, self.source)
            except InputError:  # they may be undefined only where no mode goes, which the whole utility will tell
                block.cache[terms] = None
        values: FloatArray | None = block.cache[terms]
        return values


@lru_cache(maxsize=4096)
def _as_linear(utility: Expr, available: Expr, logsum: str) -> LinearInLogsum | None:
    """Split a utility into the term of the named `logsum`, and the rest.

    Return None unless the logsum's coefficient is a number above 0, and availability uses the logsum only to test that
    some mode is available.
    """
    varying, constant = split_constant(utility)
    theta = derivative(varying, logsum)
    if not (theta.is_number and theta.value > 0):
        return None
    has_a_mode = call(">", name(logsum), float("-inf"))
    conditions = available.args if available.op == "and" else (available,)
    if any(logsum in condition.names and condition is not has_a_mode for condition in conditions):
        return None
    other_terms = VaryingUtility(fix(varying, {logsum: 0}), fix(available, {logsum: 0}))
    return LinearInLogsum(theta.value, other_terms, constant)


def destination_shares(
    block: Block, utility: Expr, available: Expr, source: str, prices: FloatArray | None = None
) -> tuple[FloatArray, FloatArray]:
    """Return P(destination | origin), and each origin's logsum. They are 0 and -inf where nothing can be reached."""
    varying, constant = split_constant(utility)
    values = block.utility(varying, available, source)
    return _logit(values, constant, prices, theta=0, mode_logsum=values)  # with theta at 0, the logsum is not read


def _logit(
    other_terms: FloatArray, constant: float, prices: FloatArray | None, theta: float, mode_logsum: FloatArray
) -> tuple[FloatArray, FloatArray]:
    from fourstep.demand.kernels.trip_loops import destination_logit

    origins, zones = other_terms.shape
    shares = aligned((origins, zones))
    logsums = np.empty(origins)
    prices = np.zeros(zones, np.float32) if prices is None else prices
    destination_logit(other_terms, np.float32(theta), as_cells(mode_logsum, (origins, zones)), prices, shares, logsums)
    return shares, logsums + constant
