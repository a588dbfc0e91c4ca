"""Mode choice over blocks of zone pairs, for all segments at once.

Each utility is split into a part that varies by pair and a constant. Segments with the same varying parts share them.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from fourstep.arrays import FloatArray, Numbers, aligned
from fourstep.choice.models.choices.structure import Choice
from fourstep.demand.kernels.nests import tree_of
from fourstep.expressions import ZERO, Expr
from fourstep.zones.linear_utility import split_constant
from fourstep.zones.pairs import Block

Varying = tuple[Expr, Expr]  # a utility less its constant, and its availability
_NO_CHANCES = np.empty((0, 0, 0), np.float32)


def _usable(choice: Choice) -> dict[int, Varying]:
    """Return the modes that a segment can ever use."""
    pairs = zip(choice.inputs, choice.available, strict=False)
    return {m: (split_constant(utility)[0], where) for m, (utility, where) in enumerate(pairs) if where is not ZERO}


class SplitBlock(Protocol):
    def logsum(self, segment: int) -> FloatArray:
        """Return (origins, zones), which is -inf where no mode is available."""

    def shares(self, segment: int) -> dict[int, FloatArray]:
        """Return the probability of each mode that the segment can ever use."""

    def parts(self, segment: int) -> Iterator[tuple[Numbers, "ModeBlock"]]:
        """Yield the plain models that it is a mixture of, each with its probability."""


class Modes(ABC):
    """One purpose's mode choice, for every segment. `names` are what it needs of the region."""

    modes: tuple[str, ...]
    segments: int
    names: set[str]

    @abstractmethod
    def on(self, block: Block) -> SplitBlock: ...

    def shared(self, block: Block) -> SplitBlock:
        """Like `on`, but the work is done once for all who ask."""
        if self not in block.shared:
            block.shared[self] = self.on(block)
        found: SplitBlock = block.shared[self]
        return found


class ModeModel(Modes):
    """`choices` has one a segment, with every parameter and attribute filled in."""

    def __init__(self, choices: Sequence[Choice], source: str) -> None:
        self.source, self.modes, self.segments = source, choices[0].alternatives, len(choices)
        self.choices, self.names = choices, set[str]().union(*(choice.names for choice in choices))
        self.usable = list(map(_usable, choices))
        users = Counter(varying for each in self.usable for varying in set(each.values()))
        # A utility that segments share has a slot of its own. The others take turns in their mode's.
        shared = [varying for varying, segments in users.items() if segments > 1]
        own = {varying: slot for slot, varying in enumerate(shared, len(self.modes))}
        slots = [{m: own.get(varying, m) for m, varying in each.items()} for each in self.usable]
        self.trees = [tree_of(choice, some, source) for choice, some in zip(choices, slots, strict=True)]
        self.slots = len(self.modes) + len(shared)

    def on(self, block: Block) -> "ModeBlock":
        return ModeBlock(self, block)


class ModeBlock:
    """It remembers the last segment's results. Asking for its shares first saves working out the logsum twice."""

    def __init__(self, model: ModeModel, block: Block) -> None:
        self.model, self.block = model, block
        self._utilities, self._held = aligned((model.slots, *block.shape)), dict[int, Varying]()
        self._last: tuple[int, FloatArray, FloatArray] = -1, _NO_CHANCES, _NO_CHANCES

    def logsum(self, segment: int) -> FloatArray:
        return self._choose(segment, False)[0]

    def shares(self, segment: int) -> dict[int, FloatArray]:
        return dict(zip(self.model.trees[segment][1], self._choose(segment, True)[1], strict=True))

    def parts(self, segment: int) -> Iterator[tuple[Numbers, "ModeBlock"]]:
        yield 1.0, self

    def _choose(self, segment: int, with_chances: bool) -> tuple[FloatArray, FloatArray]:
        if self._last[0] == segment and not (with_chances and self._last[2] is _NO_CHANCES):
            return self._last[1:]
        from fourstep.demand.kernels.loops import choose

        model, shape, (tree, modes) = self.model, self.block.shape, self.model.trees[segment]
        self._last = -1, _NO_CHANCES, _NO_CHANCES  # so that the new arrays get memory that is still in the cache
        for mode, slot in zip(modes, tree.slot.tolist(), strict=True):
            if self._held.get(slot) != (varying := model.usable[segment][mode]):
                self.block.utility(*varying, f"{model.source}, alternatives.{model.modes[mode]}", self._utilities[slot])
                self._held[slot] = varying
        chances = aligned((len(modes), *shape)) if with_chances else _NO_CHANCES
        choose(tree, self._utilities, logsum := aligned(shape), chances)
        self._last = segment, logsum, chances
        return logsum, chances
