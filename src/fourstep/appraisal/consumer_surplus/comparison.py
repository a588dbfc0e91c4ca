"""One block of zone pairs on two sides, 0 for the reference and 1 for the scenario, and how they differ."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fourstep.arrays import FloatArray, Matrix, Numbers
from fourstep.demand.destination.choice import DestinationModel
from fourstep.demand.destination.mode_first import ModeFirst
from fourstep.demand.mode.logit import ModeBlock, Modes
from fourstep.expressions import ZERO, Expr
from fourstep.zones.linear_utility import split_constant
from fourstep.zones.pairs import Block, Region, as_cells

WHOLE, TIME, MONEY, SHARE = range(4)  # the rows of a mode's gains; the last is its share of the trips


@dataclass(frozen=True)
class PurposeSide:
    """One purpose in the reference or the scenario.

    Each class of `modes` carries the utility of a dollar, and each mode's terms of time and then of money. By
    segment, `land` is the destination's utility without travel, and `deterrence` its terms of skims. `pivot` has the
    modelled and the pivoted trips by mode.
    """

    region: Region
    upper: DestinationModel | ModeFirst
    modes: Modes
    land: Sequence[Expr]
    deterrence: Sequence[tuple[Expr, ...]]
    pivot: tuple[Mapping[str, Matrix], Mapping[str, Matrix]] | None

    def pivot_ratios(self, band: slice) -> dict[str, FloatArray]:
        """Return each mode's pivoted trips over its modelled ones, if there is a pivot."""
        modelled, pivoted = self.pivot or ({}, {})
        cells = {mode: (trips[band], pivoted[mode][band]) for mode, trips in modelled.items()}
        return {k: np.divide(new, old, out=np.zeros_like(old), where=old > 1e-30) for k, (old, new) in cells.items()}


@dataclass(frozen=True)
class MixtureComponent:
    """One class, draw and choice set of a segment's mode choice on one side, which has this `weight`."""

    block: ModeBlock
    segment: int
    weight: Numbers

    @property
    def dollar(self) -> float:
        """The utility of a dollar."""
        return self.block.model.choices[self.segment].carried[0].value

    @cached_property
    def logsum(self) -> FloatArray:
        """Over its modes."""
        return self.block.logsum(self.segment)

    @cached_property
    def chances(self) -> dict[str, FloatArray]:
        """The probability of each mode that it can ever use."""
        return {self.block.model.modes[m]: chance for m, chance in self.block.shares(self.segment).items()}

    def terms(self, mode: str) -> tuple[Expr, ...]:
        """Return a mode's WHOLE utility and its terms of TIME and MONEY, or nothing if this side lacks the mode."""
        choice = self.block.model.choices[self.segment]
        if mode not in choice.alternatives:
            return ()
        j = choice.alternatives.index(mode)
        return choice.inputs[j], *choice.carried[1 + j :: len(choice.alternatives)]


def logsum_gain(before: FloatArray, after: FloatArray) -> FloatArray:
    """A trip that is stranded on either side has no finite gain, and counts as 0."""
    with np.errstate(invalid="ignore"):
        return _finite(after - before)


def _finite(values: FloatArray) -> FloatArray:
    """Put 0 in place of those that are not finite, and return them."""
    gaps = ~np.isfinite(values := np.asarray(values))
    np.copyto(values, 0, where=gaps)
    return values


def _is_close(before: FloatArray, after: FloatArray) -> bool:
    """Most skims have the same bits, or else differ in their first row."""
    if before.dtype == after.dtype and before.tobytes() == after.tobytes():
        return True
    return all(np.allclose(before[rows], after[rows], 1e-6, 0, True) for rows in (slice(1), slice(None)))


class BlockComparison:
    """`modes` are those of either side, and `ratios` each side's pivots for the band that the blocks are in."""

    def __init__(
        self,
        sides: Sequence[PurposeSide],
        blocks: Sequence[Block],
        modes: list[str],
        ratios: Sequence[Mapping[str, FloatArray]],
    ) -> None:
        self.sides, self.blocks, self.modes, self.shape = sides, blocks, modes, blocks[0].shape
        self.ones, self.nothing = np.ones(self.shape[1], np.float32), blocks[0].cells(ZERO)
        self._ratios = [{mode: cells[blocks[0].within] for mode, cells in each.items()} for each in ratios]
        self._kept, self._rises = dict[str, bool](), dict[tuple[Expr, Expr], FloatArray | None]()

    def parts(self, side: int, segment: int) -> list[MixtureComponent]:
        """Return the plain models that a segment's mode choice is a mixture of."""
        modes = self.sides[side].modes.shared(self.blocks[side])
        return [MixtureComponent(block, segment, weight) for weight, block in modes.parts(segment)]

    def pivoted(self, side: int, mode: str, trips: FloatArray) -> FloatArray:
        """Return some modelled trips as the pivot leaves them."""
        return trips * self._ratios[side][mode] if self._ratios[side] else trips

    def is_same(self, before: tuple[Expr, ...], after: tuple[Expr, ...]) -> bool:
        """Say whether some terms are the same on both sides, in their form and in their data."""
        return before == after and all(self._is_kept(label) for term in before for label in term.names)

    def _is_kept(self, label: str) -> bool:
        if label not in self._kept:
            before, after = (block.values[label] for block in self.blocks)
            self._kept[label] = _is_close(before, after) if before.dtype.kind == "f" else np.array_equal(before, after)
        return self._kept[label]

    def rise(self, before: Expr, after: Expr) -> FloatArray | None:
        """Return the rise of an expression, which is 0 where either side has no value, or None if it is the same."""
        (old, old_constant), (new, new_constant) = split_constant(before), split_constant(after)
        if old_constant == new_constant:  # segments that differ only in a constant then share the work
            before, after = old, new
        if (before, after) not in self._rises:
            self._rises[before, after] = None
            if not self.is_same((before,), (after,)):
                with np.errstate(invalid="ignore"):
                    rise = np.asarray(self.blocks[1].scope(after) - self.blocks[0].scope(before), np.float32)
                self._rises[before, after] = as_cells(_finite(rise), self.shape)
        return self._rises[before, after]

    def utility_rise(self, parts: Sequence[MixtureComponent], mode: str) -> FloatArray | None:
        """Return the rise of a mode's utility from one part to its twin, if both have the mode and it differs."""
        before, after = (part.terms(mode) for part in parts)
        return self.rise(before[WHOLE], after[WHOLE]) if before and after else None

    def add_gains(self, parts: Sequence[MixtureComponent], mode: str, trips: FloatArray, into: FloatArray) -> None:
        """Add the dollars that some trips gain by each kind of a mode's terms, `into` (modes, 4, origins)."""
        for row, before, after in zip((WHOLE, TIME, MONEY), *(part.terms(mode) for part in parts), strict=False):
            if (rise := self.rise(before, after)) is not None:
                into[self.modes.index(mode), row] += np.vecdot(trips, rise) / parts[0].dollar
