"""`family: poisson`, `negative_binomial` and `rates`: the baselines for trip generation."""

from collections.abc import Mapping
from functools import partial
from itertools import product

import numpy as np
from pydantic import Field

from fourstep.arrays import FloatArray
from fourstep.choice.models.counts.base import CountForecast, CountModel, Evaluator
from fourstep.choice.models.counts.zero_inflation import Inflatable
from fourstep.choice.models.parameters import Parameter
from fourstep.choice.numerics.kernels.choice_sets import Kernel
from fourstep.choice.numerics.kernels.negative_binomial import NegativeBinomialKernel, PoissonKernel, count_distribution
from fourstep.choice.numerics.likelihood import Sample
from fourstep.errors import InputError
from fourstep.expressions import ONE, ZERO, Expr, call, fix, name
from fourstep.schema import Formula
from fourstep.table import Table


class _ByMean(CountModel, Inflatable):
    """Counts around a mean, with variance mean + dispersion * mean**2."""

    def mean(self) -> Expr:
        raise NotImplementedError

    def overdispersion(self) -> Expr:
        return ZERO

    def starts_for(self, table: Table, counts: FloatArray) -> dict[str, float]:
        return {}

    def sample(self, table: Table) -> Sample:
        table = self.kept(table)
        counts, (weights, clusters) = self.counts(table, self.data.count, "data.count"), self.weighting(table)
        starts, dispersion = self.starts_for(table, counts), self.in_free_terms(self.overdispersion())
        inputs = [self.in_free_terms(self.mean()), *([] if dispersion is ZERO else [ONE / dispersion])]
        kernel: Kernel = PoissonKernel(counts) if dispersion is ZERO else NegativeBinomialKernel(counts[None])
        data = table.fetch(*inputs, skip=self.free)
        self.require_finite("utility", inputs[0], {**data, **dict.fromkeys(self.free, 0.0)}, table)
        # With a constant alone, the best mean is the observed one whatever the dispersion.
        level = [max(float(np.average(counts, weights=weights)), 1e-300)]
        best = max(float(weights @ kernel(level + [m] * (len(inputs) - 1))[0]) for m in _shapes(dispersion))
        return Sample(
            self.likelihood(table, counts[None], kernel, inputs),
            weights,
            clusters,
            len(table),
            loglik_zero=float(weights @ kernel([1.0] * len(inputs))[0]),
            loglik_constants=best,
            starts=starts,
            causes=partial(self.vanished, table),
        )

    def forecast(self, evaluate: Evaluator, values: Mapping[str, float]) -> CountForecast:
        mean, dispersion = evaluate(self.mean()) * np.exp(self.shift), evaluate(self.overdispersion())
        if (mean < 0).any() or (dispersion < 0).any():
            raise InputError(f"{self.source}: a mean or a dispersion is negative")
        counts = CountForecast(mean, lambda: count_distribution(mean, 1 / np.maximum(dispersion, 1e-12)))
        return self.inflated(counts, evaluate)


def _shapes(dispersion: Expr) -> list[float]:
    return (
        [1.0]
        if dispersion is ZERO
        else [1 / dispersion.value]
        if dispersion.is_number
        else np.geomspace(1e-2, 1e3, 200).tolist()
    )


class Poisson(_ByMean):
    """`utility` is the log of the mean."""

    utility: Formula

    def mean(self) -> Expr:
        return call("exp", self.expand(self.utility))

    def linear_parameters(self) -> tuple[set[str], set[str]]:
        return self.split_linear([self.expand(self.utility), *self.log_odds()])


class NegativeBinomial(Poisson):
    dispersion: Formula

    def overdispersion(self) -> Expr:
        return self.expand(self.dispersion)

    def own_parameters(self) -> dict[str, Parameter]:
        return self.at_least_zero(self.parameters, [self.dispersion], 1e-5)

    def starts_for(self, table: Table, counts: FloatArray) -> dict[str, float]:
        return {self.dispersion.expr.label: 1.0}


class Rates(_ByMean):
    """Cross-classification. Each combination of `classes` has the parameter rate_<class>_<class>..."""

    classes: dict[str, dict[str, Formula]] = Field(min_length=1)

    def _cells(self) -> dict[str, Expr]:
        """Return each rate with its indicator. A household has the first class whose condition holds."""
        dimensions = []
        for classes in self.classes.values():
            tests = [self.expand(formula) for formula in classes.values()]
            firsts = [call("and", test, *(call("not", t) for t in tests[:i])) for i, test in enumerate(tests)]
            dimensions.append(list(zip(classes, firsts, strict=True)))
        return {
            "_".join(["rate", *(c for c, _ in cell)]): call("*", *(t for _, t in cell)) for cell in product(*dimensions)
        }

    def own_parameters(self) -> dict[str, Parameter]:
        labels = ("_".join(["rate", *cell]) for cell in product(*self.classes.values()))
        return dict.fromkeys(labels, Parameter(min=1e-9)) | self.parameters

    def used_names(self) -> set[str]:
        return super().used_names() | self._cells().keys()

    def mean(self) -> Expr:
        return call("+", *(name(label) * indicator for label, indicator in self._cells().items()))

    def starts_for(self, table: Table, counts: FloatArray) -> dict[str, float]:
        inside = {label: table.holds(indicator) for label, indicator in self._cells().items()}
        table.refuse(~np.any(list(inside.values()), axis=0), f"no class of {self.source} fits")
        if empty := [label for label in self.free if label in inside and not inside[label].any()]:
            raise InputError(
                f"{self.source}: no household is in the cell of {', '.join(empty)}. Merge classes, or fix the rate."
            )
        weights = self.raw_weights(table)
        return {
            label: float(np.average(counts[rows], weights=weights[rows]))
            for label, rows in inside.items()
            if rows.any()
        }

    def forecast(self, evaluate: Evaluator, values: Mapping[str, float]) -> CountForecast:
        if (evaluate(fix(self.mean(), dict.fromkeys(self._cells(), 1.0))) < 1 - 1e-9).any():
            raise InputError(f"{self.source}: some households fit none of the classes")
        return super().forecast(evaluate, values)
