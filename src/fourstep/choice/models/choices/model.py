"""Estimation data and predictions for every family of choice among alternatives."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray, run_starts
from fourstep.choice.models.choices.base import ChoiceSpec
from fourstep.choice.models.choices.bound import Bound
from fourstep.choice.models.choices.cases import Cases
from fourstep.choice.models.choices.mixed_logit import Integration, spreads
from fourstep.choice.models.outcomes import Outcomes
from fourstep.choice.models.parameters import free_parameters
from fourstep.choice.numerics.likelihood import Likelihood, Sample
from fourstep.errors import InputError
from fourstep.notes import Note, Severity
from fourstep.table import Table

_ROUGH_DRAWS = 50


@dataclass(frozen=True)
class ObservedChoices:
    """The cases to estimate on, in order of `unit`. `picked` is (alternatives, cases)."""

    bound: Bound
    picked: FloatArray
    weights: FloatArray
    unit: IntArray
    clusters: IntArray | None
    notes: list[Note]


class ChoiceModel(ChoiceSpec):
    picking: ClassVar[str] = "chosen"  # for messages

    def bind(self, table: Table) -> Bound:
        return Bound.of(self, Cases.of(self, self.data, self.kept(table), self.codes))

    def picked(self, cases: Cases) -> FloatArray:
        return np.equal.outer(range(len(self.alternatives)), cases.chosen(self, self.data, self.codes)).astype(float)

    def stages(self, picked: FloatArray, available: BoolArray) -> list[tuple[FloatArray, BoolArray]]:
        """Return the choices that a case makes in turn, each with what it has to choose from."""
        return [(picked, available)]

    def _first_choices(self, bound: Bound, picked: FloatArray) -> FloatArray:
        return self.stages(picked, bound.available)[0][0]

    def trials(self, cases: Cases) -> FloatArray:
        """Return how many choices each case stands for."""
        return np.ones(len(cases))

    def observed_choices(self, table: Table) -> ObservedChoices:
        """A fit and its diagnostics all ask for these, so the table keeps the last answer."""
        if table.kept is None or table.kept[0] is not self:
            table.kept = self, self._choices(Table(table.columns, table.source, table.rows, table.decimal))
        found: ObservedChoices = table.kept[1]
        return found

    def _choices(self, table: Table) -> ObservedChoices:
        bound = self.bind(table)
        picked = self.picked(bound.cases)
        usable, notes = self._usable(bound.cases, picked, bound.available)
        is_mixture = len(bound.classes) > 1 or bound.draws
        order = np.flatnonzero(usable)
        unit = np.arange(len(order))
        if self.is_simulated(bound):
            order = order[self._by_content(bound.take(usable), picked[:, usable])]
        if self.data.panel is not None and is_mixture:
            unit = bound.cases.table.take(order).ranks(self.expand(self.data.panel))
            order, unit = order[np.argsort(unit, kind="stable")], np.sort(unit)
        if not np.array_equal(order, np.arange(len(usable))):
            bound, picked = bound.take(order), picked[:, order]
        weights, clusters = self.weighting(bound.cases.table)
        if clusters is None and self.data.panel is not None:
            clusters = bound.cases.table.groups(self.expand(self.data.panel))
        if self.data.population_shares is not None:
            weights = self._to_population(weights, self._first_choices(bound, picked), self.data.population_shares)
        if self.data.panel is not None:
            first = run_starts(unit)[unit]
            for what, values in (("weight", weights), ("cluster", unit if clusters is None else clusters)):
                bound.cases.table.refuse(
                    values != values[first], f"the {what} differs between the cases of one `panel`"
                )
        return ObservedChoices(bound, picked, weights, unit, clusters, notes)

    def is_simulated(self, bound: Bound) -> bool:
        """Say whether each case has draws of its own."""
        return bool(bound.draws) and self.integration.points is None

    def _by_content(self, bound: Bound, picked: FloatArray) -> IntArray:
        """Return an order of the cases that owes nothing to that of the rows, so that their draws do not either."""
        columns = [cells for _, cells in sorted(bound.data.items())]
        return np.lexsort([self.raw_weights(bound.cases.table), *picked, *columns])

    def sample(self, table: Table) -> Sample:
        return self.sample_of(self.observed_choices(table), self.free)

    def sample_of(self, seen: ObservedChoices, free: list[str]) -> Sample:
        bound, picked, available = seen.bound, seen.picked, seen.bound.available
        starts = self.default_starts()
        known = free_parameters(self.declared(), starts)
        start = dict.fromkeys(free, 0.0) | dict(zip(known.names, known.start.tolist(), strict=True))
        bound.require_defined(start | self.all_values(start))
        self._require_chosen(bound, picked, available)
        likelihood = bound.likelihood(picked, seen.unit, free)
        if bound.draws:
            spread = dict(zip(free, likelihood.spread(np.array([start[p] for p in free])), strict=True))
            labels = (formula.expr.label for group in spreads(self.random, self.errors) for formula in group)
            starts |= {label: 0.5 / (spread[label] or 1) for label in labels if label in spread}
        first, stages = run_starts(seen.unit), self.stages(picked, available)
        return Sample(
            likelihood,
            seen.weights[first],
            None if seen.clusters is None else seen.clusters[first],
            n=len(seen.unit),
            loglik_zero=-sum(float(seen.weights @ (p.sum(axis=0) * np.log(left.sum(axis=0)))) for p, left in stages),
            loglik_constants=_constants_only(
                np.hstack([p * seen.weights for p, _ in stages]), np.hstack([left for _, left in stages])
            ),
            starts=starts,
            notes=seen.notes,
            rough=partial(self._rough, seen, free)
            if bound.draws and len(seen.unit) * self._points(bound) > 5e5
            else None,
        )

    def _points(self, bound: Bound) -> int:
        points = len(self.integration.rule(len(bound.draws), 1).weights)
        return points if points > 3 * _ROUGH_DRAWS else 0

    def _rough(self, seen: ObservedChoices, free: list[str]) -> Likelihood:
        few = self.model_copy(update={"integration": Integration(draws=_ROUGH_DRAWS)})
        return replace(seen.bound, model=few).likelihood(seen.picked, seen.unit, free)

    def default_tries(self) -> int:
        return 10 if len(self.classes) > 1 else 1

    def outcomes(self, table: Table, values: Mapping[str, float], observed: bool = False) -> Outcomes:
        if observed:
            seen = self.observed_choices(table)
            bound, weights, picked = seen.bound, seen.weights, self._first_choices(seen.bound, seen.picked)
            weights = weights * self.raw_weights(bound.cases.table).mean()
        else:
            bound = self.bind(table)
            weights, picked = self.raw_weights(bound.cases.table), None
            bound.cases.table.refuse(bound.available.sum(axis=0) == 0, f"no alternative of {self.source} is available")
        shares, logsums = bound.probabilities(values)
        trials = self.trials(bound.cases)
        found = Outcomes(bound.cases.table, list(self.alternatives), shares, weights * trials, key=self.data.case)
        return replace(
            found,
            extras={"logsum": logsums} if self.has_logsum else {},
            observed=None if picked is None else picked / trials,
        )

    def _usable(self, cases: Cases, picked: FloatArray, available: BoolArray) -> tuple[BoolArray, list[Note]]:
        wrong = (picked > 0) & ~available
        found = [
            f'"{label}" was {self.picking} where it is unavailable ({cases.table.describe(bad)}).'
            for label, bad in zip(self.alternatives, wrong, strict=True)
            if bad.any()
        ]
        usable = np.asarray(~wrong.any(axis=0) & picked.any(axis=0))
        if found and (self.data.on_unavailable == "stop" or not usable.any()):
            remedy = f"Correct them, loosen its `available`, or set `data: {{on_unavailable: drop}}` in {self.source}."
            raise InputError(*(f"{cases.table.source}: {f} {remedy}" for f in found))
        cases.table.refuse(~usable & ~usable.any(), "there is no choice to estimate on")
        return usable, [Note(cases.table.source, f"{f} Left out of {self.source}.", Severity.INFO) for f in found]

    def _to_population(self, weights: FloatArray, picked: FloatArray, shares: Mapping[str, float]) -> FloatArray:
        """Weight a choice-based sample by each alternative's share of the population over its share of the sample."""
        wanted = np.array([shares.get(label, 0) for label in self.alternatives])
        sampled = picked @ weights / weights.sum()
        if abs(wanted.sum() - 1) > 0.01 or ((wanted > 0) != (sampled > 0)).any():
            raise InputError(
                f"{self.source}, data.population_shares: give one for each chosen alternative, summing to 1"
            )
        return np.asarray(weights * (np.divide(wanted / wanted.sum(), sampled, out=wanted, where=sampled > 0) @ picked))

    def _require_chosen(self, bound: Bound, picked: FloatArray, available: BoolArray) -> None:
        """An alternative that nobody chose can have no estimated term of its own."""
        inputs, declared = bound.classes[0].inputs, self.declared()
        for j in np.flatnonzero(~picked.any(axis=1)).tolist():
            only_here = inputs[j].names.difference(*(expr.names for i, expr in enumerate(inputs) if i != j))
            if own := [p for p in self.free if p in only_here and declared[p].model_fields_set <= {"start"}]:
                raise InputError(
                    f'{self.source}: the alternative "{list(self.alternatives)[j]}" is never '
                    f"{self.picking if available[j].any() else 'available'}, so {', '.join(own)} cannot be estimated. "
                    "Remove the alternative, or fix its parameters."
                )


def _constants_only(weighted: FloatArray, available: BoolArray) -> float:
    """Return the log-likelihood of a logit with only constants, fitted by iterative scaling."""
    packed = np.ascontiguousarray(np.packbits(available, axis=0).T)
    keys = packed.view(f"{'u' if packed.shape[1] <= 2 else 'S'}{packed.shape[1]}").ravel()  # short integers sort faster
    _, first, pattern = np.unique(keys, return_index=True, return_inverse=True)
    offered, cases, chosen = available[:, first], np.bincount(pattern, weighted.sum(axis=0)), weighted.sum(axis=1)
    pull, loglik = chosen.copy(), -np.inf
    for _ in range(5000):
        before, loglik = loglik, float(chosen @ np.log(np.where(chosen > 0, pull, 1)) - cases @ np.log(pull @ offered))
        if loglik - before < 1e-10:
            break
        pull = chosen / np.maximum(offered @ (cases / (pull @ offered)), 1e-300)
    return loglik
