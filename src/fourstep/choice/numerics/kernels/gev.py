"""Plain, nested and cross-nested logit: probabilities, logsums, and the log-likelihood with its derivatives.

Utilities inside a nest are divided by its scale, and the nest passes up scale * ln sum exp(V / scale).
A member's allocation stands inside the power: (allocation * exp V) ** (1 / scale).

The `inputs` are the utilities, then each nest's scale, then the allocations of each nest's members.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, Numbers

NEVER = -1e300  # the log of probability 0, in a form that can be multiplied by 0
LEAST_EXPONENT = -200.0  # below it, products underflow, which is slow
_LEAST_ALLOCATION = 1e-300


@dataclass(frozen=True)
class Nesting:
    """The nesting structure: the number of `alternatives`, and the nodes that are `members` of each nest.

    Nodes are numbered alternatives first, then nests after their members, and the root last.
    """

    alternatives: int
    members: tuple[tuple[int, ...], ...]

    @classmethod
    def flat(cls, alternatives: int) -> "Nesting":
        """Return the structure of a plain logit, which has only the root."""
        return cls(alternatives, (tuple(range(alternatives)),))

    @cached_property
    def is_tree(self) -> bool:
        """Whether every node is in one nest only, so that there is no cross-nesting."""
        all_members = [member for nest in self.members for member in nest]
        return len(all_members) == len(set(all_members))

    def split(self, inputs: Sequence[Numbers]) -> tuple[Sequence[Numbers], Sequence[Numbers], list[Sequence[Numbers]]]:
        """Divide a kernel's inputs into utilities, one scale a nest, and each nest's allocations."""
        start = self.alternatives + len(self.members)
        utilities = inputs[: self.alternatives]
        scales = inputs[self.alternatives : start]
        allocations = []
        for members in self.members:
            allocations.append(inputs[start : start + len(members)])
            start += len(members)
        return utilities, scales, allocations


@dataclass(frozen=True)
class _NestShares:
    """Each member's probability given its nest, and the log of it: both (members, ..., cases)."""

    share: FloatArray
    log_share: FloatArray


@dataclass(frozen=True)
class NestState:
    """The values of one nest that the Hessian needs.

    - `members`, `scale`: the node numbers of its members, and its scale.
    - `share`, `log_share`: each member's probability given the nest, and its log, as (members, cases). The root's
      `log_share` is not used, and may be empty.
    - `picked`: how often each member was chosen, as (members, cases).
    - `by_logsum`: the log-likelihood's derivative by the nest's logsum.
    """

    members: Sequence[int]
    scale: Numbers
    share: FloatArray
    log_share: Sequence[FloatArray]
    picked: Sequence[FloatArray]
    by_logsum: FloatArray


def _conditional_shares(
    nesting: Nesting, available: Sequence[BoolArray], inputs: Sequence[Numbers], with_logs: bool = True
) -> tuple[list[_NestShares], FloatArray]:
    """Work up from the alternatives to the root. Return the shares within each nest, and the root's logsum.

    Without `with_logs`, each `log_share` is empty.
    """
    utilities, scales, allocations = nesting.split(inputs)
    node_values = [np.where(mask, utility, -np.inf) for mask, utility in zip(available, utilities, strict=True)]
    nests = []
    for members, scale, nest_allocations in zip(nesting.members, scales, allocations, strict=True):
        member_values = [
            _allocated(node_values[member], allocation)
            for member, allocation in zip(members, nest_allocations, strict=True)
        ]
        exponents = np.stack(np.broadcast_arrays(*member_values, scale)[:-1])
        if not _is_one(scale):
            exponents /= np.where(np.greater(scale, 0), scale, np.nan)
        largest = exponents.max(axis=0)
        is_empty = largest == -np.inf
        exponents -= np.where(is_empty, 0, largest)
        share = np.exp(exponents)
        total = share.sum(axis=0) + is_empty
        log_total = np.log(total)
        share /= total
        log_share = exponents[:0]
        if with_logs:
            lowest = max(NEVER, float(np.finfo(exponents.dtype).min))  # skims alone give float32
            log_share = exponents.clip(lowest, 0, out=exponents)
            log_share -= log_total
        nests.append(_NestShares(share, log_share))
        node_values.append(scale * (largest + log_total))
    return nests, node_values[-1]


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
    nests, logsum = _conditional_shares(nesting, available, inputs, with_logs=False)
    if nesting == Nesting.flat(nesting.alternatives):
        return np.asarray(nests[0].share, float), logsum
    node_probabilities = np.zeros((nesting.alternatives + len(nests), *logsum.shape))
    node_probabilities[-1] = 1
    for nest in reversed(range(len(nests))):
        for member, share in zip(nesting.members[nest], nests[nest].share, strict=True):
            node_probabilities[member] += node_probabilities[nesting.alternatives + nest] * share
    return node_probabilities[: nesting.alternatives], logsum


