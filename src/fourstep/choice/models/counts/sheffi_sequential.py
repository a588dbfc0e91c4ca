"""`family: sequential`: Sheffi's nested alternatives, for trip frequency and car ownership."""

from collections.abc import Mapping
from functools import cache
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from fourstep.choice.models.counts.base import CountForecast, CountModel, Evaluator
from fourstep.choice.models.parameters import free_parameters
from fourstep.choice.numerics.kernels.sheffi_sequential import MAX_COUNT, SequentialKernel, count_distribution, logistic
from fourstep.choice.numerics.likelihood import KernelLikelihood, Sample
from fourstep.choice.numerics.terms import Terms
from fourstep.errors import InputError, located
from fourstep.expressions import fix
from fourstep.schema import Formula, refuse
from fourstep.table import Table


class Sequential(CountModel):
    step: Formula
    top: int | None = Field(None, ge=1, le=MAX_COUNT)
    top_mean: float | None = None

    @classmethod
    def shorthand(cls, value: object) -> object:
        if isinstance(value, Mapping) and "inflation" in value:
            raise refuse(
                "a sequential model takes no `inflation`: its first step sets the share of zeros already. "
                "Give that step terms of its own, such as `b_none * (k == 0)`."
            )
        return value

    @model_validator(mode="after")
    def _top_mean_fits(self) -> Self:
        if self.top_mean is not None and (self.top is None or self.top_mean < self.top):
            raise refuse("`top_mean` needs a `top`, and cannot be below it")
        return self

    def own_names(self) -> set[str]:
        return {"k"}

    def linear_parameters(self) -> tuple[set[str], set[str]]:
        return self.split_linear([self.expand(self.step)], {"k"})

    def sample(self, table: Table) -> Sample:
        table = self.kept(table)
        counts = self.counts(table, self.data.count, "data.count")
        if self.top is None:
            table.refuse(counts >= MAX_COUNT, f"a count is {MAX_COUNT:,} or more", "Set `top`.")
        step = self.in_free_terms(self.expand(self.step))
        steps = [fix(step, {"k": k}) for k in range(self.top or int(counts.max()) + 1)]
        facing = [counts >= k for k in range(len(steps))]
        data = table.fetch(*steps, skip=self.free)
        start = dict(zip(self.free, free_parameters(self.declared(), {}).start.tolist(), strict=True))
        for utility, mask in zip(steps, facing, strict=True):
            self.require_finite("step", utility, {**data, **start}, table, mask)
        weights, clusters = self.weighting(table)
        kernel = SequentialKernel(counts.astype(int), len(steps))
        observed: dict[str, float] = {}
        if self.top is not None:
            high = counts >= self.top
            observed["top_mean"] = float(np.average(counts[high], weights=weights[high])) if high.any() else self.top
        loglik_zero = -np.log(2) * float(weights @ np.sum(facing, axis=0))
        likelihood = KernelLikelihood(kernel, Terms(steps, data, self.free, facing))
        # A constant for each step reproduces the observed distribution.
        seen = np.bincount(np.minimum(counts, len(steps)).astype(int), weights)
        constants = float(seen @ np.log(np.where(seen > 0, seen / seen.sum(), 1)))
        return Sample(
            likelihood, weights, clusters, len(table), loglik_zero, observed=observed, loglik_constants=constants
        )

    def forecast(self, evaluate: Evaluator, values: Mapping[str, float]) -> CountForecast:
        step = self.expand(self.step) + self.shift
        go_on = cache(lambda utility: logistic(evaluate(utility)))  # the steps of a long tail are often alike
        with located(self.source):
            distribution = count_distribution(lambda k: go_on(fix(step, {"k": k})), self.top)
        sizes = np.arange(len(distribution), dtype=float)
        if self.top is not None:
            top_mean = self.top_mean or values.get("top_mean")
            if top_mean is None:
                raise InputError(f'{self.source}: give `top_mean`, the mean count of the class "{self.top} or more"')
            sizes[-1] = top_mean
        return CountForecast(sizes @ distribution, lambda: distribution)
