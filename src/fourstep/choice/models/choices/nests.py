"""The `nests` block of a model file, and the graph that it describes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

from pydantic import Field

from fourstep.choice.numerics.kernels.gev import Nesting
from fourstep.errors import InputError, Problems
from fourstep.expressions import ONE, Expr
from fourstep.schema import Formula, Section


class Nest(Section):
    """One nest, with its `scale`. `members` is a list, or for cross-nesting a mapping from member to allocation."""

    scale: Formula
    members: dict[str, Formula] = Field(min_length=1)

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        if isinstance(value, Mapping) and isinstance(value.get("members"), list):
            members: dict[str, Any] = {}
            for item in value["members"]:
                members.update(item if isinstance(item, Mapping) else {str(item): "1"})
            return {**value, "members": members}
        return value


def nesting_structure(alternatives: Sequence[str], nests: Mapping[str, Nest]) -> tuple[Nesting, list[Expr]]:
    """Return the structure of the nests, and the kernel's inputs after the utilities: scales, then allocations."""
    _check_members(alternatives, nests)
    order = _inner_nests_first(nests)
    node = {label: i for i, label in enumerate([*alternatives, *order])}
    members = []
    scales = []
    allocations = []
    for label in order:
        nest = nests[label]
        members.append(tuple(node[member] for member in nest.members))
        scales.append(nest.scale.expr)
        allocations += [allocation.expr for allocation in nest.members.values()]

    # The root holds whatever is in no nest.
    nested = {member for nest in nests.values() for member in nest.members}
    root = tuple(i for label, i in node.items() if label not in nested)
    members.append(root)
    scales.append(ONE)
    allocations += [ONE] * len(root)
    return Nesting(len(alternatives), tuple(members)), scales + allocations


def _check_members(alternatives: Sequence[str], nests: Mapping[str, Nest]) -> None:
    problems = Problems()
    whole_memberships: Counter[str] = Counter()
    for label, nest in nests.items():
        if label in alternatives:
            problems.add(f'nests.{label}: "{label}" also names an alternative')
        problems.known(f"nests.{label}.members", "member", nest.members, [*alternatives, *nests])
        whole_memberships.update(member for member, allocation in nest.members.items() if allocation.expr is ONE)
    for member, times in whole_memberships.items():
        if times > 1:
            problems.add(
                f'nests: "{member}" is wholly in more than one nest. For cross-nesting, give allocations: '
                f"`members: {{{member}: alpha}}` in one and `1 - alpha` in the other."
            )
    problems.raise_any()


def _inner_nests_first(nests: Mapping[str, Nest]) -> list[str]:
    inner_nests = {label: [member for member in nest.members if member in nests] for label, nest in nests.items()}
    try:
        return list(TopologicalSorter(inner_nests).static_order())
    except CycleError as error:
        raise InputError(f"nests: these contain each other: {' -> '.join(error.args[1])}") from None
