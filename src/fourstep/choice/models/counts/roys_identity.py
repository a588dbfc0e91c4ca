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

_USUAL_PRICE = 20
_USUAL_PRICE_RANGE = (0.2, 200)  # typical prices outside it are counted in another unit of money
_LEVEL_OF_SERVICE = ("price_", "accessibility_")  # prefixes of a study's level-of-service variables
_SHIFT_UNIT = 0.01  # alpha is minus a share of the budget, and a shift is in percentage points of that


class Good(Section):
    """One good of the demand system, such as the trips of a purpose.

    `alpha` replaces the single parameter alpha_<good> with an expression, say of household size.
    """

    price: Formula
    count: Formula | None = None
    alpha: Formula | None = None


class Roy(Inflatable):
    """Trip generation by Roy's identity: a household spends its `budget` on `goods`, under a translog utility.

    The parameters alpha, beta, gamma and m need not be declared. A structural zero buys none of any good.
    """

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
        parameters = dict.fromkeys(self._translog_parameters(), Parameter())
        # At this m the counts are Poisson to all intents, and the likelihood has no slope left.
        parameters["m"] = Parameter(max=1e4)
        if self.transfer and MONEY_UNIT in self.transfer.values:
            parameters[MONEY_UNIT] = Parameter.model_validate({"fixed": self.transfer.values[MONEY_UNIT]})
        return parameters | self.parameters

    def used_names(self) -> set[str]:
        return super().used_names() | set(self._translog_parameters())

    def check_structure(self, problems: Problems) -> None:
        """Refuse prices in the inflation: demand would no longer be the slope of the expenditure function."""
        in_inflation = names_in(self.log_odds()) - self.declared().keys()
        in_prices = {label.casefold() for label in names_in(self.prices())}
        for label in sorted(in_inflation):
            if label.casefold() in in_prices or label.startswith(_LEVEL_OF_SERVICE):
                problems.add(
                    f'{self.source}, inflation: it cannot use "{label}", which moves with the prices. Trips would no '
                    "longer follow Roy's identity, and the equivalent variation would not be theirs."
                )

    def translog(self) -> Translog:
        """Return the indirect utility's coefficients, with any calibrated shifts."""
        labels = list(self.goods)
        alpha = [
            self.expand(good.alpha or name(f"alpha_{label}")) - _SHIFT_UNIT * self._shifts.get(label, 0)
            for label, good in self.goods.items()
        ]

        def beta(i: int, j: int) -> Expr:
            """B is symmetric, and an element is named after the earlier good first."""
            return name(f"beta_{labels[min(i, j)]}_{labels[max(i, j)]}")

        return Translog(
            alpha=alpha,
            gamma=[name(f"gamma_{label}") for label in labels],
            beta=[[beta(i, j) for j in range(len(labels))] for i in range(len(labels))],
        )

    def prices(self) -> list[Expr]:
        """Return each good's price."""
        return [self.expand(good.price) for good in self.goods.values()]

    def demands(self, values: Mapping[str, float], prices: Sequence[Expr] | None = None) -> list[Expr]:
        """Return the expression of each good's trips, before any zero inflation.

        `prices` replace the model's own. Of `values`, only the unit of money is used, if it is there.
        """
        unit = values.get(MONEY_UNIT, 1)
        scaled_prices = [price / unit for price in prices or self.prices()]
        return self.translog().demands(scaled_prices, budget=self.expand(self.budget) / unit)

    def equivalent_variation(self, new_prices: Sequence[Expr], new_budget: Expr, values: Mapping[str, float]) -> Expr:
        """Return the change of budget that, at the model's own prices, is worth as much as the new prices and budget.

        With zero inflation it is the expected value: a structural zero buys no trips, so it gains only the change in
        its budget.
        """
        unit = values.get(MONEY_UNIT, 1)
        translog = self.translog()
        base_prices = self.prices()
        base_budget = self.expand(self.budget)

        def money_metric_utility(prices: Sequence[Expr], budget: Expr) -> Expr:
            """Return the budget that, at the base prices, is as good as these prices and budget."""
            utility = translog.utility([price / unit for price in prices], budget / unit)
            return translog.expenditure([price / unit for price in base_prices], utility)

        after = money_metric_utility(new_prices, new_budget)
        before = money_metric_utility(base_prices, base_budget)
        variation = (after - before) * unit
        if self.inflation is None:
            return variation
        budget_change = new_budget - base_budget
        return budget_change + self.active() * (variation - budget_change)

    def _money_unit(self, prices: FloatArray) -> dict[str, float]:
        """Return the power of ten in which to count money, if prices are far from those of a trip in dollars.

        A translog fits the same demands in any unit. But in a small unit, such as cents, the best parameters lie beyond
        a pole of the demand function. Money is not rescaled if the file imposes values, since those are for the data's
        own unit.
        """
        declared = self.declared()
        if MONEY_UNIT in declared:
            return {MONEY_UNIT: declared[MONEY_UNIT].fixed or 1}
        unitless = {"m"} | (names_in(self.log_odds()) - names_in(self.demands({})))
        has_imposed_values = any(
            parameter.fixed or parameter.prior or parameter.min or parameter.max
            for label, parameter in declared.items()
            if label not in unitless
        )
        typical_price = float(np.exp(np.mean(np.log(prices))))
        lowest, highest = _USUAL_PRICE_RANGE
        if has_imposed_values or self.transfer or lowest < typical_price < highest:
            return {}
        return {MONEY_UNIT: 10.0 ** round(np.log10(typical_price / _USUAL_PRICE))}

    def sample(self, table: Table) -> Sample:
        table = self.kept(table)
        counts = self._counts(table)
        weights, clusters = self.weighting(table)
        with located(self.source):
            budget = _positive(table, self.expand(self.budget))
            prices = [_positive(table, price) for price in self.prices()]
        starts = {"m": 1.0}
        for label, count, price in zip(self.goods, counts, prices, strict=True):
            starts[f"alpha_{label}"] = -float(np.average(count * price / budget, weights=weights))
        money_unit = self._money_unit(np.array(prices))
        inputs = [self.in_free_terms(expr) for expr in (*self.demands(money_unit), name("m"))]
        kernel = NegativeBinomialKernel(counts)
        null_logliks, _ = kernel([1.0] * len(inputs))
        return Sample(
            likelihood=self.likelihood(table, counts, kernel, inputs),
            weights=weights,
            clusters=clusters,
            n=len(table),
            loglik_zero=float(weights @ null_logliks),
            starts=starts,
            observed=money_unit,
            review=partial(self._own_price_warnings, table, weights),
            causes=partial(self.inflation_problems, table),
        )

    def _own_price_warnings(self, table: Table, weights: FloatArray, values: Mapping[str, float]) -> list[str]:
        """Warn of trips that rise with their own price. A translog allows it, and it reverses benefits' signs."""
        factor = name("(price factor)")

        def total(expr: Expr) -> float:
            return float(weights @ table.evaluate(fix(expr, {factor.label: 1})))

        warnings = []
        for i, label in enumerate(self.goods):
            prices = self.prices()
            prices[i] = prices[i] * factor
            demand = fix(self.demands(values, prices)[i] * self.active(), values)
            slope = total(derivative(demand, factor.label))
            if slope > 0:
                elasticity = np.divide(slope, total(demand))
                warnings.append(
                    f"{label} trips rise with their own price (elasticity {elasticity:.2f}). Fix or bound the betas."
                )
        return warnings

    def forecast(
        self, evaluate: Evaluator, values: Mapping[str, float], only: Sequence[str] = ()
    ) -> dict[str, CountForecast]:
        """Return the counts of each good, or `only` of some. Negative demand is a corner solution: it is 0."""
        with located(self.source):
            for expr in (self.expand(self.budget), *self.prices()):
                evaluate(call("log", expr))  # raises if a price or the budget is not above 0
            demands = zip(self.goods, self.demands(values), strict=True)
            wanted = only or self.goods
            means = {label: np.maximum(evaluate(demand), 0) for label, demand in demands if label in wanted}
            forecasts = {}
            for label, mean in means.items():
                counts = CountForecast(mean, make_distribution=partial(count_distribution, mean, values["m"]))
                forecasts[label] = self.inflated(counts, evaluate)
            return forecasts

    def outcomes(self, table: Table, values: Mapping[str, float], observed: bool = False) -> Outcomes:
        """Predict each good's share of a household's trips. Households are weighted by their expected trips."""
        table = self.kept(table)
        forecasts = self.forecast(lambda expr: table.finite(fix(expr, values)), values)
        means = np.array([forecast.mean for forecast in forecasts.values()])
        total = np.maximum(means.sum(axis=0), 1e-300)
        expected = {f"expected_{label}": forecast.mean for label, forecast in forecasts.items()}
        household_extras = next(iter(forecasts.values())).extras  # the same for every good
        return Outcomes(
            table=table,
            labels=list(forecasts),
            shares=means / total,
            observed=self._counts(table) / total if observed else None,
            weights=self.raw_weights(table) * total,
            extras=expected | household_extras,
        )

    def _counts(self, table: Table) -> FloatArray:
        return np.stack([self.counts(table, good.count, f"goods.{label}.count") for label, good in self.goods.items()])


def _positive(table: Table, expr: Expr) -> FloatArray:
    values = table.finite(expr)
    table.refuse(values <= 0, f'"{expr}" is a price or a budget, and must be above 0')
    return values
