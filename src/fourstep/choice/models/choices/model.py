"""Estimation data and predictions for every family of choice among alternatives."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray, run_starts
from fourstep.choice.models.choices.base import ChoiceSpec
from fourstep.choice.models.choices.bound import BoundModel
from fourstep.choice.models.choices.cases import Cases
from fourstep.choice.models.choices.mixed_logit import Integration
from fourstep.choice.models.outcomes import Outcomes
from fourstep.choice.numerics.likelihood import Likelihood, Sample
from fourstep.choice.numerics.null_models import constants_only_loglik, equal_shares_loglik
from fourstep.errors import InputError
from fourstep.expressions import names_in
from fourstep.notes import Note, Severity
from fourstep.table import Table

# A mixed model with over _MANY_DRAWS draws, and over _MANY_CELLS cases x draws, is first fitted with _ROUGH_DRAWS.
_ROUGH_DRAWS = 50
_MANY_DRAWS = 3 * _ROUGH_DRAWS
_MANY_CELLS = 500_000


@dataclass(frozen=True)
class ObservedChoices:
    """The cases to estimate on, sorted by `unit`.

    `picked` has the observed choices, as (alternatives, cases). `weights`, `unit` and `clusters` have one entry a case.
    A unit is an independent observation: a panel member in a mixture, and otherwise a single case.
    """

    bound: BoundModel
    picked: FloatArray
    weights: FloatArray
    unit: IntArray
    clusters: IntArray | None
    notes: list[Note]


@dataclass(frozen=True, kw_only=True)
class ChoiceOutcomes(Outcomes):
    """A choice model's predictions, with the model `bound` to their cases."""

    bound: BoundModel


