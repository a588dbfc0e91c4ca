"""The full-information likelihood of mode and destination together, in either order."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray, Numbers
from fourstep.choice.numerics.kernels.gev import GevKernel, Nesting, logsum_slopes
from fourstep.choice.numerics.likelihood import Likelihood
from fourstep.choice.numerics.terms import Terms
from fourstep.demand.destination.likelihood import origin_groups
from fourstep.demand.destination.mode_first import Joined
from fourstep.expressions import ZERO, substitute
from fourstep.machine import on_threads
from fourstep.zones.pairs import Region

# How an input moves each trip's log-likelihood: through its value at the chosen pair, and, times a
# factor for each trip, through its mean over destinations under some weights.
Effect = tuple[Numbers, FloatArray | None, Numbers]


@dataclass(frozen=True)
class JointGroups:
    """Some origins of one purpose and segment. `available` is (modes, origins, zones), and `picked` (modes, trips)."""

    mode_first: bool
    nesting: Nesting
    terms: Terms
    available: BoolArray
    trips: IntArray
    group: IntArray
    destination: IntArray
    picked: FloatArray

    def chosen(self, value: Numbers) -> Numbers:
        return (
            value
            if np.ndim(value) == 0
            else np.broadcast_to(value, self.available.shape[1:])[self.group, self.destination]
        )

    def contributions(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        inputs, slopes = self.terms.at(x)
        with np.errstate(all="ignore"):
            loglik, effects = self._mode_first(inputs) if self.mode_first else self._destination_first(inputs)
            scores = np.zeros((len(x), len(self.trips)))
            for (direct, weights, factor), inner in zip(effects, slopes, strict=True):
                for k, slope in inner:
                    scores[k] += direct * self.chosen(slope)
                    if weights is not None:
                        scores[k] += factor * np.vecdot(weights, np.broadcast_to(slope, weights.shape))[self.group]
        return loglik, scores

    def _destination_first(self, inputs: list[Numbers]) -> tuple[FloatArray, list[Effect]]:
        *modal, rest, theta = inputs
        logsum, by_modal = logsum_slopes(self.nesting, list(self.available), modal)
        open_ = np.asarray(self.available.any(axis=0))
        logsum = np.where(open_, logsum, 0)
        share, log_share, _ = _softmax(rest + theta * logsum, open_)
        kernel = GevKernel(self.nesting, [self.chosen(a) for a in self.available], self.picked)
        loglik, by_own = kernel([self.chosen(value) for value in modal])
        effects: list[Effect] = [
            (own + self.chosen(theta) * self.chosen(slope), share * theta * slope, -1.0)
            if np.ndim(slope)
            else (0.0, None, 0.0)
            for own, slope in zip(by_own, by_modal, strict=True)
        ]
        return loglik + self.chosen(log_share), [
            *effects,
            (1.0, share, -1.0),
            (self.chosen(logsum), share * logsum, -1.0),
        ]

    def _mode_first(self, inputs: list[Numbers]) -> tuple[FloatArray, list[Effect]]:
        count, theta = len(self.picked), inputs[-1] if inputs[-1] > 0 else np.nan
        shares, log_shares, logsums = zip(*map(_softmax, inputs[:count], self.available), strict=True)
        upper = [logsum[self.group] / theta for logsum in logsums]
        kernel = GevKernel(self.nesting, list(np.asarray(self.available.any(axis=2))[:, self.group]), self.picked)
        loglik, by_upper = kernel([*upper, *inputs[count:-1]])
        loglik = loglik + sum(
            np.where(p > 0, self.chosen(log), 0) for p, log in zip(self.picked, log_shares, strict=True)
        )
        effects: list[Effect] = [
            (p, share, up / theta - p) for p, share, up in zip(self.picked, shares, by_upper, strict=False)
        ]
        by_theta = -sum(slope * value for slope, value in zip(by_upper, upper, strict=False)) / theta
        return loglik, [*effects, *((slope, None, 0.0) for slope in (*by_upper[count:], by_theta))]


def _softmax(utility: Numbers, available: BoolArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return shares over destinations, their logs, and the logsum, which is 0 for an empty row."""
    utility = np.where(available, utility, -np.inf)
    empty = ~available.any(axis=1, keepdims=True)
    top = np.where(empty, 0, utility.max(axis=1, keepdims=True))
    share = np.exp(utility - top)
    total = share.sum(axis=1, keepdims=True) + empty
    logsum = top + np.log(total)
    return share / total, utility - logsum, logsum[:, 0]


class JointLikelihood(Likelihood):
    def __init__(self, groups: Sequence[JointGroups], threads: int = 1) -> None:
        self.groups, self.threads = groups, threads
        self.size = sum(len(g.trips) for g in groups)

    def contributions(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        loglik, scores = np.empty(self.size), np.empty((len(x), self.size))
        parts = on_threads(lambda group: group.contributions(x), self.groups, self.threads)
        for group, part in zip(self.groups, parts, strict=True):
            loglik[group.trips], scores[:, group.trips] = part
        return loglik, scores

    def spread(self, x: FloatArray) -> FloatArray:
        return np.asarray(np.sqrt(np.mean([g.terms.spread(x) ** 2 for g in self.groups], axis=0)))

    def choice_set_sizes(self) -> FloatArray:
        sizes = np.empty(self.size)
        for g in self.groups:
            sizes[g.trips] = g.available.sum(axis=(0, 2))[g.group]
        return sizes


def group_jointly(
    region: Region,
    joined: Joined,
    mode_first: bool,
    start: Mapping[str, float],
    trips: IntArray,
    ends: tuple[IntArray, IntArray, IntArray],
    source: str,
) -> Iterator[JointGroups]:
    """Gather one purpose's and segment's trips. `ends` are their origins, destinations and modes."""
    origin, destination, mode = ends
    assert joined.choice.nesting is not None
    by_mode, conditions = joined.by_mode(), joined.conditions()
    rest = [] if mode_first else [substitute(joined.utility, {"logsum": ZERO})]
    exprs = [*(by_mode if mode_first else joined.choice.inputs[: len(by_mode)]), *joined.shape, *rest, joined.theta]
    for block, data, here, group in origin_groups(region, origin, joined.names, start):
        masks = np.array([block.utility(u, a, source) > -np.inf for u, a in zip(by_mode, conditions, strict=True)])
        terms = Terms(
            exprs,
            data,
            list(start),
            [*masks, *[None] * len(joined.shape), *[np.asarray(masks.any(axis=0))] * len(rest)],
        )
        picked = np.eye(len(by_mode))[:, mode[here]]
        yield JointGroups(
            mode_first, joined.choice.nesting, terms, masks, trips[here], group, destination[here], picked
        )