def _derivatives(
    nesting: Nesting, inputs: Sequence[Numbers], nests: list[_NestShares], flows: list[list[Numbers]], by_logsum: float
) -> list[Numbers]:
    """Differentiate, by every input, the choice's log-probability plus `by_logsum` times the logsum.

    `flows` has, for each member of each nest, the chance that the choice passed from the nest to that member.
    """
    _, scales, allocations = nesting.split(inputs)
    first_nest = nesting.alternatives
    root = len(nests) - 1
    by_value: list[Numbers] = [0.0] * (first_nest + root) + [by_logsum]
    by_scale: list[Numbers] = [0.0] * len(nests)
    by_allocation: list[list[Numbers]] = [[] for _ in nests]
    for nest in reversed(range(len(nests))):
        shares = nests[nest]
        scale = scales[nest]
        by_nest = by_value[first_nest + nest] - sum(flows[nest]) / scale
        for i, member in enumerate(nesting.members[nest]):
            slope = flows[nest][i] / scale + by_nest * shares.share[i]
            is_first_parent = isinstance(by_value[member], float)
            by_value[member] = slope if is_first_parent else by_value[member] + slope
            allocation = allocations[nest][i]
            if _is_one(allocation):
                by_allocation[nest].append(slope)
            else:
                by_allocation[nest].append(slope / np.maximum(allocation, _LEAST_ALLOCATION))
            if nest != root:  # the root's scale is always 1
                by_scale[nest] = by_scale[nest] - slope * shares.log_share[i]
    return [*by_value[:first_nest], *by_scale, *chain.from_iterable(by_allocation)]


def logsum_slopes(
    nesting: Nesting, available: Sequence[BoolArray], inputs: Sequence[Numbers]
) -> tuple[FloatArray, list[Numbers]]:
    """Return the logsum, and its derivative by every input."""
    nests, logsum = _conditional_shares(nesting, available, inputs)
    no_flows: list[list[Numbers]] = [[0.0] * len(members) for members in nesting.members]
    return logsum, _derivatives(nesting, inputs, nests, no_flows, by_logsum=1.0)


class PlainKernel:
    """The kernel of a logit with no nests. It gives what `GevKernel` would, in fewer passes over the data."""

    def __init__(self, available: Sequence[BoolArray], picked: FloatArray) -> None:
        self.nesting = Nesting.flat(len(picked))
        self.picked = picked
        self.trials = picked.sum(axis=0)
        self.unavailable_cases = [None if mask.all() else np.flatnonzero(~mask) for mask in available]
        chose_unavailable = ((picked != 0) & ~np.asarray(available)).any(axis=0)
        self.highest_loglik = NEVER * chose_unavailable

    def __call__(self, inputs: Sequence[Numbers]) -> tuple[FloatArray, list[Numbers]]:
        utilities = inputs[: len(self.picked)]
        shape = np.broadcast_shapes(self.trials.shape, *{np.shape(utility) for utility in utilities})
        # One array holds in turn the utilities, their exponentials, the expected choices and the derivatives.
        values = np.empty((len(utilities), *shape))
        for row, utility, unavailable in zip(values, utilities, self.unavailable_cases, strict=True):
            row[...] = utility
            if unavailable is not None:
                row.T[unavailable] = NEVER
        values -= values.max(axis=0)
        chosen_utility = np.einsum("j...n,jn->...n", values, self.picked)
        values.clip(LEAST_EXPONENT, 0, out=values)
        np.exp(values, out=values)
        total = values.sum(axis=0)
        values *= self.trials / total
        by_utility = [np.subtract(picked, row, out=row) for picked, row in zip(self.picked, values, strict=True)]
        by_other = [0.0] * (len(inputs) - len(by_utility))
        loglik = np.minimum(chosen_utility - self.trials * np.log(total), self.highest_loglik)
        return loglik, [*by_utility, *by_other]

    def nest_states(self, inputs: Sequence[Numbers], by_input: Sequence[Numbers]) -> list[NestState]:
        """Return the state of the only nest, the root.

        The derivatives `by_input` are observed less expected choices, so the shares are recovered from them.
        """
        share = np.array(by_input[: len(self.picked)])
        np.subtract(self.picked, share, out=share)
        share *= 1 / np.maximum(self.trials, 1e-300)
        root = NestState(
            members=self.nesting.members[0],
            scale=1.0,
            share=share,
            log_share=(),
            picked=list(self.picked),
            by_logsum=-self.trials,
        )
        return [root]


