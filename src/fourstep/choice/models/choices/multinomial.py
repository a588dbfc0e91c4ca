"""`family: multinomial` and `binomial`: logits of how often each alternative was chosen, which may be never."""

from collections.abc import Sequence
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
from fourstep.choice.numerics.kernels.base import Kernel
from fourstep.choice.numerics.kernels.berkson_haldane import LogRatioKernel, berkson, haldane
from fourstep.choice.numerics.likelihood import Likelihood, LogLikelihood, Sample
from fourstep.errors import InputError, Problems
from fourstep.schema import Formula, Section


class CountedAlternative(Alternative):
    """An alternative, with the number of times that it was chosen."""

    count: Formula | None = None


class Estimator(Section):
    """How choice frequencies are fitted: by maximum likelihood, or by Berkson's or Haldane's least squares."""

    method: Literal["likelihood", "berkson", "haldane"] = "likelihood"
    delta: PositiveFloat = 0.5


class _WithConstant(Likelihood):
    """A likelihood plus a constant for each unit: the log of the multinomial coefficient."""

    def __init__(self, inner: Likelihood, constant: FloatArray) -> None:
        self.inner = inner
        self.constant = constant
        self.starts_with_newton = inner.starts_with_newton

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
    """A logit of choice frequencies: each row says how many times each alternative was chosen."""

    alternatives: dict[str, CountedAlternative] = Field(min_length=2)  # type: ignore[assignment]

    def check_structure(self, problems: Problems) -> None:
        super().check_structure(problems)
        if problems.found:
            return
        nesting, _ = self.shape()
        if self.is_mixture() or not nesting.is_tree or (self.nests and self.method != "likelihood"):
            problems.add(
                f"{self.source}: counts of choices take no mixture or cross-nesting, and least squares no nests. "
                "Give a row to each choice, and use `family: logit` with `data.panel`."
            )
        if self.data.case or self.data.choice or self.data.population_shares:
            problems.add(f"{self.source}, data: counts of choices take only `keep`, `weight` and `cluster`")

    def picked(self, cases: Cases) -> FloatArray:
        """Return how many times each alternative was chosen, as (alternatives, cases)."""
        counts = []
        for label, alternative in self.alternatives.items():
            if alternative.count is None:
                raise InputError(f"{self.source}: estimation needs the number of times that {label} was chosen")
            counts.append(cases.table.finite(self.expand(alternative.count), at_least=0))
        return np.array(counts)

    def trials(self, cases: Cases) -> FloatArray:
        for alternative in self.alternatives.values():
            if alternative.count is None or not all(map(cases.table.find, self.expand(alternative.count).names)):
                return super().trials(cases)
        return np.asarray(self.picked(cases).sum(axis=0))

    def kernel(self, choice: Choice, available: Sequence[BoolArray], picked: FloatArray) -> Kernel:
        if self.method == "likelihood":
            return super().kernel(choice, available, picked)
        if self.method == "berkson":
            return LogRatioKernel(berkson(picked, np.array(available)))
        return LogRatioKernel(haldane(picked, np.array(available), self.delta))

    def sample_of(self, observed: ObservedChoices, free: list[str]) -> Sample:
        from scipy.special import gammaln

        sample = super().sample_of(observed, free)
        counts = observed.picked
        log_orderings = gammaln(counts.sum(axis=0) + 1) - gammaln(counts + 1).sum(axis=0)
        constant = float(sample.weights @ log_orderings)
        by_likelihood = replace(observed.bound, model=self.model_copy(update={"method": "likelihood"}))
        likelihood = _WithConstant(by_likelihood.likelihood(counts, observed.unit, free), log_orderings)
        return replace(
            sample,
            likelihood=likelihood if self.method == "likelihood" else sample.likelihood,
            reported=likelihood,
            loglik_zero=sample.loglik_zero + constant,
            loglik_constants=sample.loglik_constants + constant,
        )


class BinomialData(DataSettings):
    """The `data` block of a binomial model: the first alternative was chosen `successes` times in `trials`."""

    successes: Formula | None = None
    trials: Formula | None = None


class Binomial(Model, Estimator):
    """The short form of a multinomial with two alternatives. `utility` is the first's, and the second's is 0."""

    data: BinomialData = BinomialData()
    utility: Formula
    alternatives: tuple[str, str] = ("success", "failure")

    def working_form(self) -> Multinomial:
        """Return the same model as a multinomial."""
        first, second = self.alternatives
        if first == second:
            raise InputError(f"{self.source}, alternatives: the two need different names")
        data = self.data
        failures = None
        if data.successes and data.trials:
            failures = Formula(f"({data.trials}) - ({data.successes})")
        settings: dict[str, Any] = {key: value for key, value in self if key in Multinomial.model_fields}
        settings["data"] = ChoiceData(keep=data.keep, weight=data.weight, cluster=data.cluster)
        settings["alternatives"] = {
            first: CountedAlternative(utility=self.utility, count=data.successes),
            second: CountedAlternative(utility=Formula("0"), count=failures),
        }
        return Multinomial.model_validate(settings).named(self.source)
