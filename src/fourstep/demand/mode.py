"""Mode choice over blocks of zone pairs, for all segments at once.

Each utility is split into a part that varies by pair and a constant. Segments with the same varying
parts share their arrays and their `exp`, and differ only by a factor on each.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import iadd
from typing import Any, Protocol

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.demand.pairs import Block, Region, split_constant
from fourstep.errors import InputError
from fourstep.expressions import ZERO, Expr
from fourstep.models.choices.structure import Choice

# Beyond this many units of utility a constant's factor could underflow, so it is added to the array.
_WIDEST_FACTOR = 30.0
_Powers = tuple[FloatArray, list[FloatArray], FloatArray | None]


@dataclass(frozen=True)
class _Mode:
    label: str
    utility: Expr
    available: Expr


@dataclass(frozen=True)
class _Nest:
    """scale * ln sum factor * exp((member + shift) / scale)."""

    members: "tuple[_Mode | _Nest, ...]"
    shifts: tuple[float, ...]
    factors: tuple[float, ...]
    scale: float

    @cached_property
    def shape(self) -> Hashable:
        """What nests have in common that differ only in their factors."""
        return _Nest(self.members, self.shifts, (), self.scale)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.members, self.shifts, self.factors, self.scale))


def _keys(node: _Mode | _Nest) -> Iterator[Hashable]:
    """Yield everything in a tree that is worked out once and remembered."""
    yield node
    if isinstance(node, _Nest):
        yield node.shape
        yield from (key for member in node.members for key in _keys(member))


def _simplify(choice: Choice, source: str) -> tuple[_Mode | _Nest | None, float]:
    """Return one segment's tree without what is never available to it, and its constant."""
    assert choice.nesting is not None
    utilities, scales, allocations = choice.nesting.split(choice.inputs)
    nodes: list[tuple[_Mode | _Nest | None, float]] = []
    for label, utility, available in zip(choice.alternatives, utilities, choice.available, strict=True):
        varying, constant = split_constant(utility)
        nodes.append((None if available is ZERO else _Mode(label, varying, available), constant))
    for members, scale, shares in zip(choice.nesting.members, scales, allocations, strict=True):
        if not (scale.is_number and scale.value > 0 and all(s.is_number and s.value >= 0 for s in shares)):
            raise InputError(
                f"{source}: in a study, a nest's scale must be above 0, its allocations 0 or more, and neither "
                "may vary by zone"
            )
        live = [
            (node, nodes[m][1] + math.log(share.value))
            for m, share in zip(members, shares, strict=True)
            if (node := nodes[m][0]) is not None and share.value > 0
        ]
        if len(live) < 2:
            nodes.append(live[0] if live else (None, 0.0))
            continue
        top = max(constant for _, constant in live)
        shifts = tuple(c - top if (top - c) / scale.value > _WIDEST_FACTOR else 0.0 for _, c in live)
        factors = tuple(math.exp((c - top - s) / scale.value) for (_, c), s in zip(live, shifts, strict=True))
        nodes.append((_Nest(tuple(node for node, _ in live), shifts, factors, scale.value), top))
    return nodes[-1]


def _exp_below(value: FloatArray, level: FloatArray, scale: float) -> FloatArray:
    below = np.asarray(value - level)
    if scale != 1:
        below *= 1 / scale
    np.exp(below, out=below)
    return below


class SplitBlock(Protocol):
    def logsum(self, segment: int) -> FloatArray: ...

    def split(self, segment: int, trips: FloatArray) -> Iterator[tuple[int, FloatArray]]: ...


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

    def logsums(self, region: Region) -> Iterator[tuple[slice, list[FloatArray]]]:
        """Yield each band's logsums, one (origins, zones) array a segment."""

        def work(band: slice) -> list[FloatArray]:
            result = np.empty((self.segments, band.stop - band.start, len(region)), np.float32)
            for block in region.blocks(band, self.names):
                modes = self.on(block)
                for segment, out in enumerate(result):
                    out[block.within] = modes.logsum(segment)
            return list(result)

        return region.over_bands(work)


