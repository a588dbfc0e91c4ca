"""Mode above destination, from the same two model files as the usual order.

A mode's destinations have the destination utility with `logsum` replaced by that mode's own utility.
Their logsum, divided by the coefficient theta of `logsum`, is the mode's utility in the mode model.
Theory asks for theta >= 1 here, and at theta = 1 a plain logit gives the same in both orders.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.models.choices.structure import Choice
from fourstep.choice.numerics.kernels.gev import probabilities
from fourstep.demand.destination.choice import Destinations, destination_shares
from fourstep.errors import InputError
from fourstep.expressions import ZERO, Expr, call, derivative, substitute
from fourstep.zones.pairs import Block


@dataclass(frozen=True)
class Joined:
    """One segment's mode choice, with its destination utility and availability."""

    choice: Choice
    utility: Expr
    available: Expr

    @property
    def theta(self) -> Expr:
        return derivative(self.utility, "logsum")

    @property
    def shape(self) -> tuple[Expr, ...]:
        return self.choice.inputs[len(self.choice.alternatives) :]

    @property
    def names(self) -> set[str]:
        return (self.choice.names | self.utility.names | self.available.names) - {"logsum"}

    def conditions(self) -> list[Expr]:
        """Return the availability of each mode and destination together."""
        return [call("and", substitute(self.available, {"logsum": ZERO}), mode) for mode in self.choice.available]

    def by_mode(self) -> list[Expr]:
        return [substitute(self.utility, {"logsum": v}) for v in self.choice.inputs[: len(self.choice.alternatives)]]


class ModeFirst(Destinations):
    """It stands in for both the destination model and the mode model of a forecast."""

    is_separable = False

    def __init__(self, segments: Sequence[Joined], source: str) -> None:
        if (
            not all(e.is_number for s in segments for e in (s.theta, *s.shape))
            or min(s.theta.value for s in segments) <= 0
        ):
            raise InputError(
                f"{source}: with mode first, the coefficient of `logsum` must be above 0, and not vary by zone"
            )
        self.joined, self.source, self.segments = segments, source, len(segments)
        self.attractions = [list(zip(s.by_mode(), s.conditions(), strict=True)) for s in segments]
        self.modes = segments[0].choice.alternatives
        self.names = set[str]().union(*(s.names for s in segments))

    def flows(self, block: Block, segment: int) -> tuple[list[FloatArray], FloatArray]:
        """Return P(mode and destination | origin) for each mode, and the logsum in the destination model's units."""
        if (self, segment) not in block.kept:
            joined = self.joined[segment]
            shares, logsums = zip(
                *(destination_shares(block, *pair, self.source, self.prices) for pair in self.attractions[segment]),
                strict=True,
            )
            modes, logsum = self.over_modes(segment, dict(zip(self.modes, logsums, strict=True)))
            flows = [share * mode.astype(np.float32)[:, None] for share, mode in zip(shares, modes, strict=True)]
            block.kept = {(self, segment): (flows, joined.theta.value * logsum), "logsums": logsums}
        found: tuple[list[FloatArray], FloatArray] = block.kept[self, segment]
        return found

    def shares(self, block: Block, segment: int) -> tuple[FloatArray, FloatArray]:
        flows, logsum = self.flows(block, segment)
        return np.sum(flows, axis=0), logsum

    def over_modes(self, segment: int, levels: Mapping[str, FloatArray]) -> tuple[FloatArray, FloatArray]:
        """Return P(mode | origin) and its logsum, from each mode's destination logsum. A mode with none is closed."""
        joined, closed = self.joined[segment], np.full_like(next(iter(levels.values())), -np.inf)
        assert joined.choice.nesting is not None
        logsums = [levels.get(mode, closed) for mode in self.modes]
        inputs = [*(logsum / joined.theta.value for logsum in logsums), *(e.value for e in joined.shape)]
        return probabilities(joined.choice.nesting, [np.isfinite(logsum) for logsum in logsums], inputs)

    def restricted(self, block: Block, segment: int, kept: Mapping[str, FloatArray]) -> "Restricted":
        """Return the choice as it would be if only the `kept` part of each mode's flows were open."""
        flows, logsum = self.flows(block, segment)
        sums = {mode: some.sum(axis=1, dtype=float) for mode, some in kept.items()}
        with np.errstate(divide="ignore", invalid="ignore"):
            levels = {
                mode: np.where(sums[mode] > 0, level + np.log(sums[mode] / flow.sum(axis=1, dtype=float)), -np.inf)
                for mode, flow, level in zip(self.modes, flows, block.kept["logsums"], strict=True)
            }
            chances, rest = self.over_modes(segment, levels)
            scales = {
                mode: np.where(sums[mode] > 0, x / sums[mode], 0) for mode, x in zip(self.modes, chances, strict=True)
            }
            lost = np.where(np.isfinite(rest), logsum / self.joined[segment].theta.value - rest, 0)
        return Restricted(
            {k: (kept[k] * scales[k][:, None]).astype(np.float32) for k in self.modes}, levels, rest, lost
        )

    def shared(self, block: Block) -> "_Split":
        return _Split(self, block)


@dataclass(frozen=True)
class Restricted:
    """By mode, the `flows` and the `levels` of their logsums. `lost` is the whole choice's `logsum` less this one."""

    flows: dict[str, FloatArray]
    levels: dict[str, FloatArray]
    logsum: FloatArray
    lost: FloatArray


@dataclass(frozen=True)
class _Split:
    model: ModeFirst
    block: Block

    def shares(self, segment: int) -> dict[int, FloatArray]:
        flows = self.model.flows(self.block, segment)[0]
        total = np.maximum(np.sum(flows, axis=0), np.finfo(np.float32).tiny)
        return {mode: flow / total for mode, flow in enumerate(flows)}
