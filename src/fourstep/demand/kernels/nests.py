"""One segment's nested logit, laid out in arrays for the compiled loop."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.choice.models.choices.structure import Choice
from fourstep.errors import InputError
from fourstep.zones.linear_utility import split_constant


class Tree(NamedTuple):
    """One segment's nests, from the lowest to the root. A nest is scale * ln sum exp((member + shift) / scale).

    Its members run from `first[nest]`. Each is one of the segment's modes, whose utility is in a `slot`, or is -1 less
    the number of a nest. A member `is_again` if a higher nest has it too.
    """

    first: IntArray
    member: IntArray
    shift: FloatArray
    is_again: BoolArray
    scale: FloatArray
    sharpness: FloatArray  # 1 / scale
    slot: IntArray
    constant: np.float32


def tree_of(choice: Choice, slots: Mapping[int, int], source: str) -> tuple[Tree, list[int]]:
    """Return a segment's tree and the modes in it, from the `slots` of its usable ones.

    Constants are carried upward in float64, so a large one costs no precision.
    """
    assert choice.nesting is not None
    utilities, scales, allocations = choice.nesting.split(choice.inputs)
    nodes = [(m, split_constant(utility)[1]) if m in slots else None for m, utility in enumerate(utilities)]
    nests: list[tuple[float, list[tuple[int, float]]]] = []
    for members, scale, shares in zip(choice.nesting.members, scales, allocations, strict=True):
        if not (scale.is_number and scale.value > 0 and all(s.is_number and s.value >= 0 for s in shares)):
            raise InputError(
                f"{source}: in a study, a nest's scale must be above 0, its allocations 0 or more, and neither "
                "may vary by zone"
            )
        live = [
            (node[0], node[1] + math.log(share.value))
            for m, share in zip(members, shares, strict=True)
            if (node := nodes[m]) is not None and share.value > 0
        ]
        if len(live) < 2 and len(nodes) + 1 < len(utilities) + len(scales):
            nodes.append(live[0] if live else None)
            continue
        top = max((constant for _, constant in live), default=0.0)
        nests.append((scale.value, [(member, constant - top) for member, constant in live]))
        nodes.append((-len(nests), top))
    links = [link for _, some in nests for link in some]
    downward = [(nest, place) for nest in reversed(range(len(nests))) for place in range(len(nests[nest][1]))]
    highest = {nests[nest][1][place][0]: (nest, place) for nest, place in reversed(downward)}
    again = [highest[nests[nest][1][place][0]] != (nest, place) for nest, place in sorted(downward)]
    modes = sorted(member for member in highest if member >= 0)
    tree = Tree(
        np.cumsum([0, *(len(some) for _, some in nests)]),
        np.array([modes.index(member) if member >= 0 else member for member, _ in links], int),
        np.array([shift for _, shift in links], np.float32),
        np.array(again, bool),
        np.array([scale for scale, _ in nests], np.float32),
        np.array([1 / scale for scale, _ in nests], np.float32),
        np.array([slots[mode] for mode in modes], int),
        np.float32(top),
    )
    return tree, modes
