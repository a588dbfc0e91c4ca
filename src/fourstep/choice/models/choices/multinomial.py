"""`family: multinomial` and `binomial`: how often each alternative was chosen, limit cases included."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from fourstep.arrays import BoolArray, FloatArray
from fourstep.choice.models.base import DataSettings, Model
from fourstep.choice.models.choices.base import Alternative
from fourstep.choice.models.choices.cases import Cases, ChoiceData
from fourstep.choice.models.choices.logit import Logit
from fourstep.choice.models.choices.model import ObservedChoices
from fourstep.choice.models.choices.structure import Choice
from fourstep.choice.numerics.kernels.berkson_haldane import LogRatioKernel, berkson, haldane
from fourstep.choice.numerics.kernels.choice_sets import Kernel
from fourstep.choice.numerics.likelihood import Likelihood, LogLikelihood, Sample
from fourstep.errors import InputError, Problems
from fourstep.schema import Formula, Section


class CountedAlternative(Alternative):
    count: Formula | None = None


class Estimator(Section):
    method: Literal["likelihood", "berkson", "haldane"] = "likelihood"
    delta: PositiveFloat = 0.5


class _WithConstant(Likelihood):
    """Adds the number of orders in which the counts could have come."""

    def __init__(self, inner: Likelihood, constant: FloatArray) -> None:
        self.inner, self.constant = inner, constant
        self.climbs_by_hessian = inner.climbs_by_hessian

    def contributions(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        loglik, scores = self.inner.contributions(x)
        return loglik + self.constant, scores

    def hessian(self, x: FloatArray, weights: FloatArray) -> FloatArray | None:
        return self.inner.hessian(x, weights)

    def total(self, x: FloatArray, weights: FloatArray) -> LogLikelihood:
        total = self.inner.total(x, weights)
        return replace(total, loglik=total.loglik + float(self.constant @ weights))

    def spread(self, x: FloatArray) -> FloatArray:
        return self.inner.spread(x)

    def constants(self) -> set[str]:
        return self.inner.constants()


class Multinomial(Logit, Estimator):
    alternatives: dict[str, CountedAlternative] = Field(min_length=2)  # type: ignore[assignment]

    def check_structure(self, problems: Problems) -> None:
        super().check_structure(problems)
        if problems.found:
            return
        if self.is_mixture() or not self.shape()[0].is_tree or (self.nests and self.method != "likelihood"):
            problems.add(
                f"{self.source}: counts of choices take no mixture or cross-nesting, and least squares no nests. "
                "Give a row to each choice, and use `family: logit` with `data.panel`."
            )
        if self.data.case or self.data.choice or self.data.population_shares:
            problems.add(f"{self.source}, data: counts of choices take only `keep`, `weight` and `cluster`")

    def picked(self, cases: Cases) -> FloatArray:
        counts = []
        for label, alternative in self.alternatives.items():
            if alternative.count is None:
                raise InputError(f"{self.source}: estimation needs the number of times that {label} was chosen")
            counts.append(cases.table.finite(self.expand(alternative.count), at_least=0))
        return np.array(counts)

    def trials(self, cases: Cases) -> FloatArray:
        counts = [a.count for a in self.alternatives.values()]
        known = all(c is not None and all(map(cases.table.find, self.expand(c).names)) for c in counts)
        return np.asarray(self.picked(cases).sum(axis=0)) if known else super().trials(cases)

    def kernel(self, choice: Choice, available: Sequence[BoolArray], picked: FloatArray) -> Kernel:
        if self.method == "likelihood":
            return super().kernel(choice, available, picked)
        offered = np.array(available)
        return LogRatioKernel(
            berkson(picked, offered) if self.method == "berkson" else haldane(picked, offered, self.delta)
        )

    def sample_of(self, seen: ObservedChoices, free: list[str]) -> Sample:
        from scipy.special import gammaln

        sample = super().sample_of(seen, free)
        orders = gammaln(seen.picked.sum(axis=0) + 1) - gammaln(seen.picked + 1).sum(axis=0)
        exact = replace(seen.bound, model=self.model_copy(update={"method": "likelihood"}))
        likelihood = _WithConstant(exact.likelihood(seen.picked, seen.unit, free), orders)
        return replace(
            sample,
            likelihood=likelihood if self.method == "likelihood" else sample.likelihood,
            reported=likelihood,
            loglik_zero=sample.loglik_zero + float(sample.weights @ orders),
            loglik_constants=sample.loglik_constants + float(sample.weights @ orders),
        )


class BinomialData(DataSettings):
    successes: Formula | None = None
    trials: Formula | None = None


class Binomial(Model, Estimator):
    """The short form of a multinomial with two alternatives. `utility` is the first's, and the second's is 0."""

    data: BinomialData = BinomialData()
    utility: Formula
    alternatives: tuple[str, str] = ("success", "failure")

    def working_form(self) -> Multinomial:
        first, second = self.alternatives
        if first == second:
            raise InputError(f"{self.source}, alternatives: the two need different names")
        data = self.data
        failures = data.successes and data.trials and Formula(f"({data.trials}) - ({data.successes})")
        shared: Mapping[str, Any] = {k: v for k, v in self if k in Multinomial.model_fields}
        return Multinomial.model_validate(
            {
                **shared,
                "data": ChoiceData(keep=data.keep, weight=data.weight, cluster=data.cluster),
                "alternatives": {
                    first: CountedAlternative(utility=self.utility, count=data.successes),
                    second: CountedAlternative(utility=Formula("0"), count=failures or None),
                },
            }
        ).named(self.source)
