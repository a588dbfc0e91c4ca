"""One kernel for plain, nested and cross-nested logit.

Utilities inside a nest are divided by its scale, and the nest passes up scale * ln sum exp(V / scale).
A member's allocation stands inside the power: (allocation * exp V) ** (1 / scale).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, Numbers

NEVER = -1e300  # the log of probability 0, in a form that can be multiplied by 0
LEAST_EXPONENT = -200.0  # below it, products underflow, which is slow
_LEAST_ALLOCATION = 1e-300


@dataclass(frozen=True)
class Nesting:
    """Nodes are numbered alternatives first, then nests after their members, and the root last."""

    alternatives: int
    members: tuple[tuple[int, ...], ...]

    @classmethod
    def flat(cls, alternatives: int) -> "Nesting":
        return cls(alternatives, (tuple(range(alternatives)),))

    @cached_property
    def is_tree(self) -> bool:
        everyone = [member for nest in self.members for member in nest]
        return len(everyone) == len(set(everyone))

    def split(self, inputs: Sequence[Numbers]) -> tuple[Sequence[Numbers], Sequence[Numbers], list[Sequence[Numbers]]]:
        """Divide a kernel's inputs into utilities, one scale a nest, and each nest's allocations."""
        at = self.alternatives + len(self.members)
        allocations = []
        for members in self.members:
            allocations.append(inputs[at : at + len(members)])
            at += len(members)
        scales = inputs[self.alternatives : self.alternatives + len(self.members)]
        return inputs[: self.alternatives], scales, allocations


@dataclass(frozen=True)
class _Level:
    """Each member's probability given its nest, and the log of it: both (members, ..., cases)."""

    share: FloatArray
    log_share: FloatArray


@dataclass(frozen=True)
class Branching:
    """What a Hessian needs of one nest. `share`, `log_share` and `picked` are (members, cases).

    `by_logsum` is the log-likelihood's derivative by the nest's value. The root has no use for a `log_share`.
    """

    members: Sequence[int]
    scale: Numbers
    share: FloatArray
    log_share: Sequence[FloatArray]
    picked: Sequence[FloatArray]
    by_logsum: FloatArray


def _climb(
    nesting: Nesting, available: Sequence[BoolArray], inputs: Sequence[Numbers]
) -> tuple[list[_Level], FloatArray]:
    utilities, scales, allocations = nesting.split(inputs)
    value = [np.where(open_, v, -np.inf) for open_, v in zip(available, utilities, strict=True)]
    levels = []
    for members, scale, shares in zip(nesting.members, scales, allocations, strict=True):
        parts = [_allocated(value[m], share) for m, share in zip(members, shares, strict=True)]
        inner = np.stack(np.broadcast_arrays(*parts, scale)[:-1])
        if not _is_one(scale):
            inner /= np.where(np.greater(scale, 0), scale, np.nan)
        top = inner.max(axis=0)
        empty = top == -np.inf
        inner -= np.where(empty, 0, top)
        share = np.exp(inner)
        total = share.sum(axis=0) + empty
        log_total = np.log(total)
        share /= total
        inner.clip(max(NEVER, float(np.finfo(inner.dtype).min)), 0, out=inner)  # skims alone give float32
        inner -= log_total
        levels.append(_Level(share, inner))
        value.append(scale * (top + log_total))
    return levels, value[-1]


def _is_one(value: Numbers) -> bool:
    return isinstance(value, float) and value == 1


def _allocated(value: FloatArray, allocation: Numbers) -> FloatArray:
    if _is_one(allocation):
        return value
    return np.asarray(value + np.log(np.where(allocation == 0, _LEAST_ALLOCATION, allocation)))


def probabilities(
    nesting: Nesting, available: Sequence[BoolArray], inputs: Sequence[Numbers]
) -> tuple[FloatArray, FloatArray]:
    """Return probabilities (alternatives, cases) and logsums. An empty choice set has 0 and -inf."""
    levels, logsum = _climb(nesting, available, inputs)
    if nesting == Nesting.flat(nesting.alternatives):
        return np.asarray(levels[0].share, float), logsum
    reach = np.zeros((nesting.alternatives + len(levels), *logsum.shape))
    reach[-1] = 1
    for nest in reversed(range(len(levels))):
        for member, share in zip(nesting.members[nest], levels[nest].share, strict=True):
            reach[member] += reach[nesting.alternatives + nest] * share
    return reach[: nesting.alternatives], logsum


def _descend(
    nesting: Nesting, inputs: Sequence[Numbers], levels: list[_Level], flows: list[list[Numbers]], by_logsum: float
) -> list[Numbers]:
    """Differentiate by every input: the log-probability whose `flows` are given, plus `by_logsum` times the logsum."""
    _, scales, allocations = nesting.split(inputs)
    first = nesting.alternatives
    by_value: list[Numbers] = [0.0] * (first + len(levels) - 1) + [by_logsum]
    by_scale: list[Numbers] = [0.0] * len(levels)
    by_allocation: list[list[Numbers]] = [[] for _ in levels]
    for nest in reversed(range(len(levels))):
        level, scale = levels[nest], scales[nest]
        by_nest = by_value[first + nest] - sum(flows[nest]) / scale
        for i, member in enumerate(nesting.members[nest]):
            slope = flows[nest][i] / scale + by_nest * level.share[i]
            by_value[member] = slope if isinstance(by_value[member], float) else by_value[member] + slope
            allocation = allocations[nest][i]
            by_allocation[nest].append(
                slope if _is_one(allocation) else slope / np.maximum(allocation, _LEAST_ALLOCATION)
            )
            if nest < len(levels) - 1:  # the root's scale is always 1
                by_scale[nest] = by_scale[nest] - slope * level.log_share[i]
    return [*by_value[:first], *by_scale, *(slope for nest in by_allocation for slope in nest)]


