"""The families that use the GEV kernel: `logit`, `ordered_gev` and `dogit`."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import Field

from fourstep.arrays import BoolArray, FloatArray
from fourstep.choice.models.choices.base import Bind
from fourstep.choice.models.choices.model import ChoiceModel
from fourstep.choice.models.choices.nests import Nest, arrange
from fourstep.choice.models.choices.structure import Choice
from fourstep.choice.models.parameters import Parameter
from fourstep.choice.numerics.kernels import gev
from fourstep.choice.numerics.kernels.choice_sets import Kernel
from fourstep.errors import Problems, located
from fourstep.expressions import ONE, Expr, fix
from fourstep.schema import Formula


class Gev(ChoiceModel):
    def all_nests(self) -> Mapping[str, Nest]:
        raise NotImplementedError

    def shape(self) -> tuple[gev.Nesting, list[Expr]]:
        with located(self.source):
            return arrange(list(self.alternatives), self.all_nests())

    def kernel(self, choice: Choice, available: Sequence[BoolArray], picked: FloatArray) -> Kernel:
        assert choice.nesting is not None
        if len(choice.nesting.members) == 1:
            return gev.PlainKernel(available, picked)
        return gev.GevKernel(choice.nesting, available, picked)

    def probabilities(
        self, choice: Choice, available: Sequence[BoolArray], inputs: Sequence[Any]
    ) -> tuple[FloatArray, FloatArray]:
        assert choice.nesting is not None
        return gev.probabilities(choice.nesting, available, inputs)

    def default_starts(self) -> dict[str, float]:
        nests = self.all_nests().values()
        shares = {share.expr.label: 0.5 for nest in nests for share in nest.members.values()}
        return shares | {nest.scale.expr.label: 1.0 for nest in nests}

    def review(self, values: Mapping[str, float]) -> list[str]:
        nests, warnings = self.all_nests(), {}
        scale = {label: fix(self.expand(nest.scale), values) for label, nest in nests.items()}
        for label in (label for label in scale if scale[label].is_number):
            limit = min([1.0, *(scale[p].value for p, n in nests.items() if label in n.members and scale[p].is_number)])
            if not 0 < scale[label].value <= limit * (1 + 1e-9):
                warnings[nests[label].scale, limit] = (
                    f"the nest scale {nests[label].scale} is {scale[label].value:.3g}, outside (0, {limit:.3g}]: this "
                    "is inconsistent with utility maximisation. Bound it, or change the nests."
                )
        return list(warnings.values())


class Logit(Gev):
    """Plain, nested and cross-nested logit."""

    nests: dict[str, Nest] = {}

    def all_nests(self) -> Mapping[str, Nest]:
        return self.nests


class OrderedGev(Gev):
    """The alternatives are in order, and each run of `span` neighbours is a nest. The runs at the ends are shorter."""

    scale: Formula
    span: int = Field(2, ge=2)

    def all_nests(self) -> Mapping[str, Nest]:
        labels, share = list(self.alternatives), Formula(f"1 / {self.span}")
        runs = (labels[max(0, end - self.span) : end] for end in range(1, len(labels) + self.span))
        return {f"(run {i})": Nest(scale=self.scale, members=dict.fromkeys(run, share)) for i, run in enumerate(runs)}


class Dogit(Logit):
    """`captivity` gives the odds of being captive to an alternative, against choosing freely."""

    captivity: dict[str, Formula] = Field(min_length=1)

    def sets(self, available: Sequence[Expr], bind: Bind) -> list[tuple[frozenset[int], Expr]]:
        labels = list(self.alternatives)
        captive = [(labels.index(label), self.expand(odds)) for label, odds in self.captivity.items()]
        return [(frozenset(range(len(labels))), ONE), *((frozenset([j]), bind(odds, j)) for j, odds in captive)]

    def own_parameters(self) -> dict[str, Parameter]:
        return self.at_least_zero(super().own_parameters(), self.captivity.values())

    def default_starts(self) -> dict[str, float]:
        return super().default_starts() | {odds.expr.label: 0.05 for odds in self.captivity.values()}

    def check_structure(self, problems: Problems) -> None:
        problems.known(f"{self.source}, captivity", "alternative", self.captivity, self.alternatives)
        if any(alternative.considered for alternative in self.alternatives.values()):
            problems.add(f"{self.source}: dogit has choice sets of its own, so it cannot have `considered` too")
        super().check_structure(problems)
