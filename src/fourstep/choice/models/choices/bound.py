"""A choice model joined to a table: its likelihood, and its probabilities."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray, run_starts
from fourstep.choice.models.choices.base import ChoiceSpec
from fourstep.choice.models.choices.cases import Cases
from fourstep.choice.models.choices.mixed_logit import draws_in
from fourstep.choice.models.choices.structure import Choice, components
from fourstep.choice.numerics.kernels.choice_sets import ChoiceSetsKernel
from fourstep.choice.numerics.kernels.gev import PlainKernel
from fourstep.choice.numerics.likelihood import KernelLikelihood, Likelihood
from fourstep.choice.numerics.mixture import MixtureLikelihood, UnitBatch
from fourstep.choice.numerics.random_coefficients import DesignMatrix, RandomCoefficients
from fourstep.choice.numerics.terms import Terms
from fourstep.errors import InputError, Problems, located
from fourstep.expressions import ONE, Expr, Scope, name, names_in

_BATCH_CELLS = 60_000  # cases x draws
_BATCH_CASES = 16_000  # with no draws: few enough for their arrays to stay in the cache


def availability_column(alternative: int) -> str:
    """Return the key under which a bound model's data has an alternative's availability."""
    return f"(open {alternative})"


def availability_masks(choice: Choice, data: Mapping[str, Array]) -> list[BoolArray]:
    """Return each alternative's availability, with a value a case."""
    scope = Scope(data)
    cases = len(data[availability_column(0)])
    masks = (np.not_equal(scope(condition), 0) for condition in choice.available)
    return [mask if mask.ndim else np.full(cases, mask) for mask in masks]


