"""`family: logit`: plain, nested and cross-nested."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from fourstep.arrays import Array, BoolArray, IntArray
from fourstep.choice.gev import GevKernel, Nesting
from fourstep.errors import InputError, Problems, located
from fourstep.estimation.likelihood import KernelLikelihood, Sample
from fourstep.estimation.terms import Terms
from fourstep.expressions import Expr, Scope, fix
from fourstep.models.base import Model
from fourstep.models.cases import Cases, ChoiceData
from fourstep.models.nests import Nest, arrange
from fourstep.models.parameters import free_parameters
from fourstep.schema import Formula, Section
from fourstep.table import Table
from fourstep.table.cells import id_key


class Alternative(Section):
    code: str | None = None
    available: Formula = Formula("1")
    utility: Formula


class Sensitivity(Section):
    """The utility of one more dollar of cost, and of one more minute of travel."""

    cost: Formula
    time: Formula


@dataclass(frozen=True)
class Choice:
    """A choice among alternatives as trees: `inputs` are the kernel's, with the utilities first."""

    alternatives: tuple[str, ...]
    nesting: Nesting
    available: tuple[Expr, ...]
    inputs: tuple[Expr, ...]

    @property
    def names(self) -> set[str]:
        return set[str]().union(*(expr.names for expr in (*self.available, *self.inputs)))

    def map(self, change: Callable[[Expr, bool], Expr]) -> "Choice":
        """Change every tree. `change` is also told whether the tree is a condition."""
        available = tuple(change(expr, True) for expr in self.available)
        return Choice(self.alternatives, self.nesting, available, tuple(change(e, False) for e in self.inputs))


