"""`family: roy`: a translog demand system for trips, with multivariate negative binomial counts."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
from pydantic import Field

from fourstep.arrays import FloatArray
from fourstep.choice.models.base import MONEY_UNIT
from fourstep.choice.models.counts.base import CountForecast, Evaluator
from fourstep.choice.models.counts.zero_inflation import Inflatable
from fourstep.choice.models.outcomes import Outcomes
from fourstep.choice.models.parameters import Parameter
from fourstep.choice.numerics.kernels.negative_binomial import NegativeBinomialKernel, count_distribution
from fourstep.choice.numerics.kernels.translog import Translog
from fourstep.choice.numerics.likelihood import Sample
from fourstep.errors import Problems, located
from fourstep.expressions import Expr, call, derivative, fix, name, names_in
from fourstep.schema import Formula, Section
from fourstep.table import Table

_USUAL_PRICE, _PLAIN_PRICES = 20, (0.2, 200)
_LEVEL_OF_SERVICE = ("price_", "accessibility_")  # as a study names them
_SHIFT_UNIT = 0.01  # alpha is minus a share of the budget, and a shift is in percentage points of that


class Good(Section):
    """`alpha` replaces the single parameter alpha_<good> with an expression, say of household size."""

    price: Formula
    count: Formula | None = None
    alpha: Formula | None = None


class Roy(Inflatable):
    """A structural zero is a household that buys none of any good."""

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
        own |= {"m": Parameter(max=1e4)}
        if self.transfer and MONEY_UNIT in self.transfer.values:
            own[MONEY_UNIT] = Parameter.model_validate({"fixed": self.transfer.values[MONEY_UNIT]})
        return own | self.parameters

    def used_names(self) -> set[str]:
        return super().used_names() | set(self._translog_parameters())

    def check_structure(self, problems: Problems) -> None:
        """If prices acted through the inflation too, demand would not be the slope of the expenditure function."""
        used, priced = names_in(self.log_odds()) - self.declared().keys(), names_in(self.prices())
        folded = {label.casefold() for label in priced}
        for label in sorted(used):
            if label.casefold() in folded or label.startswith(_LEVEL_OF_SERVICE):
                problems.add(
                    f'{self.source}, inflation: it cannot use "{label}", which moves with the prices. Trips would no '
                    "longer follow Roy's identity, and the equivalent variation would not be theirs."
                )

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

    def demands(self, values: Mapping[str, float], prices: Sequence[Expr] | None = None) -> list[Expr]:
        """Return the trips of each good, before any inflation, at the model's own prices or at others.

        `values` may have a unit of money.
        """
        *prices, budget = _in_units([*(prices or self.prices()), self.expand(self.budget)], values)
        return self.translog().demands(prices, budget)

    def equivalent_variation(self, new_prices: Sequence[Expr], new_budget: Expr, values: Mapping[str, float]) -> Expr:
        """Return the change of budget, at the model's own prices, that is worth as much as the new ones.

        It is the mean over structural zeros, to whom prices are nothing and only the budget counts, and the others.
        """
        old, new = (
            _in_units(x, values) for x in ([*self.prices(), self.expand(self.budget)], [*new_prices, new_budget])
        )
        translog = self.translog()
        after, before = (translog.expenditure(old[:-1], translog.utility(x[:-1], x[-1])) for x in (new, old))
        variation = (after - before) * values.get(MONEY_UNIT, 1)
        if self.inflation is None:
            return variation
        richer = new_budget - self.expand(self.budget)
        return richer + self.active() * (variation - richer)

    def _money_unit(self, prices: FloatArray) -> dict[str, float]:
        """Return the power of ten in which to count money, if prices are far from those of a trip in dollars.

        A translog fits the same demands in any unit, but in a small one its parameters lie beyond a pole. Values that
        the file imposes are for the data's own unit.
        """
        usual, declared = float(np.exp(np.mean(np.log(prices)))), self.declared()
        if MONEY_UNIT in declared:
            return {MONEY_UNIT: declared[MONEY_UNIT].fixed or 1}
        unitless = {"m"} | (names_in(self.log_odds()) - names_in(self.demands({})))
        imposed = [p for k, p in declared.items() if k not in unitless and (p.fixed or p.prior or p.min or p.max)]
        if imposed or self.transfer or _PLAIN_PRICES[0] < usual < _PLAIN_PRICES[1]:
            return {}
        return {MONEY_UNIT: 10.0 ** round(np.log10(usual / _USUAL_PRICE))}

    def sample(self, table: Table) -> Sample:
        table = self.kept(table)
        counts = self._counts(table)
        weights, clusters = self.weighting(table)
        with located(self.source):
            budget, *prices = (_positive(table, e) for e in (self.expand(self.budget), *self.prices()))
        starts = {"m": 1.0}
        for label, count, price in zip(self.goods, counts, prices, strict=True):
            starts[f"alpha_{label}"] = -float(np.average(count * price / budget, weights=weights))
        observed = self._money_unit(np.array(prices))
        inputs = [self.in_free_terms(expr) for expr in (*self.demands(observed), name("m"))]
        kernel = NegativeBinomialKernel(counts)
        likelihood = self.likelihood(table, counts, kernel, inputs)
        loglik_zero = float(weights @ kernel([1.0] * len(inputs))[0])
        review = partial(self._upward_slopes, table, weights)
        return Sample(
            likelihood,
            weights,
            clusters,
            len(table),
            loglik_zero,
            starts,
            observed=observed,
            review=review,
            causes=partial(self.vanished, table),
        )

    def _upward_slopes(self, table: Table, weights: FloatArray, values: Mapping[str, float]) -> list[str]:
        """A translog is free to make trips rise with their own price, which would turn benefits upside down."""
        warnings, factor = [], name("(price factor)")
        for i, label in enumerate(self.goods):
            prices = [price * factor if i == j else price for j, price in enumerate(self.prices())]
            demand = fix(self.demands(values, prices)[i] * self.active(), values)
            level, slope = (
                weights @ table.evaluate(fix(e, {factor.label: 1})) for e in (demand, derivative(demand, factor.label))
            )
            if slope > 0:
                warnings.append(
                    f"{label} trips rise with their own price (elasticity {slope / level:.2f}). Fix or bound the betas."
                )
        return warnings

    def forecast(
        self, evaluate: Evaluator, values: Mapping[str, float], only: Sequence[str] = ()
    ) -> dict[str, CountForecast]:
        """Demand that the translog puts below zero is a corner solution, and counts as none."""
        with located(self.source):
            for expr in (self.expand(self.budget), *self.prices()):
                evaluate(call("log", expr))
            demands = zip(self.goods, self.demands(values), strict=True)
            means = {label: np.maximum(evaluate(x), 0) for label, x in demands if label in (only or self.goods)}
            return {
                label: self.inflated(CountForecast(mean, partial(count_distribution, mean, values["m"])), evaluate)
                for label, mean in means.items()
            }

    def outcomes(self, table: Table, values: Mapping[str, float], observed: bool = False) -> Outcomes:
        """The outcomes are the goods, and a household counts in their shares by its expected trips."""
        table = self.kept(table)
        counts = self.forecast(lambda expr: table.finite(fix(expr, values)), values)
        means = {label: each.mean for label, each in counts.items()}
        total = np.maximum(np.sum(list(means.values()), axis=0), 1e-300)
        shares = np.array(list(means.values())) / total
        seen = self._counts(table) / total if observed else None
        extras = {f"expected_{label}": mean for label, mean in means.items()} | next(iter(counts.values())).extras
        return Outcomes(table, list(means), shares, self.raw_weights(table) * total, seen, extras)

    def _counts(self, table: Table) -> FloatArray:
        return np.stack([self.counts(table, good.count, f"goods.{label}.count") for label, good in self.goods.items()])


def _in_units(amounts: Sequence[Expr], values: Mapping[str, float]) -> list[Expr]:
    return [amount / values.get(MONEY_UNIT, 1) for amount in amounts]


def _positive(table: Table, expr: Expr) -> FloatArray:
    values = table.finite(expr)
    table.refuse(values <= 0, f'"{expr}" is a price or a budget, and must be above 0')
    return values
