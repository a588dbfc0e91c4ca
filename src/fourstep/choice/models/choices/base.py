"""The specification that every family of choice among alternatives shares, and its checks."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any, ClassVar, Self

from pydantic import Field, PrivateAttr

from fourstep.arrays import BoolArray, FloatArray
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.cases import ChoiceData
from fourstep.choice.models.choices.latent_classes import LatentClass
from fourstep.choice.models.choices.mixed_logit import ErrorComponents, Integration, RandomTerm, draws_in
from fourstep.choice.models.choices.structure import Choice
from fourstep.choice.models.parameters import Parameter, tie_expressions, with_lower_bound
from fourstep.choice.numerics.kernels import gev
from fourstep.choice.numerics.kernels.base import Kernel
from fourstep.choice.numerics.kernels.gev import Nesting
from fourstep.errors import Problems
from fourstep.expressions import ONE, ZERO, Expr, call, inline, substitute
from fourstep.schema import Formula, Section
from fourstep.table.cells import id_key

MAX_CONSIDERED = 7
_NEVER_CONSIDERED = -1e9  # a utility below any other
# Puts an expression in terms of a table's columns: those of one alternative, or with None those of the whole case.
Bind = Callable[[Expr, int | None], Expr]


class Alternative(Section):
    """One alternative: its `code` in the data, its availability and its utility.

    `considered` is the utility, in a binary logit, of having it in the choice set at all.
    """

    code: str | None = None
    available: Formula = Formula("1")
    utility: Formula
    considered: Formula | None = None


class Sensitivity(Section):
    """The marginal utilities: of a dollar of `cost`, a minute of in-vehicle `time`, and a minute of `wait`."""

    cost: Formula
    time: Formula
    wait: Formula | None = None


class ChoiceSpec(Model):
    """The specification of a choice among alternatives, with any random terms and latent classes.

    `ChoiceModel` adds estimation and prediction.
    """

    has_logsum: ClassVar[bool] = True

    data: ChoiceData = ChoiceData()
    alternatives: dict[str, Alternative] = Field(min_length=1)
    sensitivity: Sensitivity | None = None
    random: dict[str, RandomTerm] = {}
    errors: ErrorComponents = ErrorComponents()
    classes: dict[str, LatentClass] = {}
    integration: Integration = Integration()

    _originals: Mapping[str, str] = PrivateAttr(default_factory=dict)

    # Close substitutes, which a scenario may add.

    def with_substitute(self, label: str, original: str) -> Self:
        """Return a copy in which the alternative `label` shares the errors and the choice sets of an `original`."""
        copy = self.model_copy()
        copy._originals = {**self._originals, label: original}
        return copy

    def substitutes(self) -> dict[int, list[int]]:
        """Return the position of each alternative that is no substitute, with its own and those of its substitutes."""
        labels = list(self.alternatives)
        families: dict[int, list[int]] = {}
        for j, label in enumerate(labels):
            families.setdefault(labels.index(self._originals.get(label, label)), []).append(j)
        return families

    # What a family supplies.

    def shape(self) -> tuple[Nesting | None, list[Expr]]:
        """Return the nesting structure, and the kernel's inputs that follow the utilities, such as nest scales."""
        raise NotImplementedError

    def kernel(self, choice: Choice, available: Sequence[BoolArray], picked: FloatArray) -> Kernel:
        """Return the log-likelihood of the `picked` alternatives, as a function of the inputs."""
        raise NotImplementedError

    def probabilities(
        self, choice: Choice, available: Sequence[BoolArray], inputs: Sequence[Any]
    ) -> tuple[FloatArray, FloatArray]:
        """Return probabilities as (alternatives, cases), and logsums, which are NaN if the family has none."""
        assert choice.nesting is not None  # a family with no nesting structure has its own method
        return gev.probabilities(choice.nesting, available, inputs)

    def choice_sets(self, available: Sequence[Expr], bind: Bind) -> list[tuple[frozenset[int], Expr]]:
        """Return the latent choice sets, each with a weight in proportion to its probability.

        There is one for every combination of the alternatives that have `considered`. A set holds the positions of its
        alternatives, without their substitutes. The list is empty if the model has no latent choice sets.
        """
        utilities = {
            j: bind(self.expand(alternative.considered, f"alternatives.{label}.considered"), j)
            for j, (label, alternative) in enumerate(self.alternatives.items())
            if alternative.considered is not None
        }
        families = self.substitutes()
        chances = {}
        for j, family in families.items():
            if j in utilities:
                utility = utilities[j]
                if len(family) > 1:  # they are considered together, as readily as the best of them
                    utility = call(
                        "max", *(call("where", available[k], utilities[k], _NEVER_CONSIDERED) for k in family)
                    )
                is_available = available[j] if len(family) == 1 else call("or", *(available[k] for k in family))
                chances[j] = ONE / (call("exp", -call("where", is_available, utility, 0)) + 1)
        if not chances:
            return []
        always_considered = frozenset(families).difference(chances)
        fewest = 0 if always_considered else 1  # a choice set cannot be empty
        sets = []
        for size in range(fewest, len(chances) + 1):
            for considered in combinations(chances, size):
                factors = [chance if j in considered else ONE - chance for j, chance in chances.items()]
                sets.append((always_considered.union(considered), call("*", *factors)))
        return sets

    # The specification.

    @property
    def codes(self) -> list[str]:
        """What stands for each alternative in the data: its `code`, or else its name."""
        return [
            label if alternative.code is None else alternative.code for label, alternative in self.alternatives.items()
        ]

    def definitions(self) -> dict[str, Expr]:
        return super().definitions() | {label: term.expr(label) for label, term in self.random.items()}

    def own_names(self) -> set[str]:
        return set(self.random)

    def standard_deviations(self) -> list[Formula]:
        """Return the standard deviations of the random terms and of the errors."""
        return [*(term.sd for term in self.random.values()), *self.errors.sd.values()]

    def own_parameters(self) -> dict[str, Parameter]:
        # The sign of a standard deviation is not identified, so one with no bounds is kept positive.
        return with_lower_bound(self.parameters, self.standard_deviations())

    def linear_parameters(self) -> tuple[set[str], set[str]]:
        return self.split_linear([utility for choice in self.choices() for utility in choice.utilities])

    def check_structure(self, problems: Problems) -> None:
        self._check_alternatives(problems)
        self._check_mixture(problems)
        if not problems.found:
            with problems.catch():
                self.choices()

    def _check_alternatives(self, problems: Problems) -> None:
        source = self.source
        for code, times in Counter(map(id_key, self.codes)).items():
            if times > 1:
                problems.add(f"{source}, alternatives: more than one has the code {code}")
        if len(self.alternatives) == 1 and self.free:
            problems.add(f"{source}, alternatives: with only one, nothing can be estimated. Fix its parameters.")
        for label, alternative in self.alternatives.items():
            if self.expand(alternative.available).names & self.parameters.keys():
                problems.add(f"{source}, alternatives.{label}.available: it cannot use a parameter")
        if sum(alternative.considered is not None for alternative in self.alternatives.values()) > MAX_CONSIDERED:
            problems.add(f"{source}: at most {MAX_CONSIDERED} alternatives can have `considered`")
        problems.known(f"{source}, errors", "alternative", self.errors.named_alternatives(), self.alternatives)
        shares = self.data.population_shares or ()
        problems.known(f"{source}, data.population_shares", "alternative", shares, self.alternatives)

    def _check_mixture(self, problems: Problems) -> None:
        for label, term in self.random.items():
            other_terms = self.random.keys() - {label}
            problems.known(f"{self.source}, random.{label}.loadings", "random term", term.loadings, other_terms)
        for label, latent_class in self.classes.items():
            place = f"{self.source}, classes.{label}"
            problems.known(f"{place}.set", "parameter", latent_class.set, self.parameters)
            problems.known(f"{place}.alternatives", "alternative", latent_class.alternatives or (), self.alternatives)
            if draws_in(set(self.expand(latent_class.membership).names)):
                problems.add(f"{place}.membership: it cannot use a random term")

    @cached_property
    def _utilities(self) -> list[Expr]:
        originals = [label for label in self.alternatives if label not in self._originals]
        errors = dict(zip(originals, self.errors.exprs(originals), strict=True))
        errors |= {label: errors[original] for label, original in self._originals.items()}
        return [
            self.expand(alternative.utility.expr + errors[label], f"alternatives.{label}.utility")
            for label, alternative in self.alternatives.items()
        ]

    def conditions(self) -> tuple[Expr, ...]:
        """Return each alternative's availability."""
        return self._conditions

    @cached_property
    def _conditions(self) -> tuple[Expr, ...]:
        stated = [
            self.expand(alternative.available, f"alternatives.{label}.available")
            for label, alternative in self.alternatives.items()
        ]
        return tuple(map(self.availability, stated, self._utilities))

    def choices(self) -> list[Choice]:
        """Return each latent class's choice; most models have one."""
        return list(self._choices_as_written)

    @cached_property
    def _choices_as_written(self) -> list[Choice]:
        return self.choices_in(self.conditions(), bind=lambda expr, _: expr)

    def choices_in(self, available: Sequence[Expr], bind: Bind) -> list[Choice]:
        """Return each latent class's choice in terms of a table's columns.

        `available` has each alternative's availability in the table. `bind` rewrites an expression for the table.
        """
        return [self._class_choice(latent_class, available, bind) for latent_class in self._latent_classes()]

    def is_mixture(self) -> bool:
        """Say whether the model has latent classes, latent choice sets or random terms."""
        choice, *other_classes = self.choices()
        return bool(other_classes or choice.sets or draws_in(choice.names))

    def by_class(self, formula: Formula) -> list[Expr]:
        """Return a formula once for each latent class, with the parameters that the class sets."""
        expr = self.expand(formula)
        return [substitute(expr, self._class_parameters(latent_class)) for latent_class in self._latent_classes()]

    def _latent_classes(self) -> list[LatentClass]:
        return list(self.classes.values()) or [LatentClass()]

    def _class_parameters(self, latent_class: LatentClass) -> dict[str, Expr]:
        """Return the parameters that a class sets, and the tied ones that follow them."""
        changes = {label: self.expand(formula) for label, formula in latent_class.set.items()}
        ties = inline(tie_expressions(self.parameters))
        following = {label: substitute(expr, changes) for label, expr in ties.items() if expr.names & changes.keys()}
        return following | changes

    def _class_choice(self, latent_class: LatentClass, available: Sequence[Expr], bind: Bind) -> Choice:
        parameters = self._class_parameters(latent_class)

        def bind_in_class(expr: Expr, alternative: int | None) -> Expr:
            return bind(substitute(expr, parameters), alternative)

        nesting, other_inputs = self.shape()
        choice_set = latent_class.alternatives or self.alternatives
        conditions = zip(self.alternatives, available, strict=True)
        inputs = [bind_in_class(utility, j) for j, utility in enumerate(self._utilities)]
        inputs += [bind_in_class(self.expand(expr), None) for expr in other_inputs]
        families = self.substitutes()
        sets = [
            (frozenset(k for j in members for k in families.get(j, ())), weight)
            for members, weight in self.choice_sets(available, bind_in_class)
        ]
        return Choice(
            alternatives=tuple(self.alternatives),
            nesting=nesting,
            available=tuple(condition if label in choice_set else ZERO for label, condition in conditions),
            inputs=tuple(inputs),
            sets=tuple(sets),
            membership=bind(self.expand(latent_class.membership), None),
        )
