"""The full-information likelihood of mode and destination together, in either order."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray, Numbers
from fourstep.choice.numerics.kernels.gev import GevKernel, Nesting, logsum_slopes
from fourstep.choice.numerics.likelihood import Likelihood
from fourstep.choice.numerics.terms import Terms
from fourstep.demand.destination.likelihood import origin_batches
from fourstep.demand.destination.mode_first import JointChoice
from fourstep.expressions import ZERO, substitute
from fourstep.machine import on_threads
from fourstep.zones.pairs import Region


class _InputEffect(NamedTuple):
    """The derivative of each trip's log-likelihood by one input, such as a mode's utility.

    A change d in the input, as (origins, zones), changes a trip's log-likelihood by `at_chosen` * d at the trip's own
    pair, plus `of_mean` * the sum of `weights` * d over its origin's destinations. With no `weights`, the second term
    is absent.
    """

    at_chosen: Numbers
    weights: FloatArray | None = None
    of_mean: Numbers = 0.0


@dataclass(frozen=True)
class JointGroups:
    """A batch of origins of one purpose and segment, and the survey trips that start there.

    - `terms`: evaluates the inputs, which are each mode's utility, the nests' scales and allocations, the rest of the
      destination's utility (unless `mode_first`), and theta.
    - `available`: (modes, origins, zones).
    - `trips`, `group`, `destination`: for each trip, its number in the whole sample, its origin's row in the batch, and
      the zone that it chose.
    - `is_chosen_mode`: (modes, trips).
    """

    mode_first: bool
    nesting: Nesting
    terms: Terms
    available: BoolArray
    trips: IntArray
    group: IntArray
    destination: IntArray
    is_chosen_mode: FloatArray

    def contributions(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return each trip's log-likelihood, and its scores as (parameters, trips)."""
        inputs, input_slopes = self.terms.at(x)
        with np.errstate(all="ignore"):
            loglik, effects = self._mode_first(inputs) if self.mode_first else self._destination_first(inputs)
            scores = np.zeros((len(x), len(self.trips)))
            for effect, slopes in zip(effects, input_slopes, strict=True):
                for parameter, slope in slopes:
                    scores[parameter] += effect.at_chosen * self._at_chosen(slope)
                    if effect.weights is not None:
                        mean_slope = np.vecdot(effect.weights, np.broadcast_to(slope, effect.weights.shape))
                        scores[parameter] += effect.of_mean * mean_slope[self.group]
        return loglik, scores

    def _at_chosen(self, value: Numbers) -> Numbers:
        """Pick each trip's own cell from an array of (origins, zones). A scalar is returned as it is."""
        if np.ndim(value) == 0:
            return value
        return np.broadcast_to(value, self.available.shape[1:])[self.group, self.destination]

    def _destination_first(self, inputs: list[Numbers]) -> tuple[FloatArray, list[_InputEffect]]:
        """Return ln P(mode | destination) + ln P(destination), and the effect of each input."""
        *mode_inputs, other_terms, theta = inputs
        logsum, logsum_by_input = logsum_slopes(self.nesting, list(self.available), mode_inputs)
        has_a_mode = np.asarray(self.available.any(axis=0))
        logsum = np.where(has_a_mode, logsum, 0)
        shares, log_shares, _ = _destination_logit(other_terms + theta * logsum, has_a_mode)

        available_modes = [self._at_chosen(available) for available in self.available]
        mode_choice = GevKernel(self.nesting, available_modes, self.is_chosen_mode)
        mode_loglik, mode_loglik_by_input = mode_choice([self._at_chosen(value) for value in mode_inputs])

        effects = []
        for mode_slope, logsum_slope in zip(mode_loglik_by_input, logsum_by_input, strict=True):
            if np.ndim(logsum_slope):
                at_chosen = mode_slope + self._at_chosen(theta) * self._at_chosen(logsum_slope)
                effects.append(_InputEffect(at_chosen, weights=shares * theta * logsum_slope, of_mean=-1.0))
            else:
                effects.append(_InputEffect(0.0))
        of_other_terms = _InputEffect(1.0, weights=shares, of_mean=-1.0)
        of_theta = _InputEffect(self._at_chosen(logsum), weights=shares * logsum, of_mean=-1.0)
        return mode_loglik + self._at_chosen(log_shares), [*effects, of_other_terms, of_theta]

    def _mode_first(self, inputs: list[Numbers]) -> tuple[FloatArray, list[_InputEffect]]:
        """Return ln P(mode) + ln P(destination | mode), and the effect of each input."""
        modes = len(self.is_chosen_mode)
        nest_inputs = inputs[modes:-1]
        theta = inputs[-1] if inputs[-1] > 0 else np.nan
        shares, log_shares, logsums = zip(*map(_destination_logit, inputs[:modes], self.available), strict=True)

        mode_utilities = [logsum[self.group] / theta for logsum in logsums]
        available_modes = list(np.asarray(self.available.any(axis=2))[:, self.group])
        mode_choice = GevKernel(self.nesting, available_modes, self.is_chosen_mode)
        mode_loglik, slopes = mode_choice([*mode_utilities, *nest_inputs])
        destination_loglik = sum(
            np.where(is_chosen > 0, self._at_chosen(log_share), 0)
            for is_chosen, log_share in zip(self.is_chosen_mode, log_shares, strict=True)
        )

        effects = [
            _InputEffect(is_chosen, weights=share, of_mean=slope / theta - is_chosen)
            for is_chosen, share, slope in zip(self.is_chosen_mode, shares, slopes[:modes], strict=True)
        ]
        effects += [_InputEffect(slope) for slope in slopes[modes:]]
        by_theta = -sum(slope * utility for slope, utility in zip(slopes[:modes], mode_utilities, strict=True)) / theta
        return mode_loglik + destination_loglik, [*effects, _InputEffect(by_theta)]


