"""Mode above destination, from the same two model files as the usual order.

A mode's destinations have the destination utility with `logsum` replaced by that mode's own utility.
Their logsum, divided by the coefficient theta of `logsum`, is the mode's utility in the mode model.
Theory asks for theta >= 1 here, and at theta = 1 a plain logit gives the same in both orders.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.models.choices.new_alternative import CLOSE_SCALE
from fourstep.choice.models.choices.structure import Choice
from fourstep.choice.numerics.kernels.gev import probabilities
from fourstep.demand.destination.choice import Destinations, destination_shares
from fourstep.errors import InputError
from fourstep.expressions import ONE, ZERO, Expr, call, derivative, substitute
from fourstep.zones.pairs import Block


@dataclass(frozen=True)
class JointChoice:
    """One segment's mode choice, together with its destination utility and availability."""

    choice: Choice
    utility: Expr
    available: Expr

    @property
    def theta(self) -> Expr:
        """The coefficient of `logsum` in the destination utility."""
        return derivative(self.utility, "logsum")

    @property
    def mode_utilities(self) -> tuple[Expr, ...]:
        """Each mode's utility in the mode model."""
        return self.choice.inputs[: len(self.choice.alternatives)]

    @property
    def shape(self) -> tuple[Expr, ...]:
        """The scales and allocations of the mode model's nests."""
        return self.choice.inputs[len(self.choice.alternatives) :]

    @property
    def names(self) -> set[str]:
        """The variables and parameters of both models."""
        return (self.choice.names | self.utility.names | self.available.names) - {"logsum"}

    def with_best_of(self, families: Iterable[Sequence[int]]) -> Self:
        """Return the choice in which just the best mode of a family of close substitutes goes to each destination.

        Their nest alone would give all of an origin's trips to one of them, though each may serve some places better.
        With the scale 1 / theta, it pools their destinations instead.
        """
        rivals = [pair for family in families for pair in combinations(family, 2)]
        if not rivals:
            return self
        choice = self.choice
        available = list(choice.available)
        for first, second in rivals:
            is_better = call(">", choice.inputs[second], choice.inputs[first])
            available[first] = call(
                "and", available[first], call("not", call("and", choice.available[second], is_better))
            )
            available[second] = call(
                "and", available[second], call("or", call("not", choice.available[first]), is_better)
            )
        shape = [ONE / self.theta if expr.is_number and expr.value == CLOSE_SCALE else expr for expr in self.shape]
        return replace(self, choice=replace(choice, available=tuple(available), inputs=(*self.mode_utilities, *shape)))

    def conditions(self) -> list[Expr]:
        """Return, for each mode, the availability of that mode and the destination together."""
        destination_available = substitute(self.available, {"logsum": ZERO})
        return [call("and", destination_available, mode_available) for mode_available in self.choice.available]

    def by_mode(self) -> list[Expr]:
        """Return, for each mode, the utility of a destination by that mode."""
        return [substitute(self.utility, {"logsum": mode_utility}) for mode_utility in self.mode_utilities]


@dataclass(frozen=True)
class RestrictedChoice:
    """The joint choice, as it would be with some pairs of mode and destination closed.

    By mode, `flows` has P(mode and destination | origin), and `destination_logsums` the logsum over its destinations.
    `logsum` is over the modes, and `lost` is the unrestricted choice's logsum less this one.
    """

    flows: dict[str, FloatArray]
    destination_logsums: dict[str, FloatArray]
    logsum: FloatArray
    lost: FloatArray


class _JointShares(NamedTuple):
    """One segment's choice on one block. `logsum` is in the destination model's units. The lists are by mode."""

    segment: int
    flows: list[FloatArray]
    destination_logsums: list[FloatArray]
    logsum: FloatArray


