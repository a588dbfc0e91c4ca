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
    """`members` is a list, or for cross-nesting a mapping from member to allocation."""

    scale: Formula
    members: dict[str, Formula] = Field(min_length=1)

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        if isinstance(value, Mapping) and isinstance(value.get("members"), list):
            items = [item if isinstance(item, Mapping) else {str(item): "1"} for item in value["members"]]
            return {**value, "members": {key: share for item in items for key, share in item.items()}}
        return value


def arrange(alternatives: Sequence[str], nests: Mapping[str, Nest]) -> tuple[Nesting, list[Expr]]:
    """Return the graph, and the kernel's inputs after the utilities."""
    problems = Problems()
    for label, nest in nests.items():
        if label in alternatives:
            problems.add(f'nests.{label}: "{label}" also names an alternative')
        problems.known(f"nests.{label}.members", "member", nest.members, [*alternatives, *nests])
    whole = Counter(m for nest in nests.values() for m, share in nest.members.items() if share.expr is ONE)
    for member in (m for m, times in whole.items() if times > 1):
        problems.add(
            f'nests: "{member}" is wholly in more than one nest. For cross-nesting, give allocations: '
            f"`members: {{{member}: alpha}}` in one and `1 - alpha` in the other."
        )
    problems.raise_any()
    try:
        graph = {label: [m for m in nest.members if m in nests] for label, nest in nests.items()}
        order = list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        raise InputError(f"nests: these contain each other: {' -> '.join(error.args[1])}") from None
    node = {label: i for i, label in enumerate([*alternatives, *order])}
    top = [label for label in node if not any(label in nest.members for nest in nests.values())]
    members = [tuple(node[m] for m in group) for group in [*(nests[label].members for label in order), top]]
    scales = [*(nests[label].scale.expr for label in order), ONE]
    allocations = [share.expr for label in order for share in nests[label].members.values()] + [ONE] * len(top)
    return Nesting(len(alternatives), tuple(members)), scales + allocations
