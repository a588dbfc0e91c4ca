"""A scenario's `set` on a skim of tolls, divided into what the links charge and what a trip pays on any route.

Drivers can avoid the first part, so it becomes a change of the links' tolls, and they choose their routes by it.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fourstep.expressions import fix, name, number
from fourstep.schema import Formula
from fourstep.study.variable_edits import VariableEdit, edited_variables, slope_in
from fourstep.supply.road.network.settings import TOLL_BY_LENGTH, TOLL_FACTOR, LinkChange
from fourstep.supply.skim_names import RoadSkim


class LinkTolls(NamedTuple):
    """New tolls for all links: a `factor` times the old ones, plus a charge `by_length`."""

    factor: float = 1.0
    by_length: float = 0.0

    @property
    def changes(self) -> list[LinkChange]:
        """The change of the links that makes these tolls, if they differ from the old ones."""
        if self == LinkTolls():
            return []
        columns = {TOLL_FACTOR: Formula.of(number(self.factor)), TOLL_BY_LENGTH: Formula.of(number(self.by_length))}
        return [LinkChange(where="1", set=columns)]


class DividedEdits(NamedTuple):
    """A scenario's edits as new `link_tolls`, and the edits `of_pairs` that are left.

    `undivided` names the skims of tolls whose edits no change of the links can stand for.
    """

    link_tolls: LinkTolls
    of_pairs: Sequence[VariableEdit]
    undivided: Sequence[str] = ()


def divide_toll_edits(edits: Sequence[VariableEdit], skims: Mapping[str, RoadSkim]) -> DividedEdits:
    """Take the links' part out of the edits of tolls. `skims` are those that follow a mode's path."""
    edited = {edit.variable for edit in edits}
    tolls = [label for label, skim in skims.items() if skim.kind == "toll"]
    if edited.isdisjoint(tolls):
        return DividedEdits(LinkTolls(), edits)
    lengths = [label for label, skim in skims.items() if skim.kind == "length" and label not in edited]
    of_pairs = [edit for edit in edits if edit.variable not in tolls]
    on_links = set()
    for label in tolls:
        own_edits = [edit for edit in edits if edit.variable == label]
        expr = edited_variables({}, own_edits).get(label, name(label))
        factor = slope_in(expr, label)
        if factor is None or factor < 0:
            return DividedEdits(LinkTolls(), edits, [label])
        rates = {length: max(slope_in(expr, length) or 0, 0) for length in lengths}
        rates = {length: rate for length, rate in rates.items() if rate}
        on_links.add(LinkTolls(factor, sum(rates.values())))

        of_pair = name(label) + fix(expr, dict.fromkeys([label, *rates], 0.0))
        for length, rate in rates.items():  # a trip within a zone is on no link
            of_pair += name("intrazonal") * name(length) * rate
        of_pairs.append(VariableEdit(label, of_pair, keeps_gaps=of_pair is not name(label)))
    if len(on_links) > 1:
        return DividedEdits(LinkTolls(), edits, sorted(edited.intersection(tolls)))
    return DividedEdits(on_links.pop(), of_pairs)
