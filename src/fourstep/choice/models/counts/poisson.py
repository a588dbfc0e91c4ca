"""`family: poisson` and `negative_binomial`: regression models of a count, the baselines for trip generation."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.models.counts.base import CountForecast, CountModel, Evaluator
from fourstep.choice.models.counts.zero_inflation import Inflatable
from fourstep.choice.models.parameters import Parameter, with_lower_bound
from fourstep.choice.numerics.kernels.base import Kernel
from fourstep.choice.numerics.kernels.negative_binomial import NegativeBinomialKernel, PoissonKernel, count_distribution
from fourstep.choice.numerics.likelihood import Sample
from fourstep.errors import InputError
from fourstep.expressions import ONE, ZERO, Expr, call
from fourstep.schema import Formula
from fourstep.table import Table


class MeanCountModel(CountModel, Inflatable):
    """The base class of Poisson and negative binomial counts, whose variance is mean + dispersion * mean**2."""

    def mean(self) -> Expr:
        """Return the expected count, before any zero inflation."""
        raise NotImplementedError

    def overdispersion(self) -> Expr:
        """Return the dispersion, which is 0 for Poisson counts."""
        return ZERO

    def starts_for(self, table: Table, counts: FloatArray) -> dict[str, float]:
        """Return start values that suit the data."""
        return {}

    def sample(self, table: Table) -> Sample:
        table = self.kept(table)
        counts = self.counts(table, self.data.count, "data.count")
        weights, clusters = self.weighting(table)
        starts = self.starts_for(table, counts)
        dispersion = self.in_free_terms(self.overdispersion())
        mean = self.in_free_terms(self.mean())
        kernel: Kernel
        if dispersion is ZERO:
            kernel = PoissonKernel(counts)
            inputs = [mean]
        else:
            kernel = NegativeBinomialKernel(counts[None])
            inputs = [mean, ONE / dispersion]
        data = table.fetch(*inputs, skip=self.free)
        self.require_finite("utility", mean, {**data, **dict.fromkeys(self.free, 0.0)}, table)

        def loglik(common_mean: float, m: float) -> float:
            logliks, _ = kernel([common_mean] if dispersion is ZERO else [common_mean, m])
            return float(weights @ logliks)

        # With a constant alone, the best mean is the observed one whatever the dispersion.
        observed_mean = max(float(np.average(counts, weights=weights)), 1e-300)
        return Sample(
            likelihood=self.likelihood(table, counts[None], kernel, inputs),
            weights=weights,
            clusters=clusters,
            n=len(table),
            loglik_zero=loglik(common_mean=1.0, m=1.0),
            loglik_constants=max(loglik(observed_mean, m) for m in _gamma_shapes(dispersion)),
            starts=starts,
            causes=partial(self.inflation_problems, table),
        )

    def forecast(self, evaluate: Evaluator, values: Mapping[str, float]) -> CountForecast:
        mean = evaluate(self.mean()) * np.exp(self.shift)
        dispersion = evaluate(self.overdispersion())
        if (mean < 0).any() or (dispersion < 0).any():
            raise InputError(f"{self.source}: a mean or a dispersion is negative")
        counts = CountForecast(mean, lambda: count_distribution(mean, m=1 / np.maximum(dispersion, 1e-12)))
        return self.inflated(counts, evaluate)


def _gamma_shapes(dispersion: Expr) -> list[float]:
    """Return the values of m = 1 / dispersion to try for the model with only a constant."""
    if dispersion is ZERO:
        return [1.0]
    if dispersion.is_number:
        return [1 / dispersion.value]
    return list(np.geomspace(1e-2, 1e3, 200).tolist())


class Poisson(MeanCountModel):
    """A Poisson regression. `utility` is the log of the mean."""

    utility: Formula

    def mean(self) -> Expr:
        return call("exp", self.expand(self.utility))

    def linear_parameters(self) -> tuple[set[str], set[str]]:
        return self.split_linear([self.expand(self.utility), *self.log_odds()])


class NegativeBinomial(Poisson):
    """A negative binomial regression, with variance mean + `dispersion` * mean**2."""

    dispersion: Formula

    def overdispersion(self) -> Expr:
        return self.expand(self.dispersion)

    def own_parameters(self) -> dict[str, Parameter]:
        return with_lower_bound(self.parameters, [self.dispersion], least=1e-5)

    def starts_for(self, table: Table, counts: FloatArray) -> dict[str, float]:
        return {self.dispersion.expr.label: 1.0}