class Logit(Model):
    data: ChoiceData = ChoiceData()
    alternatives: dict[str, Alternative] = Field(min_length=2)
    nests: dict[str, Nest] = {}
    sensitivity: Sensitivity | None = None

    @property
    def codes(self) -> list[str]:
        return [label if a.code is None else a.code for label, a in self.alternatives.items()]

    def check_structure(self, problems: Problems) -> None:
        for code in (code for code, times in Counter(map(id_key, self.codes)).items() if times > 1):
            problems.add(f"{self.source}, alternatives: more than one has the code {code}")
        for label, alternative in self.alternatives.items():
            if self.expand(alternative.available).names & self.parameters.keys():
                problems.add(f"{self.source}, alternatives.{label}.available: it cannot use a parameter")
        with problems.catch():
            self.choice()

    def choice(self) -> Choice:
        with located(self.source):
            nesting, _, shape = arrange(list(self.alternatives), self.nests)
        utilities = [self.expand(a.utility) for a in self.alternatives.values()]
        conditions = [self.expand(a.available) for a in self.alternatives.values()]
        available = tuple(map(self.availability, conditions, utilities))
        return Choice(tuple(self.alternatives), nesting, available, (*utilities, *map(self.expand, shape)))

    def review(self, values: Mapping[str, float]) -> list[str]:
        scale = {label: fix(self.expand(nest.scale), values) for label, nest in self.nests.items()}
        warnings = []
        for label in (label for label in scale if scale[label].is_number):
            parents = [scale[p].value for p, n in self.nests.items() if label in n.members and scale[p].is_number]
            limit = min([1.0, *parents])
            if not 0 < scale[label].value <= limit * (1 + 1e-9):
                warnings.append(
                    f"nest {label} has scale {scale[label].value:.3g}, outside (0, {limit:.3g}]: this is "
                    "inconsistent with utility maximisation. Bound it, or change the nests."
                )
        return warnings

    def sample(self, table: Table) -> Sample:
        choice = self.choice()
        cases = Cases.of(self, self.data, self.kept(table), self.codes)
        chosen = cases.chosen(self, self.data, self.codes)
        available = self.available(choice, cases)
        usable, notes = self._usable(cases, chosen, available)
        cases, chosen, available = cases.take(usable), chosen[usable], available[:, usable]
        starts = self._default_starts(choice)
        start = dict(zip(self.free, free_parameters(self.parameters, starts).start.tolist(), strict=True))
        inputs, data = self.bound(choice.map(lambda expr, _: self.in_free_terms(expr)), cases, available, start)
        self._require_chosen(inputs, chosen, available)
        weights, clusters = self.weighting(cases.table)
        likelihood = KernelLikelihood(
            GevKernel(choice.nesting, list(available), chosen),
            Terms(inputs, data, self.free, list(available)),
        )
        loglik_zero = -float(weights @ np.log(available.sum(axis=0)))
        return Sample(likelihood, weights, clusters, len(cases), loglik_zero, starts, notes=notes)

    def available(self, choice: Choice, cases: Cases) -> BoolArray:
        """Return availability as (alternatives, cases)."""
        rows = []
        for j, (label, condition) in enumerate(zip(choice.alternatives, choice.available, strict=True)):
            data: dict[str, Array] = {}
            condition = cases.bind(condition, j, (), data)
            self.require_finite(f"alternatives.{label}.available", condition, data, cases.table, cases.listed(j))
            rows.append(np.not_equal(Scope(data)(condition), 0) & cases.listed(j))
        return np.stack(rows)

    def bound(
        self, choice: Choice, cases: Cases, available: BoolArray, values: Mapping[str, float]
    ) -> tuple[list[Expr], dict[str, Array]]:
        """Return the kernel's inputs and their data, checked at these parameter values."""
        data: dict[str, Array] = {}
        count = len(choice.alternatives)
        inputs = [cases.bind(e, j if j < count else None, list(values), data) for j, e in enumerate(choice.inputs)]
        problems = Problems()
        for label, utility, mask in zip(choice.alternatives, inputs, available, strict=False):
            with problems.catch():
                self.require_finite(f"alternatives.{label}.utility", utility, {**data, **values}, cases.table, mask)
        scope = Scope({**data, **values})
        _, scales, allocations = choice.nesting.split(inputs)
        for scale in (scale for scale in scales if not np.all(scope(scale) > 0)):
            problems.add(f'{self.source}, nests: the scale "{scale}" must be above 0. Start it at 1.')
        for share in (share for nest in allocations for share in nest if not np.all(scope(share) >= 0)):
            problems.add(f'{self.source}, nests: the allocation "{share}" must not be negative')
        problems.raise_any()
        return inputs, data

    def _default_starts(self, choice: Choice) -> dict[str, float]:
        _, scales, allocations = choice.nesting.split(choice.inputs)
        shares = {share.label: 0.5 for nest in allocations for share in nest if share.op == "name"}
        return shares | {scale.label: 1.0 for scale in scales if scale.op == "name"}

    def _usable(self, cases: Cases, chosen: IntArray, available: BoolArray) -> tuple[BoolArray, list[str]]:
        usable = available[chosen, np.arange(len(chosen))]
        found = [
            f'{cases.table.source}: "{label}" was chosen where it is unavailable ({cases.table.describe(bad)}).'
            for j, label in enumerate(self.alternatives)
            if (bad := ~usable & (chosen == j)).any()
        ]
        if found and (self.data.on_unavailable == "stop" or not usable.any()):
            raise InputError(*(f"{f} Correct them, or set `on_unavailable: drop` in {self.source}." for f in found))
        return usable, [f"{f} Left out." for f in found]

    def _require_chosen(self, inputs: list[Expr], chosen: IntArray, available: BoolArray) -> None:
        """An alternative that nobody chose can have no estimated term of its own."""
        for j, label in enumerate(self.alternatives):
            others = set[str]().union(*(expr.names for i, expr in enumerate(inputs) if i != j))
            own = [
                p
                for p in self.free
                if p in inputs[j].names - others and self.parameters[p].model_fields_set <= {"start"}
            ]
            if own and not (chosen == j).any():
                state = "never chosen" if available[j].any() else "never available"
                raise InputError(
                    f'{self.source}: the alternative "{label}" is {state}, so {", ".join(own)} cannot be '
                    "estimated. Remove the alternative, or fix its parameters."
                )