class ModeModel(Modes):
    """`choices` has one a segment, with every parameter and attribute filled in."""

    def __init__(self, choices: Sequence[Choice], source: str) -> None:
        self.source, self.modes, self.segments = source, choices[0].alternatives, len(choices)
        self.names = set[str]().union(*(choice.names for choice in choices))
        self.trees = [_simplify(choice, source) for choice in choices]
        users = Counter(key for tree, _ in self.trees if tree for key in set(_keys(tree)))
        self.common = {key for key, segments in users.items() if segments > 1}

    def on(self, block: Block) -> "ModeBlock":
        return ModeBlock(self, block)


class ModeBlock:
    def __init__(self, model: ModeModel, block: Block) -> None:
        self.model, self.block = model, block
        self._segment = 0
        self._values: dict[Hashable, FloatArray] = {}
        self._powers: dict[Hashable, _Powers] = {}
        self._weights: dict[Hashable, tuple[list[FloatArray], FloatArray]] = {}

    def _tree(self, segment: int) -> tuple[_Mode | _Nest | None, float]:
        """Forget the arrays that only the last segment used. The next then get memory that is still in the cache."""
        if segment != self._segment:
            self._segment = segment
            for known in (self._values, self._powers, self._weights):
                for key in known.keys() - self.model.common:
                    del known[key]
        return self.model.trees[segment]

    def logsum(self, segment: int) -> FloatArray:
        tree, constant = self._tree(segment)
        return np.array(-np.inf, np.float32) if tree is None else self._value(tree) + np.float32(constant)

    def split(self, segment: int, trips: FloatArray) -> Iterator[tuple[int, FloatArray]]:
        """Yield modes with their part of `trips`. A cross-nested mode comes once for each of its nests."""
        tree = self._tree(segment)[0]
        return iter(()) if tree is None else self._divide(tree, trips)

    def _divide(self, node: _Mode | _Nest, flow: FloatArray) -> Iterator[tuple[int, FloatArray]]:
        if isinstance(node, _Mode):
            yield self.model.modes.index(node.label), flow
        else:
            weights, total = self._weigh(node)
            each = flow / total
            for member, weight in zip(node.members, weights, strict=True):
                yield from self._divide(member, each * weight)

    def _value(self, node: _Mode | _Nest) -> FloatArray:
        if node not in self._values:
            if isinstance(node, _Mode):
                label = f"{self.model.source}, alternatives.{node.label}"
                self._values[node] = self.block.utility(node.utility, node.available, label)
            else:
                value = np.log(self._weigh(node)[1])
                if node.scale != 1:
                    value *= node.scale
                value += self._power(node)[0]
                self._values[node] = value
        return self._values[node]

    def _power(self, nest: _Nest) -> _Powers:
        """Return the members' maximum, the `exp` of each below it, and where the nest is empty, if anywhere."""
        if (key := nest.shape) not in self._powers:
            values = [
                self._value(m) + s if s else self._value(m) for m, s in zip(nest.members, nest.shifts, strict=True)
            ]
            top: Any = reduce(np.maximum, values)
            empty = top == -np.inf if top.min() == -np.inf else None
            level = top if empty is None else np.where(empty, np.float32(0), top)
            self._powers[key] = top, [_exp_below(value, level, nest.scale) for value in values], empty
        return self._powers[key]

    def _weigh(self, nest: _Nest) -> tuple[list[FloatArray], FloatArray]:
        if nest not in self._weights:
            _, powers, empty = self._power(nest)
            weights = [p if f == 1 else p * f for p, f in zip(powers, nest.factors, strict=True)]
            total = reduce(iadd, weights[2:], weights[0] + weights[1])
            self._weights[nest] = weights, total if empty is None else total + empty  # so that it can be divided by
        return self._weights[nest]