class GevKernel:
    """The kernel of a nested or cross-nested logit.

    `picked` is (alternatives, cases), with 1 for the choice. Without cross-nesting it may hold counts.
    """

    def __init__(self, nesting: Nesting, available: Sequence[BoolArray], picked: FloatArray) -> None:
        self.nesting = nesting
        self.available = available
        self.picked = list(picked)  # by node: a nest is picked as often as its members are
        for members in nesting.members:
            self.picked.append(np.sum([self.picked[member] for member in members], axis=0))

    def __call__(self, inputs: Sequence[Numbers]) -> tuple[FloatArray, list[Numbers]]:
        nests, _ = _conditional_shares(self.nesting, self.available, inputs)
        loglik, flows = self._nested(nests) if self.nesting.is_tree else self._cross_nested(nests)
        return loglik, _derivatives(self.nesting, inputs, nests, flows, by_logsum=0.0)

    def nest_states(self, inputs: Sequence[Numbers], by_input: Sequence[Numbers]) -> list[NestState]:
        """Return the state of each nest, with the root last. The model must have no cross-nesting."""
        nests, _ = _conditional_shares(self.nesting, self.available, inputs)
        _, scales, _ = self.nesting.split(inputs)
        first_nest = self.nesting.alternatives
        by_value: dict[int, Numbers] = {first_nest + len(nests) - 1: 0.0}
        states = []
        for nest in reversed(range(len(nests))):
            members = self.nesting.members[nest]
            scale = scales[nest]
            by_logsum = by_value[first_nest + nest] - self.picked[first_nest + nest] / scale
            for member, share in zip(members, nests[nest].share, strict=True):
                if member >= first_nest:
                    by_value[member] = self.picked[member] / scale + by_logsum * share
            state = NestState(
                members=members,
                scale=scale,
                share=nests[nest].share,
                log_share=list(nests[nest].log_share),
                picked=[self.picked[member] for member in members],
                by_logsum=by_logsum,
            )
            states.append(state)
        return states[::-1]

    def _nested(self, nests: list[_NestShares]) -> tuple[FloatArray, list[list[FloatArray]]]:
        """Return the log-probability, and the flows. In a tree the choice has one path from the root."""
        flows = [[self.picked[member] for member in members] for members in self.nesting.members]
        loglik: Numbers = 0
        for shares, nest_flows in zip(nests, flows, strict=True):
            for flow, log_share in zip(nest_flows, shares.log_share, strict=True):
                loglik = loglik + flow * log_share
        return np.asarray(loglik), flows

    def _cross_nested(self, nests: list[_NestShares]) -> tuple[FloatArray, list[list[FloatArray]]]:
        """Return the log-probability, summed over all paths from the root to the choice, and the flows."""
        first_nest = self.nesting.alternatives
        # Upwards: the log-probability of the choice given each node, and each member's share in it.
        logliks = [np.where(picked, 0, NEVER) for picked in self.picked[:first_nest]]
        posteriors = []
        for members, shares in zip(self.nesting.members, nests, strict=True):
            via_members = [shares.log_share[i] + logliks[member] for i, member in enumerate(members)]
            log_joint = np.stack(np.broadcast_arrays(*via_members))
            largest = log_joint.max(axis=0)
            joint = np.exp(log_joint - largest)
            total = joint.sum(axis=0)
            posteriors.append(joint / total)
            logliks.append(largest + np.log(total))

        # Downwards: the chance that the choice passed through each node, and along each edge.
        node_flows: list[Numbers] = [0.0] * (len(logliks) - 1) + [1.0]
        flows: list[list[FloatArray]] = [[] for _ in nests]
        for nest in reversed(range(len(nests))):
            for member, posterior in zip(self.nesting.members[nest], posteriors[nest], strict=True):
                flow = node_flows[first_nest + nest] * posterior
                flows[nest].append(flow)
                node_flows[member] = node_flows[member] + flow
        return logliks[-1], flows
