"""What every family of choice among alternatives has in its model file."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any, ClassVar

from pydantic import Field

from fourstep.arrays import BoolArray, FloatArray
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.cases import ChoiceData
from fourstep.choice.models.choices.mixed_logit import Errors, Integration, LatentClass, Random, draws_in, spreads
from fourstep.choice.models.choices.structure import Choice
from fourstep.choice.models.parameters import Parameter
from fourstep.choice.numerics.kernels.choice_sets import Kernel
from fourstep.choice.numerics.kernels.gev import Nesting
from fourstep.errors import Problems
from fourstep.expressions import ONE, ZERO, Expr, call, substitute
from fourstep.schema import Formula, Section
from fourstep.table.cells import id_key

MAX_CONSIDERED = 7
# Puts a tree in terms of a table, as an alternative sees it, or as the whole case does.
Bind = Callable[[Expr, int | None], Expr]


class Alternative(Section):
    """`considered` is the utility, in a binary logit, of having the alternative in mind at all."""

    code: str | None = None
    available: Formula = Formula("1")
    utility: Formula
    considered: Formula | None = None


class Sensitivity(Section):
    """The utility of one more dollar of cost, and of one more minute of travel. `wait` is time out of the vehicle."""

    cost: Formula
    time: Formula
    wait: Formula | None = None


class ChoiceSpec(Model):
    has_logsum: ClassVar[bool] = True

    data: ChoiceData = ChoiceData()
    alternatives: dict[str, Alternative] = Field(min_length=1)
    sensitivity: Sensitivity | None = None
    random: dict[str, Random] = {}
    errors: Errors = Errors()
    classes: dict[str, LatentClass] = {}
    integration: Integration = Integration()

    # What a family supplies.

    def shape(self) -> tuple[Nesting | None, list[Expr]]:
        """Return the nests, and the kernel's inputs after the utilities."""
        raise NotImplementedError

    def kernel(self, choice: Choice, available: Sequence[BoolArray], picked: FloatArray) -> Kernel:
        raise NotImplementedError

    def probabilities(
        self, choice: Choice, available: Sequence[BoolArray], inputs: Sequence[Any]
    ) -> tuple[FloatArray, FloatArray]:
        """Return probabilities as (alternatives, cases), and logsums, which are NaN if the family has none."""
        raise NotImplementedError

    def sets(self, available: Sequence[Expr], bind: Bind) -> list[tuple[frozenset[int], Expr]]:
        """Return the latent choice sets: every combination of the alternatives that may be overlooked."""
        chances = {
            j: ONE
            / (
                call(
                    "exp",
                    -call(
                        "where", available[j], bind(self.expand(a.considered, f"alternatives.{label}.considered"), j), 0
                    ),
                )
                + 1
            )
            for j, (label, a) in enumerate(self.alternatives.items())
            if a.considered is not None
        }
        always = frozenset(range(len(self.alternatives))).difference(chances)
        return [
            (always.union(some), call("*", *(q if j in some else ONE - q for j, q in chances.items())))
            for size in range(0 if always else 1, len(chances) + 1)
            for some in combinations(chances, size)
            if chances
        ]

    # The specification.

    @property
    def codes(self) -> list[str]:
        return [label if a.code is None else a.code for label, a in self.alternatives.items()]

    def definitions(self) -> dict[str, Expr]:
        return super().definitions() | {label: term.expr(label) for label, term in self.random.items()}

    def own_names(self) -> set[str]:
        return set(self.random)

    def own_parameters(self) -> dict[str, Parameter]:
        """The sign of a standard deviation is not identified, so one with no bounds is kept positive."""
        return self.at_least_zero(self.parameters, spreads(self.random, self.errors)[0])

    def linear_parameters(self) -> tuple[set[str], set[str]]:
        utilities = [expr for choice in self.choices() for expr in choice.inputs[: len(self.alternatives)]]
        return self.split_linear(utilities)

    def check_structure(self, problems: Problems) -> None:
        for code in (code for code, times in Counter(map(id_key, self.codes)).items() if times > 1):
            problems.add(f"{self.source}, alternatives: more than one has the code {code}")
        if len(self.alternatives) == 1 and self.free:
            problems.add(f"{self.source}, alternatives: with only one, nothing can be estimated. Fix its parameters.")
        for label, alternative in self.alternatives.items():
            if self.expand(alternative.available).names & self.parameters.keys():
                problems.add(f"{self.source}, alternatives.{label}.available: it cannot use a parameter")
        if sum(a.considered is not None for a in self.alternatives.values()) > MAX_CONSIDERED:
            problems.add(f"{self.source}: at most {MAX_CONSIDERED} alternatives can have `considered`")
        problems.known(f"{self.source}, errors", "alternative", self.errors.named_alternatives(), self.alternatives)
        problems.known(
            f"{self.source}, data.population_shares",
            "alternative",
            self.data.population_shares or (),
            self.alternatives,
        )
        for label, term in self.random.items():
            problems.known(
                f"{self.source}, random.{label}.loadings", "random term", term.loadings, self.random.keys() - {label}
            )
        for label, group in self.classes.items():
            problems.known(f"{self.source}, classes.{label}.set", "parameter", group.set, self.parameters)
            problems.known(
                f"{self.source}, classes.{label}.alternatives",
                "alternative",
                group.alternatives or (),
                self.alternatives,
            )
            if any(used.startswith("~") for used in self.expand(group.membership).names):
                problems.add(f"{self.source}, classes.{label}.membership: it cannot use a random term")
        if not problems.found:
            with problems.catch():
                self.choices()

    @cached_property
    def _utilities(self) -> list[Expr]:
        errors = self.errors.exprs(list(self.alternatives))
        return [
            self.expand(a.utility.expr + error, f"alternatives.{label}.utility")
            for (label, a), error in zip(self.alternatives.items(), errors, strict=True)
        ]

    def conditions(self) -> tuple[Expr, ...]:
        """Return each alternative's availability."""
        return self._conditions

    @cached_property
    def _conditions(self) -> tuple[Expr, ...]:
        stated = [self.expand(a.available, f"alternatives.{label}.available") for label, a in self.alternatives.items()]
        return tuple(map(self.availability, stated, self._utilities))

    def choices(self) -> list[Choice]:
        """Return each latent class's choice; most models have one."""
        return list(self._choices_as_written)

    @cached_property
    def _choices_as_written(self) -> list[Choice]:
        return self.choices_in(self.conditions(), lambda expr, _: expr)

    def choices_in(self, available: Sequence[Expr], bind: Bind) -> list[Choice]:
        """Return the `choices` in terms of a table, which gives its own `available` and `bind`."""
        return [self._class(group, available, bind) for group in self.classes.values() or [LatentClass()]]

    def is_mixture(self) -> bool:
        choice, *others = self.choices()
        return bool(others or choice.sets or draws_in(choice.names))

    def by_class(self, formula: Formula) -> list[Expr]:
        """Return an expression of the parameters as each latent class has it."""
        groups = self.classes.values() or [LatentClass()]
        return [substitute(self.expand(formula), self._changes(group)) for group in groups]

    def _changes(self, group: LatentClass) -> dict[str, Expr]:
        changes = {label: self.expand(formula) for label, formula in group.set.items()}
        return self.tied_to(changes) | changes

    def _class(self, group: LatentClass, available: Sequence[Expr], bind: Bind) -> Choice:
        changes = self._changes(group)

        def changed(expr: Expr, alternative: int | None) -> Expr:
            return bind(substitute(expr, changes), alternative)

        nesting, shape = self.shape()
        offered = zip(self.alternatives, available, strict=True)
        return Choice(
            alternatives=tuple(self.alternatives),
            nesting=nesting,
            available=tuple(a if label in (group.alternatives or [label]) else ZERO for label, a in offered),
            inputs=(
                *(changed(u, j) for j, u in enumerate(self._utilities)),
                *(changed(self.expand(e), None) for e in shape),
            ),
            sets=tuple(self.sets(available, changed)),
            membership=bind(self.expand(group.membership), None),
        )
