"""One segment's nested logit, laid out in arrays for the compiled loop."""

import math
from collections.abc import Container, Mapping
from typing import NamedTuple

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.choice.models.choices.structure import Choice
from fourstep.errors import InputError
from fourstep.zones.linear_utility import split_constant


class NestTree(NamedTuple):
    """One segment's nests, from the lowest to the root. A nest's logsum is scale * ln sum exp((V + shift) / scale).

    `member`, `shift` and `is_in_higher_nest` have an entry for each link from a nest to one of its members.
    A nest's links run from `first[nest]` up to `first[nest + 1]`. A member of 0 or more is one of the segment's modes,
    whose utility is in `slot[member]`. A member below 0 is the nest numbered -1 - member.
    `constant` is added to the root's logsum.
    """

    first: IntArray
    member: IntArray
    shift: FloatArray
    is_in_higher_nest: BoolArray
    scale: FloatArray
    inverse_scale: FloatArray
    slot: IntArray
    constant: np.float32


class _NestMember(NamedTuple):
    """A mode or a nest, numbered as in `NestTree.member`, and a constant to add to its utility."""

    number: int
    constant: float


class _UsedNest(NamedTuple):
    scale: float
    members: list[_NestMember]


def nest_tree(choice: Choice, slots: Mapping[int, int], source: str) -> tuple[NestTree, list[int]]:
    """Return a segment's tree, and the modes in it. `slots` has the slot of each mode that the segment can use."""
    nests, constant = _used_nests(choice, slots, source)
    links = [member for nest in nests for member in nest.members]
    modes = sorted({member.number for member in links if member.number >= 0})
    tree = NestTree(
        first=np.cumsum([0, *(len(nest.members) for nest in nests)]),
        member=np.array([modes.index(number) if number >= 0 else number for number, _ in links], int),
        shift=np.array([member.constant for member in links], np.float32),
        is_in_higher_nest=np.array(_is_in_higher_nest(nests), bool),
        scale=np.array([nest.scale for nest in nests], np.float32),
        inverse_scale=np.array([1 / nest.scale for nest in nests], np.float32),
        slot=np.array([slots[mode] for mode in modes], int),
        constant=np.float32(constant),
    )
    return tree, modes


def _used_nests(choice: Choice, usable_modes: Container[int], source: str) -> tuple[list[_UsedNest], float]:
    """Return the root and the nests that have two or more usable members, and the root's constant.

    Each nest passes its members' highest constant upward in float64, so a large one costs no precision.
    """
    assert choice.nesting is not None
    utilities, scales, allocations = choice.nesting.split(choice.inputs)
    # The modes and then the nests, as the model numbers them. None stands for one that cannot be used.
    nodes: list[_NestMember | None] = [
        _NestMember(mode, split_constant(utility)[1]) if mode in usable_modes else None
        for mode, utility in enumerate(utilities)
    ]
    nests: list[_UsedNest] = []
    highest = 0.0
    for position, (children, scale, shares) in enumerate(zip(choice.nesting.members, scales, allocations, strict=True)):
        if not (scale.is_number and scale.value > 0 and all(share.is_number and share.value >= 0 for share in shares)):
            raise InputError(
                f"{source}: in a study, a nest's scale must be above 0, its allocations 0 or more, and neither "
                "may vary by zone"
            )
        members = []
        for child, share in zip(children, shares, strict=True):
            node = nodes[child]
            if node is not None and share.value > 0:
                members.append(_NestMember(node.number, node.constant + math.log(share.value)))
        is_root = position == len(scales) - 1
        if len(members) < 2 and not is_root:
            nodes.append(members[0] if members else None)
            continue
        highest = max((member.constant for member in members), default=0.0)
        shifted = [_NestMember(member.number, member.constant - highest) for member in members]
        nests.append(_UsedNest(scale.value, shifted))
        nodes.append(_NestMember(-len(nests), highest))
    return nests, highest


def _is_in_higher_nest(nests: list[_UsedNest]) -> list[bool]:
    """Say for each link whether its member has been met already, on the way down from the root."""
    met: set[int] = set()
    from_root_down = []
    for nest in reversed(nests):
        flags = []
        for member in nest.members:
            flags.append(member.number in met)
            met.add(member.number)
        from_root_down.append(flags)
    return [flag for flags in reversed(from_root_down) for flag in flags]