def _destination_logit(utility: Numbers, available: BoolArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the shares of destinations, their logs, and each origin's logsum, which is 0 if none is available."""
    utility = np.where(available, utility, -np.inf)
    has_none = ~available.any(axis=1, keepdims=True)
    highest = np.where(has_none, 0, utility.max(axis=1, keepdims=True))
    weights = np.exp(utility - highest)
    total = weights.sum(axis=1, keepdims=True) + has_none
    logsum = highest + np.log(total)
    return weights / total, utility - logsum, logsum[:, 0]


class JointLikelihood(Likelihood):
    """The log-likelihood of the survey's modes and destinations together."""

    def __init__(self, groups: Sequence[JointGroups], threads: int = 1) -> None:
        self.groups = groups
        self.threads = threads
        self.size = sum(len(origins.trips) for origins in groups)

    def contributions(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        loglik = np.empty(self.size)
        scores = np.empty((len(x), self.size))
        results = on_threads(lambda origins: origins.contributions(x), self.groups, self.threads)
        for origins, result in zip(self.groups, results, strict=True):
            loglik[origins.trips], scores[:, origins.trips] = result
        return loglik, scores

    def spread(self, x: FloatArray) -> FloatArray:
        return np.asarray(np.sqrt(np.mean([origins.terms.spread(x) ** 2 for origins in self.groups], axis=0)))

    def choice_set_sizes(self) -> FloatArray:
        sizes = np.empty(self.size)
        for origins in self.groups:
            sizes[origins.trips] = origins.available.sum(axis=(0, 2))[origins.group]
        return sizes


def group_jointly(
    region: Region,
    joined: JointChoice,
    mode_first: bool,
    start: Mapping[str, float],
    trips: IntArray,
    ends: tuple[IntArray, IntArray, IntArray],
    source: str,
) -> Iterator[JointGroups]:
    """Group one purpose's and segment's survey trips by origin.

    `trips` has their numbers in the whole sample, and `ends` their origins, destinations and modes.
    `start` has the starting value of each parameter.
    """
    origin, destination, mode = ends
    assert joined.choice.nesting is not None
    utilities = joined.by_mode()
    conditions = joined.conditions()
    if mode_first:
        inputs = [*utilities, *joined.shape, joined.theta]
    else:
        other_terms = substitute(joined.utility, {"logsum": ZERO})
        inputs = [*joined.mode_utilities, *joined.shape, other_terms, joined.theta]

    for batch in origin_batches(region, origin, joined.names, start):
        available = np.array(
            [
                batch.block.utility(utility, condition, source) > -np.inf
                for utility, condition in zip(utilities, conditions, strict=True)
            ]
        )
        masks: list[BoolArray | None] = [*available, *(None for _ in joined.shape)]  # where each input is needed
        if not mode_first:
            masks.append(np.asarray(available.any(axis=0)))
        yield JointGroups(
            mode_first=mode_first,
            nesting=joined.choice.nesting,
            terms=Terms(inputs, batch.data, list(start), masks),
            available=available,
            trips=trips[batch.trips],
            group=batch.row,
            destination=destination[batch.trips],
            is_chosen_mode=np.eye(len(utilities))[:, mode[batch.trips]],
        )