class ChoiceModel(ChoiceSpec):
    """A choice among alternatives that can be estimated on a table, and can predict its cases."""

    picked_word: ClassVar[str] = "chosen"  # for messages

    def bind(self, table: Table) -> BoundModel:
        """Join the model to the rows of the table that it keeps."""
        return BoundModel.of(self, Cases.of(self, self.data, self.kept(table), self.codes))

    def picked(self, cases: Cases) -> FloatArray:
        """Return the observed choices as (alternatives, cases), with 1 for the chosen alternative."""
        chosen = cases.chosen(self, self.data, self.codes)
        return np.equal.outer(range(len(self.alternatives)), chosen).astype(float)

    def stages(self, picked: FloatArray, available: BoolArray) -> list[tuple[FloatArray, BoolArray]]:
        """Return (picked, available) for each choice that a case makes in turn. Only a ranking has several."""
        return [(picked, available)]

    def _first_choices(self, bound: BoundModel, picked: FloatArray) -> FloatArray:
        first_picked, _ = self.stages(picked, bound.available)[0]
        return first_picked

    def trials(self, cases: Cases) -> FloatArray:
        """Return how many choices each case stands for."""
        return np.ones(len(cases))

    def is_simulated(self, bound: BoundModel) -> bool:
        """Say whether each case has draws of its own."""
        return bool(bound.draws) and self.integration.points is None

    def default_start_count(self) -> int:
        return 10 if len(self.classes) > 1 else 1  # latent classes have local optima

    # The observed choices.

    def observed_choices(self, table: Table) -> ObservedChoices:
        """Return the cases to estimate on. They are cached on the table, since each diagnostic needs them too."""
        if table.kept is None or table.kept[0] is not self:
            copy = Table(table.columns, table.source, table.rows, table.decimal)
            table.kept = (self, self._read_choices(copy))
        observed: ObservedChoices = table.kept[1]
        return observed

    def _read_choices(self, table: Table) -> ObservedChoices:
        bound = self.bind(table)
        picked = self.picked(bound.cases)
        is_usable, notes = self._usable_cases(bound.cases, picked, bound.available)
        order, unit = self._estimation_order(bound, picked, is_usable)
        if not np.array_equal(order, np.arange(len(is_usable))):
            bound = bound.take(order)
            picked = picked[:, order]

        cases = bound.cases.table
        weights, clusters = self.weighting(cases)
        if clusters is None and self.data.panel is not None:
            clusters = cases.groups(self.expand(self.data.panel))
        if self.data.population_shares is not None:
            first_choices = self._first_choices(bound, picked)
            weights = self._choice_based_weights(weights, first_choices, self.data.population_shares)
        if self.data.panel is not None:
            assert clusters is not None
            first_case = run_starts(unit)[unit]
            cases.refuse(weights != weights[first_case], "the weight differs between the cases of one `panel`")
            cases.refuse(clusters != clusters[first_case], "the cluster differs between the cases of one `panel`")
        return ObservedChoices(bound, picked=picked, weights=weights, unit=unit, clusters=clusters, notes=notes)

    def _usable_cases(self, cases: Cases, picked: FloatArray, available: BoolArray) -> tuple[BoolArray, list[Note]]:
        """Return which cases chose something, and nothing unavailable, with notes on those that are left out."""
        table = cases.table
        is_impossible = (picked > 0) & ~available
        findings = [
            f'"{label}" was {self.picked_word} where it is unavailable ({table.describe(rows)}).'
            for label, rows in zip(self.alternatives, is_impossible, strict=True)
            if rows.any()
        ]
        is_usable = np.asarray(~is_impossible.any(axis=0) & picked.any(axis=0))
        if findings and (self.data.on_unavailable == "stop" or not is_usable.any()):
            remedy = f"Correct them, loosen its `available`, or set `data: {{on_unavailable: drop}}` in {self.source}."
            raise InputError(*(f"{table.source}: {finding} {remedy}" for finding in findings))
        if not is_usable.any():
            table.refuse(~is_usable, "there is no choice to estimate on")
        notes = [Note(table.source, f"{finding} Left out of {self.source}.", Severity.INFO) for finding in findings]
        return is_usable, notes

    def _estimation_order(
        self, bound: BoundModel, picked: FloatArray, is_usable: BoolArray
    ) -> tuple[IntArray, IntArray]:
        """Return the usable cases in the order of their units, and the unit of each."""
        order = np.flatnonzero(is_usable)
        if self.is_simulated(bound):
            # Sort the cases by their content, so that their draws owe nothing to the order of the rows.
            usable = bound.take(is_usable)
            columns = [usable.data[label] for label in sorted(usable.data)]
            order = order[np.lexsort([self.raw_weights(usable.cases.table), *picked[:, is_usable], *columns])]
        is_mixed = len(bound.classes) > 1 or bool(bound.draws)
        if self.data.panel is None or not is_mixed:
            return order, np.arange(len(order))
        unit = bound.cases.table.take(order).ranks(self.expand(self.data.panel))
        return order[np.argsort(unit, kind="stable")], np.sort(unit)

    def _choice_based_weights(self, weights: FloatArray, picked: FloatArray, shares: Mapping[str, float]) -> FloatArray:
        """Weight a choice-based sample by each alternative's share of the population over its share of the sample."""
        population = np.array([shares.get(label, 0) for label in self.alternatives])
        sample = picked @ weights / weights.sum()
        if abs(population.sum() - 1) > 0.01 or ((population > 0) != (sample > 0)).any():
            raise InputError(
                f"{self.source}, data.population_shares: give one for each chosen alternative, summing to 1"
            )
        factors = np.divide(population / population.sum(), sample, out=np.zeros(len(sample)), where=sample > 0)
        return np.asarray(weights * (factors @ picked))

    # The sample.

    def sample(self, table: Table) -> Sample:
        return self.sample_of(self.observed_choices(table), self.free)

    def sample_of(self, observed: ObservedChoices, free: list[str]) -> Sample:
        """Return the sample of some observed choices, as a function of the parameters `free`."""
        bound = observed.bound
        starts = self.default_starts()
        start = dict.fromkeys(free, 0.0) | self.start_values(starts)
        bound.require_defined(start | self.all_values(start))
        self._require_chosen(bound, observed.picked)
        likelihood = bound.likelihood(observed.picked, observed.unit, free)
        rough = None
        if bound.draws:
            spreads = likelihood.spread(np.array([start[label] for label in free]))
            starts |= self._random_starts(dict(zip(free, spreads, strict=True)))
            draws = len(self.integration.rule(dimensions=len(bound.draws), units=1).weights)
            if draws > _MANY_DRAWS and len(observed.unit) * draws > _MANY_CELLS:
                rough = partial(self._rough_likelihood, observed, free)

        first_cases = run_starts(observed.unit)
        stages = self.stages(observed.picked, bound.available)
        return Sample(
            likelihood=likelihood,
            weights=observed.weights[first_cases],
            clusters=None if observed.clusters is None else observed.clusters[first_cases],
            n=len(observed.unit),
            loglik_zero=equal_shares_loglik(stages, observed.weights),
            loglik_constants=constants_only_loglik(stages, observed.weights),
            starts=starts,
            notes=observed.notes,
            rough=rough,
        )

    def _random_starts(self, spreads: Mapping[str, float]) -> dict[str, float]:
        """Return starts for the standard deviations and factor loadings. They cannot start at 0, which is a saddle."""
        loadings = [loading for factor in self.errors.factors.values() for loading in factor.values()]
        labels = [formula.expr.label for formula in (*self.standard_deviations(), *loadings)]
        return {label: 0.5 / (spreads[label] or 1) for label in labels if label in spreads}

    def _rough_likelihood(self, observed: ObservedChoices, free: list[str]) -> Likelihood:
        with_few_draws = self.model_copy(update={"integration": Integration(draws=_ROUGH_DRAWS)})
        return replace(observed.bound, model=with_few_draws).likelihood(observed.picked, observed.unit, free)

    def _require_chosen(self, bound: BoundModel, picked: FloatArray) -> None:
        """Refuse an alternative that nobody chose, if it has an unconstrained parameter of its own."""
        inputs = bound.classes[0].inputs
        declared = self.declared()
        for j in np.flatnonzero(~picked.any(axis=1)).tolist():
            specific = inputs[j].names - names_in([*inputs[:j], *inputs[j + 1 :]])
            inestimable = [
                label for label in self.free if label in specific and declared[label].model_fields_set <= {"start"}
            ]
            if inestimable:
                never = self.picked_word if bound.available[j].any() else "available"
                raise InputError(
                    f'{self.source}: the alternative "{list(self.alternatives)[j]}" is never {never}, '
                    f"so {', '.join(inestimable)} cannot be estimated. Remove the alternative, or fix its parameters."
                )

    # Predictions.

    def outcomes(self, table: Table, values: Mapping[str, float], observed: bool = False) -> Outcomes:
        picked = None
        if observed:
            choices = self.observed_choices(table)
            bound = choices.bound
            picked = self._first_choices(bound, choices.picked)
            weights = choices.weights * self.raw_weights(bound.cases.table).mean()
        else:
            bound = self.bind(table)
            weights = self.raw_weights(bound.cases.table)
            has_none = np.asarray(~bound.available.any(axis=0))
            bound.cases.table.refuse(has_none, f"no alternative of {self.source} is available")
        shares, logsums = bound.probabilities(values)
        trials = self.trials(bound.cases)
        return ChoiceOutcomes(
            table=bound.cases.table,
            labels=list(self.alternatives),
            shares=shares,
            weights=weights * trials,
            observed=None if picked is None else picked / trials,
            extras={"logsum": logsums} if self.has_logsum else {},
            key=self.data.case,
            bound=bound,
        )
