"""One block of zone pairs in the reference and in the scenario, and how its utilities differ between the two.

The two are called sides: side 0 is the reference, and side 1 the scenario.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fourstep.arrays import FloatArray, Matrix, Numbers
from fourstep.demand.destination.choice import DestinationModel
from fourstep.demand.destination.mode_first import ModeFirst
from fourstep.demand.mode.logit import ModeBlock, Modes
from fourstep.expressions import ZERO, Expr, names_in
from fourstep.zones.linear_utility import split_constant
from fourstep.zones.pairs import Block, Region, as_cells

# The rows of a mode's gains: from its whole utility, from its terms of time and of money, from the route penalty, and
# its share of the trips.
WHOLE, TIME, MONEY, PENALTY, SHARE = range(5)
SIDES = (0, 1)
TINY = 1e-30  # the least divisor, so that an origin with no trips gets 0


@dataclass(frozen=True)
class PurposeSide:
    """One purpose's models and data, in the reference or in the scenario.

    - `upper`: the model that chooses destinations.
    - `modes`: the mode model, as `valued_modes` prepares it. Each latent class's `carried` has the utility of a dollar,
      then each mode's time terms, each mode's money terms, and what the route penalty adds to each mode's.
    - `land`: by segment, the destination's utility without the mode logsum and the skims.
    - `size`: by segment, those of its terms that use a size variable.
    - `deterrence`: by segment, the terms of the destination's utility that use skims directly.
    - `pivot`: the modelled trips and the pivoted trips, each by mode, or None if the purpose is not pivoted.
    - `unfelt_costs`: by mode and then segment, the dollars of a trip that the utility leaves out, if there are any.
    """

    region: Region
    upper: DestinationModel | ModeFirst
    modes: Modes
    land: Sequence[Expr]
    size: Sequence[Expr]
    deterrence: Sequence[tuple[Expr, ...]]
    pivot: tuple[Mapping[str, Matrix], Mapping[str, Matrix]] | None
    unfelt_costs: Mapping[str, Sequence[Expr]]

    @property
    def names(self) -> set[str]:
        """The skims and zone variables that it uses."""
        costs = [cost for by_segment in self.unfelt_costs.values() for cost in by_segment]
        return names_in(costs) | self.upper.names | self.modes.names

    def pivot_ratios(self, band: slice) -> dict[str, FloatArray]:
        """Return each mode's pivoted trips over its modelled ones, or nothing if there is no pivot."""
        modelled, pivoted = self.pivot or ({}, {})
        ratios = {}
        for mode in modelled:
            trips = modelled[mode][band]
            ratios[mode] = np.divide(pivoted[mode][band], trips, out=np.zeros_like(trips), where=trips > TINY)
        return ratios


@dataclass(frozen=True)
class MixtureComponent:
    """One component of a segment's mixed mode choice: the logit of one latent class, draw and choice set.

    `weight` is its share of the mixture, as one number or by zone pair.
    """

    block: ModeBlock
    segment: int
    weight: Numbers

    @property
    def utility_per_dollar(self) -> float:
        """The marginal utility of money."""
        return self.block.model.choices[self.segment].carried[0].value

    @property
    def usable_modes(self) -> int:
        """The number of modes that it can ever use."""
        return len(self.block.model.utilities[self.segment])

    @cached_property
    def logsum(self) -> FloatArray:
        """The logsum over modes."""
        return self.block.logsum(self.segment)

    @cached_property
    def probabilities(self) -> dict[str, FloatArray]:
        """Each mode's probability, by name. Modes that are never available are left out."""
        names = self.block.model.modes
        return {names[mode]: probability for mode, probability in self.block.shares(self.segment).items()}

    def terms(self, mode: str) -> tuple[Expr, ...]:
        """Return a mode's WHOLE utility and its terms of TIME, MONEY and PENALTY, or nothing if it is lacking."""
        choice = self.block.model.choices[self.segment]
        if mode not in choice.alternatives:
            return ()
        position = choice.alternatives.index(mode)
        return choice.inputs[position], *choice.carried[1 + position :: len(choice.alternatives)]


def logsum_gain(before: FloatArray, after: FloatArray) -> FloatArray:
    """Return the change in a logsum. A trip that is stranded on either side has no finite gain, and gets 0."""
    with np.errstate(invalid="ignore"):
        return _zero_gaps(after - before)


def _zero_gaps(values: FloatArray) -> FloatArray:
    """Overwrite the values that are not finite with 0, and return the array."""
    values = np.asarray(values)
    np.copyto(values, 0, where=~np.isfinite(values))
    return values


def _are_equal(before: FloatArray, after: FloatArray) -> bool:
    """Say whether two arrays of a variable are the same, to within rounding."""
    if before.dtype.kind != "f":
        return np.array_equal(before, after)
    # Most skims have the same bits, or else differ in their first row.
    if before.dtype == after.dtype and before.tobytes() == after.tobytes():
        return True
    return all(
        np.allclose(before[rows], after[rows], rtol=1e-6, atol=0, equal_nan=True) for rows in (slice(1), slice(None))
    )


