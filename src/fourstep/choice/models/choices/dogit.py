"""`family: dogit`: a logit in which some people are captive to an alternative."""

from collections.abc import Sequence

from pydantic import Field

from fourstep.choice.models.choices.base import Bind
from fourstep.choice.models.choices.logit import Logit
from fourstep.choice.models.parameters import Parameter, with_lower_bound
from fourstep.errors import Problems
from fourstep.expressions import ONE, Expr
from fourstep.schema import Formula


class Dogit(Logit):
    """A dogit model. `captivity` gives the odds of being captive to an alternative, against choosing freely."""

    captivity: dict[str, Formula] = Field(min_length=1)

    def choice_sets(self, available: Sequence[Expr], bind: Bind) -> list[tuple[frozenset[int], Expr]]:
        labels = list(self.alternatives)
        sets = [(frozenset(range(len(labels))), ONE)]
        for label, odds in self.captivity.items():
            j = labels.index(label)
            sets.append((frozenset([j]), bind(self.expand(odds), j)))
        return sets

    def own_parameters(self) -> dict[str, Parameter]:
        return with_lower_bound(super().own_parameters(), self.captivity.values())

    def default_starts(self) -> dict[str, float]:
        return super().default_starts() | {odds.expr.label: 0.05 for odds in self.captivity.values()}

    def check_structure(self, problems: Problems) -> None:
        problems.known(f"{self.source}, captivity", "alternative", self.captivity, self.alternatives)
        if any(alternative.considered for alternative in self.alternatives.values()):
            problems.add(f"{self.source}: dogit has choice sets of its own, so it cannot have `considered` too")
        super().check_structure(problems)