@dataclass(frozen=True)
class BoundModel:
    """A choice model joined to the cases of a table.

    `data` has one array over the cases for each column that the model uses, and for each alternative's availability.
    `classes` has each latent class's choice, as expressions of `data`.
    """

    model: ChoiceSpec
    cases: Cases
    classes: list[Choice]
    data: dict[str, Array]

    @classmethod
    def of(cls, model: ChoiceSpec, cases: Cases) -> "BoundModel":
        """Join a model to some cases, by reading the columns that it needs."""
        not_columns = [*model.declared(), *_draws_of(model.choices())]
        condition_data: dict[str, Array] = {}
        data: dict[str, Array] = {}
        for j, (label, condition) in enumerate(zip(model.alternatives, model.conditions(), strict=True)):
            expr = cases.bind(condition, alternative=j, skip=(), data=condition_data)
            is_listed = cases.listed(j)
            model.require_finite(f"alternatives.{label}.available", expr, condition_data, cases.table, mask=is_listed)
            is_true = np.not_equal(Scope(condition_data)(expr), 0)
            is_available = is_listed if is_true.all() else is_true & is_listed
            data[availability_column(j)] = is_available.astype(float)
        available = [name(column) for column in data]
        classes = model.choices_in(available, bind=lambda expr, j: cases.bind(expr, j, skip=not_columns, data=data))
        return cls(model, cases, classes, data)

    def take(self, which: BoolArray | IntArray) -> "BoundModel":
        """Return the model joined to some of its cases."""
        if which.dtype == bool and which.all():
            return self
        return replace(self, cases=self.cases.take(which), data=_rows(self.data, which))

    @cached_property
    def draws(self) -> list[str]:
        """The names of the standard normal draws."""
        return _draws_of(self.classes)

    @cached_property
    def available(self) -> BoolArray:
        """Whether each alternative is available in any latent class, as (alternatives, cases)."""
        return np.asarray(reduce(np.logical_or, map(np.array, self._class_masks)))

    @cached_property
    def _class_masks(self) -> list[list[BoolArray]]:
        return [availability_masks(choice, self.data) for choice in self.classes]

    def require_defined(self, values: Mapping[str, float]) -> None:
        """Raise if the model is undefined at these parameter values, naming the terms and the rows."""
        problems = Problems()
        data: dict[str, Any] = {**self.data, **values, **dict.fromkeys(self.draws, 0.5)}

        def check(place: str, expr: Expr, mask: BoolArray | bool = True) -> None:
            with problems.catch():
                self.model.require_finite(place, expr, data, self.cases.table, mask)

        for choice, masks in zip(self.classes, self._class_masks, strict=True):
            for label, utility, mask in zip(choice.alternatives, choice.utilities, masks, strict=True):
                check(f"alternatives.{label}.utility", utility, mask)
            check("classes", choice.membership)
            if choice.sets:
                _, last_weight = choice.sets[-1]
                check("alternatives", last_weight)
            self._check_nests(choice, data, problems)
        problems.raise_any()

    def _check_nests(self, choice: Choice, data: Mapping[str, Any], problems: Problems) -> None:
        if choice.nesting is None:
            return
        source = self.model.source
        _, scales, allocations = choice.nesting.split(choice.inputs)
        for scale in scales:
            if scale is not ONE and not np.all(Scope(data)(scale) > 0):
                problems.add(f'{source}, nests: the scale "{scale}" must be above 0. Start it at 1.')
        for nest_allocations in allocations:
            for allocation in nest_allocations:
                if allocation is not ONE and not np.all(Scope(data)(allocation) >= 0):
                    problems.add(f'{source}, nests: the allocation "{allocation}" must not be negative')

    def likelihood(self, picked: FloatArray, unit: IntArray, free: list[str]) -> Likelihood:
        """Return the likelihood of the choices `picked` (alternatives, cases), by the fastest method that applies.

        `unit` numbers each case's decision maker, in rising order. A decision maker keeps one latent class and one draw
        for all its cases. `free` names the parameters to estimate.
        """
        classes = [choice.map(lambda expr, _: self.model.in_free_terms(expr)) for choice in self.classes]
        if len(classes) == 1 and not self.draws:
            return self._class_likelihood(classes[0], self.data, picked, free)
        with located(self.model.source):
            rule = self.model.integration.rule(dimensions=len(self.draws), units=int(unit[-1]) + 1)
        if len(classes) == 1:
            design = self._design_matrix(classes[0], picked, free)
            if design is not None:
                return RandomCoefficients(design, picked, unit, self.draws, rule, free)

        batches = []
        for cases in _batches(unit, draws=len(rule.weights)):
            data = _rows(self.data, cases)
            units = unit[cases]
            first_cases = run_starts(units)
            has_choice = [np.any(availability_masks(choice, data), axis=0) for choice in classes]
            membership = Terms([choice.membership for choice in classes], _rows(data, first_cases), free)
            data |= dict(zip(self.draws, rule.normals(units), strict=True))
            batch = UnitBatch(
                classes=[self._class_likelihood(choice, data, picked[:, cases], free) for choice in classes],
                membership=membership,
                possible=np.logical_and.reduceat(np.array(has_choice), first_cases, axis=1),
                unit=units - units[0],
            )
            batches.append(batch)
        return MixtureLikelihood(batches, rule.weights)

    def _design_matrix(self, choice: Choice, picked: FloatArray, free: list[str]) -> DesignMatrix | None:
        """Return the design matrix, or None unless this is a plain logit of variables times coefficients."""
        if choice.sets or choice.nesting is None:
            return None
        masks = self._class_masks[0]
        if not isinstance(self.model.kernel(choice, masks, picked), PlainKernel):
            return None
        return DesignMatrix.of(choice.utilities, self.data, masks, free)

    def _class_likelihood(
        self, choice: Choice, data: Mapping[str, Array], picked: FloatArray, free: list[str]
    ) -> KernelLikelihood:
        masks = availability_masks(choice, data)
        if not choice.sets:
            return KernelLikelihood(self.model.kernel(choice, masks, picked), Terms(choice.inputs, data, free, masks))
        set_shares, set_choices = zip(*choice.by_set(), strict=True)
        kernels = [self.model.kernel(in_set, availability_masks(in_set, data), picked) for in_set in set_choices]
        return KernelLikelihood(ChoiceSetsKernel(kernels), Terms([*choice.inputs, *set_shares], data, free, masks))

    def probabilities(self, values: Mapping[str, float]) -> tuple[FloatArray, FloatArray]:
        """Return probabilities as (alternatives, cases), and logsums. A mixture's logsum is the mean of its parts'."""
        if len(self.classes) == 1 and not self.classes[0].sets and not self.draws:
            return self._unmixed_probabilities(values)
        self.require_defined(values)
        unit = np.arange(len(self.cases))
        mixture = components(self.classes)
        with located(self.model.source):
            rule = self.model.integration.rule(dimensions=len(self.draws), units=len(unit)).shared()
        shares = np.zeros((len(self.model.alternatives), len(unit)))
        logsums = np.zeros(len(unit))
        for cases in _batches(unit, draws=len(rule.weights)):
            data = _rows(self.data, cases)
            draws = dict(zip(self.draws, rule.normals(unit[cases]), strict=True))
            scope = Scope({**data, **values, **draws})
            for chance, choice in mixture:
                weight = rule.weights[:, None] * scope(chance)  # (draws, cases)
                inputs = [scope(expr) for expr in choice.inputs]
                share, logsum = self.model.probabilities(choice, availability_masks(choice, data), inputs)
                share = share.reshape(len(share), -1, share.shape[-1])
                shares[:, cases] += np.einsum("dn,jdn->jn", weight, share)
                logsums[cases] += (weight * np.where(weight > 0, logsum, 0)).sum(axis=0)
        return shares, np.where(shares.any(axis=0), logsums, -np.inf)

    def _unmixed_probabilities(self, values: Mapping[str, float]) -> tuple[FloatArray, FloatArray]:
        """Return what `probabilities` does, for a model that is no mixture. Each utility is evaluated only once."""
        choice = self.classes[0]
        problems = Problems()
        self._check_nests(choice, {**self.data, **values}, problems)
        if problems.found:
            self.require_defined(values)
        shares = np.empty((len(choice.alternatives), len(self.cases)))
        logsums = np.empty(len(self.cases))
        for start in range(0, len(self.cases), _BATCH_CASES):
            cases = slice(start, start + _BATCH_CASES)
            masks = [mask[cases] for mask in self._class_masks[0]]
            scope = Scope({**_rows(self.data, cases), **values})
            try:
                inputs = [scope(expr) for expr in choice.inputs]
                is_defined = all(map(_is_finite_within, inputs, masks))
            except InputError:
                self.require_defined(values)  # which names the place
                raise
            if not is_defined:
                self.require_defined(values)  # which names the terms, and the rows of all batches
            shares[:, cases], logsums[cases] = self.model.probabilities(choice, masks, inputs)
        logsums[~self.available.any(axis=0)] = -np.inf
        return shares, logsums

    def mean_shares(self, values: Mapping[str, float], weights: FloatArray) -> FloatArray:
        """Return each alternative's probability, averaged over the cases with `weights`."""
        shares, _ = self.probabilities(values)
        return np.asarray(shares @ weights / weights.sum())


def _is_finite_within(utility: Any, mask: BoolArray) -> bool:
    is_finite = np.isfinite(utility)
    return bool(is_finite.all() or (is_finite | ~mask).all())


def _draws_of(classes: Sequence[Choice]) -> list[str]:
    return draws_in(names_in(expr for choice in classes for expr in choice.trees))


def _rows(data: Mapping[str, Array], which: BoolArray | IntArray | slice) -> dict[str, Array]:
    return {label: column[which] for label, column in data.items()}


def _batches(unit: IntArray, draws: int) -> Iterator[slice]:
    """Return slices of the cases that are small enough to work on at once, and that split no unit."""
    size = max(1, _BATCH_CELLS // draws)
    edges = np.unique([*np.searchsorted(unit, unit[::size]), len(unit)]).tolist()
    return map(slice, edges, edges[1:])