class BlockComparison:
    """The same block of zone pairs on both sides.

    `modes` are those that either side has. `pivot_ratios` are each side's, for the band that the blocks are in.
    """

    def __init__(
        self,
        sides: Sequence[PurposeSide],
        blocks: Sequence[Block],
        modes: list[str],
        pivot_ratios: Sequence[Mapping[str, FloatArray]],
    ) -> None:
        self.sides = sides
        self.blocks = blocks
        self.modes = modes
        self.shape = blocks[0].shape
        self.zeros = blocks[0].cells(ZERO)
        self._ones = np.ones(self.shape[1], np.float32)
        rows = blocks[0].within
        self._pivot_ratios = [{mode: ratio[rows] for mode, ratio in by_mode.items()} for by_mode in pivot_ratios]
        self._is_unchanged: dict[str, bool] = {}
        self._changes: dict[tuple[Expr, Expr], FloatArray | None] = {}

    def by_origin(self, values: FloatArray) -> FloatArray:
        """Sum an array of pairs over the destinations. A product with ones is faster than `sum`."""
        return np.asarray(values @ self._ones)

    def choose_modes(self, segment: int) -> None:
        """Work out a plain logit's mode shares on both sides. Its logsums, which are needed first, come with them."""
        for side, block in zip(self.sides, self.blocks, strict=True):
            split = side.modes.shared(block)
            if isinstance(split, ModeBlock):
                split.shares(segment)

    def components(self, side: int, segment: int) -> list[MixtureComponent]:
        """Return the plain logits that a segment's mode choice is a mixture of."""
        split = self.sides[side].modes.shared(self.blocks[side])
        return [MixtureComponent(block, segment, weight) for weight, block in split.parts(segment)]

    def modes_only_on(self, side: int) -> list[str]:
        """Return the modes that one side has, and the other lacks."""
        return [mode for mode in self.sides[side].modes.modes if mode not in self.sides[1 - side].modes.modes]

    def pivoted(self, side: int, mode: str, trips: FloatArray) -> FloatArray:
        """Scale a mode's modelled trips by one side's pivot ratios, if it has any."""
        ratios = self._pivot_ratios[side]
        return trips * ratios[mode] if ratios else trips

    def is_same(self, before: tuple[Expr, ...], after: tuple[Expr, ...]) -> bool:
        """Say whether some terms are the same on both sides, in their form and in their data."""
        return before == after and all(self._has_same_data(label) for term in before for label in term.names)

    def has_same_values(self, before: tuple[Expr, ...], after: tuple[Expr, ...]) -> bool:
        """Say whether some terms come to the same on both sides, though a skim may have another name on each."""
        if before == after:
            return self.is_same(before, after)
        return len(before) == len(after) and all(
            _are_equal(self.blocks[0].cells(old), self.blocks[1].cells(new))
            for old, new in zip(before, after, strict=True)
        )

    def _has_same_data(self, label: str) -> bool:
        if label not in self._is_unchanged:
            self._is_unchanged[label] = _are_equal(self.blocks[0].values[label], self.blocks[1].values[label])
        return self._is_unchanged[label]

    def change(self, before: Expr, after: Expr) -> FloatArray | None:
        """Return `after` in the scenario less `before` in the reference, or None if they are the same.

        The change is 0 where either side has no value.
        """
        varying_before, constant_before = split_constant(before)
        varying_after, constant_after = split_constant(after)
        if constant_before == constant_after:  # segments that differ only in a constant then share the work
            before, after = varying_before, varying_after
        if (before, after) not in self._changes:
            self._changes[before, after] = self._subtract(before, after)
        return self._changes[before, after]

    def _subtract(self, before: Expr, after: Expr) -> FloatArray | None:
        if self.is_same((before,), (after,)):
            return None
        with np.errstate(invalid="ignore"):
            change = np.asarray(self.blocks[1].scope(after) - self.blocks[0].scope(before), np.float32)
        return as_cells(_zero_gaps(change), self.shape)

    def term_changes(self, twins: Sequence[MixtureComponent], mode: str) -> list[FloatArray | None]:
        """Return the changes in a mode's WHOLE utility and its terms of TIME, MONEY and PENALTY.

        `twins` are the same component on each side. A change is None if there is none, or if a side lacks the mode.
        """
        before, after = (component.terms(mode) for component in twins)
        if not (before and after):
            return [None] * SHARE
        return [self.change(old, new) for old, new in zip(before, after, strict=True)]

    def utility_change(self, twins: Sequence[MixtureComponent], mode: str) -> FloatArray | None:
        """Return the change in a mode's whole utility, or None if there is none, or if a side lacks the mode."""
        before, after = (component.terms(mode) for component in twins)
        return self.change(before[WHOLE], after[WHOLE]) if before and after else None

    def add_gains(self, twins: Sequence[MixtureComponent], mode: str, trips: FloatArray, by_mode: FloatArray) -> None:
        """Add a mode's `trips` times each of its `term_changes`, in dollars, to `by_mode` (modes, 5, origins)."""
        for row, change in enumerate(self.term_changes(twins, mode)):
            if change is not None:
                by_mode[self.modes.index(mode), row] += np.vecdot(trips, change) / twins[0].utility_per_dollar
