"""Zero inflation: some households are *structural zeros*, who make no trips whatever their mean count would be."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.models.base import Model
from fourstep.choice.models.counts.base import CountForecast, Evaluator
from fourstep.choice.numerics.kernels.base import Kernel
from fourstep.choice.numerics.kernels.zero_inflation import InflatedKernel, inflated_distribution
from fourstep.choice.numerics.likelihood import KernelLikelihood
from fourstep.choice.numerics.terms import Terms
from fourstep.errors import InputError
from fourstep.expressions import ONE, Expr, call, fix
from fourstep.schema import Formula
from fourstep.table import Table

_NO_INFLATION = 1e-4  # a chance of being a structural zero that counts as none


class Inflatable(Model):
    """A model of counts that may have zero inflation.

    `inflation` is the utility, in a binary logit, of being a structural zero.
    """

    inflation: Formula | None = None

    def log_odds(self) -> list[Expr]:
        """Return the inflation's utility in a list, which is empty if there is none."""
        return [] if self.inflation is None else [self.expand(self.inflation)]

    def active(self) -> Expr:
        """Return the chance of not being a structural zero."""
        return ONE if self.inflation is None else ONE / (call("exp", self.expand(self.inflation)) + 1)

    def likelihood(self, table: Table, counts: FloatArray, kernel: Kernel, inputs: Sequence[Expr]) -> KernelLikelihood:
        """Return the likelihood of `counts` (goods, households) from a kernel and its `inputs`, with any inflation."""
        if self.inflation is not None:
            log_odds = self.in_free_terms(self.expand(self.inflation))
            start = self.start_values({})
            self.require_finite("inflation", log_odds, {**table.fetch(log_odds, skip=self.free), **start}, table)
            is_zero = np.asarray(~counts.any(axis=0))
            if not is_zero.any() and log_odds.names & start.keys():
                raise InputError(
                    f"{self.source}, inflation: no row of {table.source} has only zeros, so it cannot be estimated. "
                    "Add the households that made no trips, or remove `inflation`."
                )
            kernel = InflatedKernel(kernel, is_zero)
            inputs = [*inputs, log_odds]
        return KernelLikelihood(kernel, Terms(inputs, table.fetch(*inputs, skip=self.free), self.free))

    def inflation_problems(self, table: Table, point: Mapping[str, float]) -> list[str]:
        """Return a message if a fit has no optimum because the chance of a structural zero has fallen to 0."""
        if not any(self.in_free_terms(log_odds).names & point.keys() for log_odds in self.log_odds()):
            return []
        if table.evaluate(fix(self.in_free_terms(self.active()), point)).min() < 1 - _NO_INFLATION:
            return []
        return ["the counts have no more zeros than the model explains without `inflation`. Remove it."]

    def inflated(self, counts: CountForecast, evaluate: Evaluator) -> CountForecast:
        """Return the forecast for all households, from the `counts` of those that are not structural zeros."""
        if self.inflation is None:
            return counts
        evaluate(self.expand(self.inflation))  # an infinite utility would pass for a chance of 0 or 1
        active = evaluate(self.active())
        return replace(
            counts,
            mean=counts.mean * active,
            make_distribution=lambda: inflated_distribution(counts.distribution, active),
            extras={"structural_zero": 1 - active},
        )