def logsum_slopes(
    nesting: Nesting, available: Sequence[BoolArray], inputs: Sequence[Numbers]
) -> tuple[FloatArray, list[Numbers]]:
    """Return the logsum, and its derivative by every input."""
    levels, logsum = _climb(nesting, available, inputs)
    return logsum, _descend(nesting, inputs, levels, [[0.0] * len(m) for m in nesting.members], 1.0)


class PlainKernel:
    """`GevKernel` for a logit with no nests, in fewer passes."""

    def __init__(self, available: Sequence[BoolArray], picked: FloatArray) -> None:
        self.nesting = Nesting.flat(len(picked))
        self.closed = [None if open_.all() else np.flatnonzero(~open_) for open_ in available]
        self.picked, self.times = picked, picked.sum(axis=0)
        self.impossible = NEVER * ((picked != 0) & ~np.asarray(available)).any(axis=0)

    def __call__(self, inputs: Sequence[Numbers]) -> tuple[FloatArray, list[Numbers]]:
        utilities = inputs[: len(self.picked)]
        values = np.empty((len(utilities), *np.broadcast_shapes(self.times.shape, *set(map(np.shape, utilities)))))
        for value, utility, closed in zip(values, utilities, self.closed, strict=True):
            value[...] = utility
            if closed is not None:
                value.T[closed] = NEVER
        values -= values.max(axis=0)
        loglik = np.einsum("j...n,jn->...n", values, self.picked)
        np.exp(values.clip(LEAST_EXPONENT, 0, out=values), out=values)
        total = values.sum(axis=0)
        values *= self.times / total
        slopes = [np.subtract(picked, value, out=value) for picked, value in zip(self.picked, values, strict=True)]
        loglik = np.minimum(loglik - self.times * np.log(total), self.impossible)
        return loglik, [*slopes, *[0.0] * (len(inputs) - len(slopes))]

    def branchings(self, inputs: Sequence[Numbers], by_input: Sequence[Numbers]) -> list[Branching]:
        """The derivatives are the choices less those expected, so they give the shares back."""
        share = np.array(by_input[: len(self.picked)])
        np.subtract(self.picked, share, out=share)
        share *= 1 / np.maximum(self.times, 1e-300)
        return [Branching(self.nesting.members[0], 1.0, share, (), list(self.picked), -self.times)]


class GevKernel:
    """The log-probability of each case's choice, and its derivative by every input.

    `picked` is (alternatives, cases), with 1 for the choice. Without cross-nesting it may hold counts.
    """

    def __init__(self, nesting: Nesting, available: Sequence[BoolArray], picked: FloatArray) -> None:
        self.nesting, self.available = nesting, available
        self.picked = list(picked)
        for members in nesting.members:
            self.picked.append(np.sum([self.picked[m] for m in members], axis=0))

    def __call__(self, inputs: Sequence[Numbers]) -> tuple[FloatArray, list[Numbers]]:
        levels, _ = _climb(self.nesting, self.available, inputs)
        loglik, flows = self._on_tree(levels) if self.nesting.is_tree else self._on_network(levels)
        return loglik, _descend(self.nesting, inputs, levels, flows, 0.0)

    def branchings(self, inputs: Sequence[Numbers], by_input: Sequence[Numbers]) -> list[Branching]:
        """Return each nest of a tree, with the root last."""
        levels, _ = _climb(self.nesting, self.available, inputs)
        first, scales = self.nesting.alternatives, self.nesting.split(inputs)[1]
        by_value: dict[int, Numbers] = {first + len(levels) - 1: 0.0}
        nests = []
        for nest in reversed(range(len(levels))):
            members, level, scale = self.nesting.members[nest], levels[nest], scales[nest]
            by_logsum = by_value[first + nest] - self.picked[first + nest] / scale
            for member, share in zip(members, level.share, strict=True):
                if member >= first:
                    by_value[member] = self.picked[member] / scale + by_logsum * share
            picked = [self.picked[member] for member in members]
            nests.append(Branching(members, scale, level.share, list(level.log_share), picked, by_logsum))
        return nests[::-1]

    def _on_tree(self, levels: list[_Level]) -> tuple[FloatArray, list[list[FloatArray]]]:
        """Return the log-probability, and the chance that the choice passed along each edge."""
        flows = [[self.picked[m] for m in members] for members in self.nesting.members]
        steps = (
            flow * log_share
            for level, nest in zip(levels, flows, strict=True)
            for flow, log_share in zip(nest, level.log_share, strict=True)
        )
        return np.asarray(sum(steps)), flows

    def _on_network(self, levels: list[_Level]) -> tuple[FloatArray, list[list[FloatArray]]]:
        first = self.nesting.alternatives
        log_reach = [np.where(picked, 0, NEVER) for picked in self.picked[:first]]
        given = []
        for members, level in zip(self.nesting.members, levels, strict=True):
            ways = np.stack(np.broadcast_arrays(*(level.log_share[i] + log_reach[m] for i, m in enumerate(members))))
            top = ways.max(axis=0)
            weight = np.exp(ways - top)
            total = weight.sum(axis=0)
            given.append(weight / total)
            log_reach.append(top + np.log(total))
        through: list[Numbers] = [0.0] * (len(log_reach) - 1) + [1.0]
        flows: list[list[FloatArray]] = [[] for _ in levels]
        for nest in reversed(range(len(levels))):
            for member, share in zip(self.nesting.members[nest], given[nest], strict=True):
                flows[nest].append(through[first + nest] * share)
                through[member] = through[member] + flows[nest][-1]
        return log_reach[-1], flows