class ModeFirst(Destinations):
    """A nested model with mode choice above destination choice.

    A forecast uses the one object as both its destination model and its mode model.
    """

    is_separable = False

    def __init__(self, segments: Sequence[JointChoice], source: str) -> None:
        are_numbers = all(expr.is_number for joined in segments for expr in (joined.theta, *joined.shape))
        if not are_numbers or min(joined.theta.value for joined in segments) <= 0:
            raise InputError(
                f"{source}: with mode first, the coefficient of `logsum` must be above 0, and not vary by zone"
            )
        self.joined = segments
        self.source = source
        self.segments = len(segments)
        self.attractions = [list(zip(joined.by_mode(), joined.conditions(), strict=True)) for joined in segments]
        self.modes = segments[0].choice.alternatives
        self.names = {label for joined in segments for label in joined.names}

    def flows(self, block: Block, segment: int) -> tuple[list[FloatArray], FloatArray]:
        """Return P(mode and destination | origin) for each mode, and the logsum in the destination model's units."""
        joint = self._choose(block, segment)
        return joint.flows, joint.logsum

    def shares(self, block: Block, segment: int) -> tuple[FloatArray, FloatArray]:
        flows, logsum = self.flows(block, segment)
        return np.sum(flows, axis=0), logsum

    def shared(self, block: Block) -> "_ModeFirstSplit":
        """Return the mode split of each pair in a block."""
        return _ModeFirstSplit(self, block)

    def over_modes(self, segment: int, levels: Mapping[str, FloatArray]) -> tuple[FloatArray, FloatArray]:
        """Return P(mode | origin) as (modes, origins), and each origin's logsum over modes.

        `levels` has each mode's logsum over destinations, by origin. A mode that it lacks is unavailable.
        """
        joined = self.joined[segment]
        assert joined.choice.nesting is not None
        unavailable = np.full_like(next(iter(levels.values())), -np.inf)
        logsums = [levels.get(mode, unavailable) for mode in self.modes]
        utilities = [logsum / joined.theta.value for logsum in logsums]
        available = [np.isfinite(logsum) for logsum in logsums]
        return probabilities(joined.choice.nesting, available, [*utilities, *(expr.value for expr in joined.shape)])

    def restricted(self, block: Block, segment: int, kept: Mapping[str, FloatArray]) -> RestrictedChoice:
        """Return the choice as it would be if only the `kept` part of each mode's flows were available."""
        joint = self._choose(block, segment)
        kept_totals = {mode: flow.sum(axis=1, dtype=float) for mode, flow in kept.items()}
        with np.errstate(divide="ignore", invalid="ignore"):
            destination_logsums = {}
            for mode, flow, whole_logsum in zip(self.modes, joint.flows, joint.destination_logsums, strict=True):
                kept_share = kept_totals[mode] / flow.sum(axis=1, dtype=float)
                destination_logsums[mode] = np.where(kept_totals[mode] > 0, whole_logsum + np.log(kept_share), -np.inf)
            mode_shares, logsum = self.over_modes(segment, destination_logsums)
            flows = {}
            for mode, mode_share in zip(self.modes, mode_shares, strict=True):
                scale = np.where(kept_totals[mode] > 0, mode_share / kept_totals[mode], 0)
                flows[mode] = (kept[mode] * scale[:, None]).astype(np.float32)
            lost = np.where(np.isfinite(logsum), joint.logsum / self.joined[segment].theta.value - logsum, 0)
        return RestrictedChoice(flows, destination_logsums, logsum, lost)

    def _choose(self, block: Block, segment: int) -> _JointShares:
        """Return a segment's choice. The block remembers the last segment's."""
        last: _JointShares | None = block.cache.get(self)
        if last is not None and last.segment == segment:
            return last
        destinations_by_mode = []
        logsums = []
        for utility, available in self.attractions[segment]:
            shares, logsum = destination_shares(block, utility, available, self.source, self.prices)
            destinations_by_mode.append(shares)
            logsums.append(logsum)
        mode_shares, logsum = self.over_modes(segment, dict(zip(self.modes, logsums, strict=True)))
        flows = [
            shares * mode_share.astype(np.float32)[:, None]
            for shares, mode_share in zip(destinations_by_mode, mode_shares, strict=True)
        ]
        joint = _JointShares(segment, flows, logsums, self.joined[segment].theta.value * logsum)
        block.cache[self] = joint
        return joint


@dataclass(frozen=True)
class _ModeFirstSplit:
    model: ModeFirst
    block: Block

    def shares(self, segment: int) -> dict[int, FloatArray]:
        """Return P(mode | origin and destination) for each mode."""
        flows, _ = self.model.flows(self.block, segment)
        total = np.maximum(np.sum(flows, axis=0), np.finfo(np.float32).tiny)
        return {mode: flow / total for mode, flow in enumerate(flows)}
