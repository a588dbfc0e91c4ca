"""Mode choice over blocks of zone pairs, for all segments at once.

Each utility is split into a part that varies by pair and a constant. Segments with the same varying parts share them.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from fourstep.arrays import FloatArray, Numbers, aligned
from fourstep.choice.models.choices.structure import Choice
from fourstep.demand.kernels.nests import nest_tree
from fourstep.expressions import ZERO, Expr
from fourstep.zones.linear_utility import split_constant
from fourstep.zones.pairs import Block

_NO_PROBABILITIES = np.empty((0, 0, 0), np.float32)


class VaryingUtility(NamedTuple):
    """A utility without its constant, and the condition under which its alternative is available."""

    utility: Expr
    available: Expr


class SplitBlock(Protocol):
    """The mode split on one block of zone pairs. Arrays are (origins, zones)."""

    def logsum(self, segment: int) -> FloatArray:
        """Return the logsum over modes, which is -inf where no mode is available."""

    def shares(self, segment: int) -> dict[int, FloatArray]:
        """Return the probability of each mode that the segment can ever use."""

    def parts(self, segment: int) -> Iterator[tuple[Numbers, "ModeBlock"]]:
        """Yield the plain models that the split is a mixture of, each with its probability."""


class Modes(ABC):
    """Base class of one purpose's mode choice for every segment. `names` are the skims and zone variables it needs."""

    modes: tuple[str, ...]
    segments: int
    names: set[str]

    @abstractmethod
    def on(self, block: Block) -> SplitBlock:
        """Return the mode split on a block."""

    def shared(self, block: Block) -> SplitBlock:
        """Return the mode split on a block, as one object for all callers, so that they share its work."""
        if self not in block.mode_splits:
            block.mode_splits[self] = self.on(block)
        split: SplitBlock = block.mode_splits[self]
        return split


class ModeModel(Modes):
    """A plain, nested or cross-nested logit of modes.

    - `choices`: each segment's model, with every parameter and household attribute filled in.
    - `utilities`: for each segment, the utilities of the modes that it can use.
    - `trees`: for each segment, its `NestTree` and the modes in it.
    - `slots`: the number of working arrays that utilities are evaluated into. A utility that several segments share has
      a slot of its own, and so is evaluated once. The others take turns in their mode's slot.
    """

    def __init__(self, choices: Sequence[Choice], source: str) -> None:
        self.choices = choices
        self.source = source
        self.modes = choices[0].alternatives
        self.segments = len(choices)
        self.names = {label for choice in choices for label in choice.names}
        self.utilities = [_usable_utilities(choice) for choice in choices]

        segments_using = Counter(utility for by_mode in self.utilities for utility in set(by_mode.values()))
        shared = [utility for utility, segments in segments_using.items() if segments > 1]
        shared_slots = {utility: slot for slot, utility in enumerate(shared, len(self.modes))}
        self.slots = len(self.modes) + len(shared)
        self.trees = []
        for choice, by_mode in zip(choices, self.utilities, strict=True):
            slots = {mode: shared_slots.get(utility, mode) for mode, utility in by_mode.items()}
            self.trees.append(nest_tree(choice, slots, source))

    def on(self, block: Block) -> "ModeBlock":
        return ModeBlock(self, block)


def _usable_utilities(choice: Choice) -> dict[int, VaryingUtility]:
    """Return the utility of each mode that a segment can ever use."""
    utilities = {}
    for mode, available in enumerate(choice.available):
        if available is not ZERO:
            varying, _ = split_constant(choice.inputs[mode])
            utilities[mode] = VaryingUtility(varying, available)
    return utilities


class _SegmentSplit(NamedTuple):
    segment: int
    logsum: FloatArray
    probabilities: FloatArray


class ModeBlock:
    """A logit's mode split on one block.

    It remembers the last segment's results. Ask for a segment's shares first, and its logsum costs nothing more.
    """

    def __init__(self, model: ModeModel, block: Block) -> None:
        self.model = model
        self.block = block
        self._slots = aligned((model.slots, *block.shape))
        self._slot_contents: dict[int, VaryingUtility] = {}
        self._last: _SegmentSplit | None = None

    def logsum(self, segment: int) -> FloatArray:
        if self._last is not None and self._last.segment == segment:
            return self._last.logsum
        return self._choose(segment, with_probabilities=False).logsum

    def shares(self, segment: int) -> dict[int, FloatArray]:
        _, modes = self.model.trees[segment]
        if self._last is None or self._last.segment != segment or self._last.probabilities is _NO_PROBABILITIES:
            return dict(zip(modes, self._choose(segment, with_probabilities=True).probabilities, strict=True))
        return dict(zip(modes, self._last.probabilities, strict=True))

    def parts(self, segment: int) -> Iterator[tuple[Numbers, "ModeBlock"]]:
        yield 1.0, self

    def _choose(self, segment: int, with_probabilities: bool) -> _SegmentSplit:
        from fourstep.demand.kernels.nested_logit import nest_scratch, nested_logit

        self._last = None  # so that the new arrays get memory that is still in the cache
        tree, modes = self.model.trees[segment]
        for mode, slot in zip(modes, tree.slot.tolist(), strict=True):
            varying = self.model.utilities[segment][mode]
            if self._slot_contents.get(slot) != varying:
                place = f"{self.model.source}, alternatives.{self.model.modes[mode]}"
                self.block.utility(varying.utility, varying.available, place, out=self._slots[slot])
                self._slot_contents[slot] = varying
        probabilities = aligned((len(modes), *self.block.shape)) if with_probabilities else _NO_PROBABILITIES
        logsum = aligned(self.block.shape)
        nested_logit(tree, self._slots, nest_scratch(len(tree.member), len(tree.scale)), logsum, probabilities)
        self._last = _SegmentSplit(segment, logsum, probabilities)
        return self._last
