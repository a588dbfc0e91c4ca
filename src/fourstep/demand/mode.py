"""Mode choice over blocks of zone pairs, for all segments at once.

Each utility is split into a part that varies by pair and a constant. Segments with the same varying
parts share their arrays and their `exp`, and differ only by a factor on each.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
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

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.members, self.shifts, self.factors, self.scale))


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

    def on(self, block: Block) -> "ModeBlock":
        return ModeBlock(self, block)


class ModeBlock:
    def __init__(self, model: ModeModel, block: Block) -> None:
        self.model, self.block = model, block
        self._values: dict[_Mode | _Nest, FloatArray] = {}
        self._powers: dict[tuple[object, ...], _Powers] = {}
        self._weights: dict[_Nest, tuple[list[FloatArray], FloatArray]] = {}

    def logsum(self, segment: int) -> FloatArray:
        tree, constant = self.model.trees[segment]
        return np.array(-np.inf, np.float32) if tree is None else self._value(tree) + np.float32(constant)

    def split(self, segment: int, trips: FloatArray) -> Iterator[tuple[int, FloatArray]]:
        """Yield modes with their part of `trips`. A cross-nested mode comes once for each of its nests."""
        tree = self.model.trees[segment][0]
        waiting = [] if tree is None else [(tree, trips)]
        while waiting:
            node, flow = waiting.pop()
            if isinstance(node, _Mode):
                yield self.model.modes.index(node.label), flow
            else:
                weights, total = self._weigh(node)
                each = flow / total
                waiting += [(member, each * weight) for member, weight in zip(node.members, weights, strict=True)]

    def _value(self, node: _Mode | _Nest) -> FloatArray:
        if node not in self._values:
            if isinstance(node, _Mode):
                label = f"{self.model.source}, alternatives.{node.label}"
                self._values[node] = self.block.utility(node.utility, node.available, label)
            else:
                value = np.log(self._weigh(node)[1])
                value = value if node.scale == 1 else value * node.scale
                self._values[node] = value + self._power(node)[0]
        return self._values[node]

    def _power(self, nest: _Nest) -> _Powers:
        """Return the members' maximum, the `exp` of each below it, and where the nest is empty, if anywhere."""
        key = (nest.members, nest.shifts, nest.scale)
        if key not in self._powers:
            values = [
                self._value(m) + s if s else self._value(m) for m, s in zip(nest.members, nest.shifts, strict=True)
            ]
            top: Any = reduce(np.maximum, values)
            empty = top == -np.inf if top.min() == -np.inf else None
            level = top if empty is None else np.where(empty, np.float32(0), top)
            below = (value - level for value in values)
            self._powers[key] = top, [np.exp(b if nest.scale == 1 else b * (1 / nest.scale)) for b in below], empty
        return self._powers[key]

    def _weigh(self, nest: _Nest) -> tuple[list[FloatArray], FloatArray]:
        if nest not in self._weights:
            _, powers, empty = self._power(nest)
            weights = [p if f == 1 else p * f for p, f in zip(powers, nest.factors, strict=True)]
            total = reduce(np.add, weights)
            self._weights[nest] = weights, total if empty is None else total + empty  # so that it can be divided by
        return self._weights[nest]
