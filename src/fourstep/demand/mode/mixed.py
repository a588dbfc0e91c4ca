"""A mode model that is a mixture: of latent classes, choice sets, or draws of random terms."""

from collections.abc import Iterator, Sequence

import numpy as np

from fourstep.arrays import FloatArray, Numbers
from fourstep.choice.models.choices.mixed_logit import Integration, draws_in
from fourstep.choice.models.choices.structure import Choice, components
from fourstep.demand.mode.logit import ModeBlock, ModeModel, Modes
from fourstep.errors import InputError
from fourstep.expressions import ONE, Expr, fix
from fourstep.zones.pairs import Block

MAX_PARTS = 1_000


def modes_of(classes: Sequence[Sequence[Choice]], integration: Integration, source: str) -> Modes:
    """Return the model for each segment's classes, in which only random terms are left to fill in."""
    points = integration.for_pairs(draws_in(set[str]().union(*(c.names for each in classes for c in each))))
    plain = list(zip(*map(components, classes), strict=True))
    if len(points) * len(plain) > MAX_PARTS:
        raise InputError(
            f"{source}: a forecast would need {len(points) * len(plain):,} combinations of classes, choice sets and "
            f"draws, over the limit of {MAX_PARTS:,}. Lower integration.forecast."
        )
    parts = [
        (
            [fix(chance, point) * weight for chance, _ in by_segment],
            ModeModel([_at(choice, point) for _, choice in by_segment], source),
        )
        for weight, point in points
        for by_segment in plain
    ]
    return parts[0][1] if len(parts) == 1 else MixedModes(parts, source)


def _at(choice: Choice, point: dict[str, float]) -> Choice:
    return choice.map(lambda expr, _: fix(expr, point))


class MixedModes(Modes):
    """Its probabilities and its logsum are the weighted means of its parts'."""

    def __init__(self, parts: Sequence[tuple[list[Expr], ModeModel]], source: str) -> None:
        self.parts, self.source = parts, source
        self.modes, self.segments = parts[0][1].modes, parts[0][1].segments
        self.names = set[str]().union(*(m.names for _, m in parts), *(w.names for weights, _ in parts for w in weights))

    def on(self, block: Block) -> "MixedBlock":
        return MixedBlock(self, block)


class MixedBlock:
    """There may be hundreds of parts, so none is kept. Asking for a segment's shares first gives its logsum too."""

    def __init__(self, model: MixedModes, block: Block) -> None:
        self.model, self.block, self._logsums = model, block, dict[int, FloatArray]()

    def _weight(self, expr: Expr) -> Numbers:
        is_plain = expr.is_number and np.isfinite(expr.value)
        weight = np.float32(expr.value) if is_plain else self.block.utility(expr, ONE, self.model.source)
        self.block.refuse(weight < 0, f"{self.model.source}: the chance of a choice set is negative")
        return weight

    def logsum(self, segment: int) -> FloatArray:
        if segment not in self._logsums:
            self._mix(segment, False)
        return self._logsums[segment]

    def shares(self, segment: int) -> dict[int, FloatArray]:
        return self._mix(segment, True)

    def _mix(self, segment: int, with_shares: bool) -> dict[int, FloatArray]:
        total, anything = np.zeros(self.block.shape, np.float32), np.zeros(self.block.shape, bool)
        shares = dict[int, FloatArray]()
        for weight, part in self.parts(segment):
            if with_shares:
                shares |= {mode: shares.get(mode, 0) + weight * chance for mode, chance in part.shares(segment).items()}
            total += weight * np.where(weight > 0, part.logsum(segment), 0)
            anything |= weight > 0
        self._logsums = {segment: np.where(anything, total, np.float32("-inf"))}
        return shares

    def parts(self, segment: int) -> Iterator[tuple[Numbers, ModeBlock]]:
        return ((self._weight(weights[segment]), part.on(self.block)) for weights, part in self.model.parts)
