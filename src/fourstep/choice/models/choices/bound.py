"""A choice model joined to a table: its likelihood, and its probabilities."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray, run_starts
from fourstep.choice.models.choices.base import ChoiceSpec
from fourstep.choice.models.choices.cases import Cases
from fourstep.choice.models.choices.mixed_logit import draws_in
from fourstep.choice.models.choices.structure import Choice, components
from fourstep.choice.numerics.kernels.choice_sets import SetsKernel
from fourstep.choice.numerics.kernels.gev import PlainKernel
from fourstep.choice.numerics.likelihood import KernelLikelihood, Likelihood
from fourstep.choice.numerics.mixture import MixtureLikelihood, UnitBatch
from fourstep.choice.numerics.random_coefficients import Design, RandomCoefficients
from fourstep.choice.numerics.terms import Terms
from fourstep.errors import Problems, located
from fourstep.expressions import ONE, Expr, Scope, name

_BATCH_CELLS = 60_000


def open_name(alternative: int) -> str:
    return f"(open {alternative})"


@dataclass(frozen=True)
class Bound:
    """`data` has what the classes' trees name, a value a case, with each alternative's availability."""

    model: ChoiceSpec
    cases: Cases
    classes: list[Choice]
    data: dict[str, Array]

    @classmethod
    def of(cls, model: ChoiceSpec, cases: Cases) -> "Bound":
        data: dict[str, Array] = {}
        classes = model.choices()
        skip = [*model.declared(), *draws_in(set[str]().union(*(choice.names for choice in classes)))]
        opens = {}
        for j, (label, condition) in enumerate(zip(model.alternatives, model.conditions(), strict=True)):
            bound = cases.bind(condition, j, (), data)
            model.require_finite(f"alternatives.{label}.available", bound, data, cases.table, cases.listed(j))
            opens[j] = (np.not_equal(Scope(data)(bound), 0) & cases.listed(j)).astype(float)
        data = {open_name(j): values for j, values in opens.items()}
        names = tuple(name(label) for label in data)
        classes = model.choices_in(names, lambda expr, j: cases.bind(expr, j, skip, data))
        return cls(model, cases, classes, data)

    def take(self, which: BoolArray | IntArray) -> "Bound":
        return replace(self, cases=self.cases.take(which), data={k: v[which] for k, v in self.data.items()})

    @cached_property
    def draws(self) -> list[str]:
        return draws_in(set[str]().union(*(choice.names for choice in self.classes)))

    @cached_property
    def available(self) -> BoolArray:
        """Return what is available to some class, as (alternatives, cases)."""
        return np.asarray(np.any(self.class_masks, axis=0))

    @cached_property
    def class_masks(self) -> list[list[BoolArray]]:
        return [self.masks(choice, self.data) for choice in self.classes]

    @staticmethod
    def masks(choice: Choice, data: Mapping[str, Array]) -> list[BoolArray]:
        scope, size = Scope(data), len(data[open_name(0)])
        masks = (np.not_equal(scope(condition), 0) for condition in choice.available)
        return [mask if mask.ndim else np.full(size, mask) for mask in masks]

    def require_defined(self, values: Mapping[str, float]) -> None:
        """Name the terms and rows that are not numbers, at these parameter values."""
        model, table, problems = self.model, self.cases.table, Problems()
        known = {**self.data, **values, **dict.fromkeys(self.draws, 0.5)}
        for choice, masks in zip(self.classes, self.class_masks, strict=True):
            checks: list[tuple[str, Expr, BoolArray | bool]] = [
                *(
                    (f"alternatives.{a}.utility", u, m)
                    for a, u, m in zip(choice.alternatives, choice.inputs, masks, strict=False)
                ),
                ("classes", choice.membership, True),
                *(("alternatives", weight, True) for _, weight in choice.sets[-1:]),
            ]
            for place, expr, mask in checks:
                with problems.catch():
                    model.require_finite(place, expr, known, table, mask)
            if choice.nesting is not None:
                _, scales, allocations = choice.nesting.split(choice.inputs)
                for scale in (s for s in scales if s is not ONE and not np.all(Scope(known)(s) > 0)):
                    problems.add(f'{model.source}, nests: the scale "{scale}" must be above 0. Start it at 1.')
                for share in (
                    s for nest in allocations for s in nest if s is not ONE and not np.all(Scope(known)(s) >= 0)
                ):
                    problems.add(f'{model.source}, nests: the allocation "{share}" must not be negative')
        problems.raise_any()

    def likelihood(self, picked: FloatArray, unit: IntArray, free: list[str]) -> Likelihood:
        """`picked` is (alternatives, cases). Cases are in order of `unit`, who keeps one class and one draw."""
        classes = [choice.map(lambda expr, _: self.model.in_free_terms(expr)) for choice in self.classes]
        if len(classes) == 1 and not self.draws:
            return self._one_class(classes[0], self.data, picked, free)
        with located(self.model.source):
            rule = self.model.integration.rule(len(self.draws), int(unit[-1]) + 1)
        if len(classes) == 1 and (design := self._design(classes[0], picked, free)):
            return RandomCoefficients(design, picked, unit, self.draws, rule, free)
        batches = []
        for cases in _batches(unit, len(rule.weights)):
            data = {label: values[cases] for label, values in self.data.items()}
            first = run_starts(unit[cases])
            possible = [np.logical_and.reduceat(np.any(self.masks(c, data), axis=0), first) for c in classes]
            membership = Terms([c.membership for c in classes], {k: v[first] for k, v in data.items()}, free)
            data |= dict(zip(self.draws, rule.normals(unit[cases]), strict=True))
            parts = [self._one_class(choice, data, picked[:, cases], free) for choice in classes]
            batches.append(UnitBatch(parts, membership, np.array(possible), unit[cases] - unit[cases][0]))
        return MixtureLikelihood(batches, rule.weights)

    def _design(self, choice: Choice, picked: FloatArray, free: list[str]) -> Design | None:
        """Return the utilities as variables times coefficients, if they are so and the choice is a plain logit."""
        masks = self.class_masks[0]
        if (
            choice.sets
            or choice.nesting is None
            or not isinstance(self.model.kernel(choice, masks, picked), PlainKernel)
        ):
            return None
        return Design.of(choice.inputs[: len(masks)], self.data, masks, free)

    def _one_class(
        self, choice: Choice, data: Mapping[str, Array], picked: FloatArray, free: list[str]
    ) -> KernelLikelihood:
        chances, parts = zip(*choice.by_set(), strict=True)
        masks = self.masks(choice, data)
        kernels = [self.model.kernel(part, self.masks(part, data) if choice.sets else masks, picked) for part in parts]
        inputs = [*choice.inputs, *(chances if choice.sets else ())]
        return KernelLikelihood(SetsKernel(kernels) if choice.sets else kernels[0], Terms(inputs, data, free, masks))

    def probabilities(self, values: Mapping[str, float]) -> tuple[FloatArray, FloatArray]:
        """Return probabilities as (alternatives, cases), and logsums. A mixture's logsum is the mean of its parts'."""
        self.require_defined(values)
        unit, parts = np.arange(len(self.cases)), components(self.classes)
        with located(self.model.source):
            rule = self.model.integration.rule(len(self.draws), len(unit)).shared()
        shares, logsums = np.zeros((len(self.model.alternatives), len(unit))), np.zeros(len(unit))
        for cases in _batches(unit, len(rule.weights)):
            data = {label: column[cases] for label, column in self.data.items()}
            scope = Scope({**data, **values, **dict(zip(self.draws, rule.normals(unit[cases]), strict=True))})
            for chance, choice in parts:
                weight = rule.weights[:, None] * scope(chance)
                share, logsum = self.model.probabilities(
                    choice, self.masks(choice, data), [scope(e) for e in choice.inputs]
                )
                share = share.reshape(len(share), -1, share.shape[-1])
                shares[:, cases] += np.einsum("dn,jdn->jn", weight, share)
                logsums[cases] += (weight * np.where(weight > 0, logsum, 0)).sum(axis=0)
        return shares, np.where(shares.any(axis=0), logsums, -np.inf)


def _batches(unit: IntArray, draws: int) -> Iterator[slice]:
    """Cut the cases into runs of whole units."""
    size = max(1, _BATCH_CELLS // draws)
    edges = np.unique([*np.searchsorted(unit, unit[::size]), len(unit)]).tolist()
    return map(slice, edges, edges[1:])
