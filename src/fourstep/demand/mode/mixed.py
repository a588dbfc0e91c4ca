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
    """Return the mode model of every segment: a plain logit if it has one part, and otherwise a mixture.

    `classes` has each segment's latent classes, in which only the random terms are left to fill in.
    """
    names = {label for segment_classes in classes for choice in segment_classes for label in choice.names}
    draws = integration.for_pairs(draws_in(names))
    # For each class and choice set, every segment's probability of it and choice within it.
    plain_components = list(zip(*map(components, classes), strict=True))
    count = len(draws) * len(plain_components)
    if count > MAX_PARTS:
        raise InputError(
            f"{source}: a forecast would need {count:,} combinations of classes, choice sets and "
            f"draws, over the limit of {MAX_PARTS:,}. Lower integration.forecast."
        )
    parts = []
    for draw_weight, draw in draws:
        for by_segment in plain_components:
            weights = [fix(probability, draw) * draw_weight for probability, _ in by_segment]
            model = ModeModel([_at_draw(choice, draw) for _, choice in by_segment], source)
            parts.append((weights, model))
    return parts[0][1] if len(parts) == 1 else MixedModes(parts, source)


def _at_draw(choice: Choice, draw: dict[str, float]) -> Choice:
    return choice.map(lambda expr, _: fix(expr, draw))


class MixedModes(Modes):
    """A mixture of logits, whose probabilities and logsum are the weighted means of its parts'.

    Each of `parts` has a weight for each segment, and a logit.
    """

    def __init__(self, parts: Sequence[tuple[list[Expr], ModeModel]], source: str) -> None:
        self.parts = parts
        self.source = source
        _, first_model = parts[0]
        self.modes = first_model.modes
        self.segments = first_model.segments
        self.names = set()
        for weights, model in parts:
            self.names.update(model.names, *(weight.names for weight in weights))

    def on(self, block: Block) -> "MixedBlock":
        return MixedBlock(self, block)


class MixedBlock:
    """A mixture's mode split on one block.

    There may be hundreds of parts, so none is kept. Ask for a segment's shares first, and its logsum is free.
    """

    def __init__(self, model: MixedModes, block: Block) -> None:
        self.model = model
        self.block = block
        self._last_logsum: dict[int, FloatArray] = {}  # by segment, for the last one alone

    def logsum(self, segment: int) -> FloatArray:
        if segment not in self._last_logsum:
            self._mix(segment, with_shares=False)
        return self._last_logsum[segment]

    def shares(self, segment: int) -> dict[int, FloatArray]:
        return self._mix(segment, with_shares=True)

    def parts(self, segment: int) -> Iterator[tuple[Numbers, ModeBlock]]:
        for weights, part in self.model.parts:
            yield self._evaluate_weight(weights[segment]), part.on(self.block)

    def _evaluate_weight(self, expr: Expr) -> Numbers:
        is_constant = expr.is_number and np.isfinite(expr.value)
        weight = np.float32(expr.value) if is_constant else self.block.utility(expr, ONE, self.model.source)
        self.block.refuse(weight < 0, f"{self.model.source}: the chance of a choice set is negative")
        return weight

    def _mix(self, segment: int, with_shares: bool) -> dict[int, FloatArray]:
        """Remember the segment's logsum, and return its shares if they are wanted."""
        logsum = np.zeros(self.block.shape, np.float32)
        has_any_part = np.zeros(self.block.shape, bool)
        shares: dict[int, FloatArray] = {}
        for weight, part in self.parts(segment):
            if with_shares:
                for mode, probability in part.shares(segment).items():
                    shares[mode] = shares.get(mode, 0) + weight * probability
            logsum += weight * np.where(weight > 0, part.logsum(segment), 0)
            has_any_part |= weight > 0
        self._last_logsum = {segment: np.where(has_any_part, logsum, np.float32("-inf"))}
        return shares
