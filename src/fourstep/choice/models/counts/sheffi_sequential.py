"""`family: sequential`: Sheffi's nested alternatives, for trip frequency and car ownership."""

from collections.abc import Mapping
from functools import cache
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from fourstep.arrays import FloatArray
from fourstep.choice.models.counts.base import CountForecast, CountModel, Evaluator
from fourstep.choice.numerics.kernels.sheffi_sequential import MAX_COUNT, SequentialKernel, count_distribution, logistic
from fourstep.choice.numerics.likelihood import KernelLikelihood, Sample
from fourstep.choice.numerics.terms import Terms
from fourstep.errors import InputError, located
from fourstep.expressions import Expr, fix
from fourstep.schema import Formula, refuse
from fourstep.table import Table


class Sequential(CountModel):
    """Sheffi's sequential model: a count is a run of binary choices between going on and stopping.

    `step` is the utility of going on from `k` to k + 1. With `top`, the last class is "top or more", and `top_mean` is
    its mean count.
    """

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
        return self.split_linear([self.expand(self.step)], switches={"k"})

    def sample(self, table: Table) -> Sample:
        table = self.kept(table)
        counts = self.counts(table, self.data.count, "data.count")
        if self.top is None:
            table.refuse(counts >= MAX_COUNT, f"a count is {MAX_COUNT:,} or more", "Set `top`.")
        step = self.in_free_terms(self.expand(self.step))
        utilities = [fix(step, {"k": k}) for k in range(self.top or int(counts.max()) + 1)]
        reaches_step = [counts >= k for k in range(len(utilities))]
        data = table.fetch(*utilities, skip=self.free)
        start = self.start_values({})
        for utility, mask in zip(utilities, reaches_step, strict=True):
            self.require_finite("step", utility, {**data, **start}, table, mask)
        weights, clusters = self.weighting(table)

        observed: dict[str, float] = {}
        if self.top is not None:
            is_top = counts >= self.top
            if is_top.any():
                observed["top_mean"] = float(np.average(counts[is_top], weights=weights[is_top]))
            else:
                observed["top_mean"] = self.top

        # With a constant for each step, the model reproduces the observed distribution.
        frequencies = np.bincount(np.minimum(counts, len(utilities)).astype(int), weights)
        log_shares = np.log(np.where(frequencies > 0, frequencies / frequencies.sum(), 1))
        kernel = SequentialKernel(counts.astype(int), steps=len(utilities))
        return Sample(
            likelihood=KernelLikelihood(kernel, Terms(utilities, data, self.free, masks=reaches_step)),
            weights=weights,
            clusters=clusters,
            n=len(table),
            loglik_zero=-np.log(2) * float(weights @ np.sum(reaches_step, axis=0)),
            loglik_constants=float(frequencies @ log_shares),
            observed=observed,
        )

    def forecast(self, evaluate: Evaluator, values: Mapping[str, float]) -> CountForecast:
        step = self.expand(self.step) + self.shift

        @cache  # the steps of a long tail are often alike
        def chance_of_going_on(utility: Expr) -> FloatArray:
            return logistic(evaluate(utility))

        with located(self.source):
            distribution = count_distribution(lambda k: chance_of_going_on(fix(step, {"k": k})), self.top)
        class_means = np.arange(len(distribution), dtype=float)
        if self.top is not None:
            top_mean = self.top_mean or values.get("top_mean")
            if top_mean is None:
                raise InputError(f'{self.source}: give `top_mean`, the mean count of the class "{self.top} or more"')
            class_means[-1] = top_mean
        return CountForecast(mean=class_means @ distribution, make_distribution=lambda: distribution)
