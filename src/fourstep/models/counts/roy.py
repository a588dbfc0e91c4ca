"""`family: roy`: a translog demand system for trips, with multivariate negative binomial counts."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
from pydantic import Field

from fourstep.arrays import FloatArray
from fourstep.errors import located
from fourstep.expressions import Expr, call, derivative, fix, name
from fourstep.models.base import Model
from fourstep.models.counts.base import Counts, Evaluator
from fourstep.models.parameters import Parameter
from fourstep.models.prediction import Outcomes
from fourstep.numerics.kernels.negative_binomial import NegativeBinomialKernel, count_distribution
from fourstep.numerics.kernels.translog import Translog
from fourstep.numerics.likelihood import KernelLikelihood, Sample
from fourstep.numerics.terms import Terms
from fourstep.schema import Formula, Section
from fourstep.table import Table

_SHIFT_UNIT = 0.01  # alpha is minus a share of the budget, and a shift is in percentage points of that


class Good(Section):
    """`alpha` replaces the single parameter alpha_<good> with an expression, say of household size."""

    price: Formula
    count: Formula | None = None
    alpha: Formula | None = None


class Roy(Model):
    budget: Formula
    goods: dict[str, Good] = Field(min_length=1)

    def _translog_parameters(self) -> list[str]:
        return [
            *(f"alpha_{label}" for label, good in self.goods.items() if good.alpha is None),
            *(f"gamma_{label}" for label in self.goods),
            *(f"beta_{a}_{b}" for a, b in combinations_with_replacement(self.goods, 2)),
            "m",
        ]

    def own_parameters(self) -> dict[str, Parameter]:
        own = dict.fromkeys(self._translog_parameters(), Parameter())
        # At this m the counts are Poisson to all intents, and the likelihood has no slope left.
        return own | {"m": Parameter(max=1e4)} | self.parameters

    def used_names(self) -> set[str]:
        return super().used_names() | set(self._translog_parameters())

    def translog(self) -> Translog:
        labels = list(self.goods)
        return Translog(
            alpha=[
                self.expand(good.alpha or name(f"alpha_{label}")) - _SHIFT_UNIT * self._shifts.get(label, 0)
                for label, good in self.goods.items()
            ],
            gamma=[name(f"gamma_{label}") for label in labels],
            beta=[[name("beta_{}_{}".format(*sorted((a, b), key=labels.index))) for b in labels] for a in labels],
        )

    def prices(self) -> list[Expr]:
        return [self.expand(good.price) for good in self.goods.values()]

    def demands(self) -> list[Expr]:
        return self.translog().demands(self.prices(), self.expand(self.budget))

    def equivalent_variation(self, new_prices: Sequence[Expr], new_budget: Expr) -> Expr:
        """Return the change of budget, at the model's own prices, that is worth as much as the new ones."""
        translog, prices = self.translog(), self.prices()
        after, before = (
            translog.expenditure(prices, translog.utility(*state))
            for state in ((new_prices, new_budget), (prices, self.expand(self.budget)))
        )
        return after - before

    def sample(self, table: Table) -> Sample:
        table = self.kept(table)
        counts = self._counts(table)
        weights, clusters = self.weighting(table)
        with located(self.source):
            budget, *prices = (_positive(table, e) for e in (self.expand(self.budget), *self.prices()))
        starts = {"m": 1.0}
        for label, count, price in zip(self.goods, counts, prices, strict=True):
            starts[f"alpha_{label}"] = -float(np.average(count * price / budget, weights=weights))
        inputs = [self.in_free_terms(expr) for expr in (*self.demands(), name("m"))]
        kernel = NegativeBinomialKernel(counts)
        likelihood = KernelLikelihood(kernel, Terms(inputs, table.fetch(*inputs, skip=self.free), self.free))
        loglik_zero = float(weights @ kernel([1.0] * len(inputs))[0])
        review = partial(self._upward_slopes, table, weights)
        return Sample(likelihood, weights, clusters, len(table), loglik_zero, starts, review=review)

    def _upward_slopes(self, table: Table, weights: FloatArray, values: Mapping[str, float]) -> list[str]:
        """A translog is free to make trips rise with their own price, which would turn benefits upside down."""
        warnings, factor = [], name("(price factor)")
        for i, label in enumerate(self.goods):
            prices = [price * factor if i == j else price for j, price in enumerate(self.prices())]
            demand = fix(self.translog().demands(prices, self.expand(self.budget))[i], values)
            level, slope = (
                weights @ table.evaluate(fix(e, {factor.label: 1})) for e in (demand, derivative(demand, factor.label))
            )
            if slope > 0:
                warnings.append(
                    f"{label} trips rise with their own price (elasticity {slope / level:.2f}). Fix or bound the betas."
                )
        return warnings

    def forecast(self, evaluate: Evaluator, values: Mapping[str, float], only: Sequence[str] = ()) -> dict[str, Counts]:
        """Demand that the translog puts below zero is a corner solution, and counts as none."""
        with located(self.source):
            for expr in (self.expand(self.budget), *self.prices()):
                evaluate(call("log", expr))
            demands = zip(self.goods, self.demands(), strict=True)
            means = {label: np.maximum(evaluate(x), 0) for label, x in demands if label in (only or self.goods)}
        return {label: Counts(mean, partial(count_distribution, mean, values["m"])) for label, mean in means.items()}

    def outcomes(self, table: Table, values: Mapping[str, float], observed: bool = False) -> Outcomes:
        """The outcomes are the goods, and a household counts in their shares by its expected trips."""
        table = self.kept(table)
        means = {k: c.mean for k, c in self.forecast(lambda expr: table.finite(fix(expr, values)), values).items()}
        total = np.maximum(np.sum(list(means.values()), axis=0), 1e-300)
        shares = np.array(list(means.values())) / total
        seen = self._counts(table) / total if observed else None
        extras = {f"expected_{label}": mean for label, mean in means.items()}
        return Outcomes(table, list(means), shares, self.raw_weights(table) * total, seen, extras)

    def _counts(self, table: Table) -> FloatArray:
        return np.stack([self.counts(table, good.count, f"goods.{label}.count") for label, good in self.goods.items()])


def _positive(table: Table, expr: Expr) -> FloatArray:
    values = table.finite(expr)
    table.refuse(values <= 0, f'"{expr}" is a price or a budget, and must be above 0')
    return values
