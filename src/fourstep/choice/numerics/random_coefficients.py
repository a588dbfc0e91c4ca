"""The likelihood of a mixed logit whose utilities are sums of variables times coefficients, by products of matrices.

A coefficient is any expression of parameters and draws, so it is worked out once for all of a unit's cases. Only the
probabilities are ever as large as alternatives x cases x draws. Every other mixture is left to `mixture.py`.

For the chain rule, a *link* pairs a coefficient with one of its parameters, and the link's *factor* is the derivative
of the one by the other. Links whose derivatives use no draw share the factor 1, and their derivatives are applied
after the sums over draws. In `einsum`, u is a unit, j an alternative, t a case and l a link.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray, run_starts
from fourstep.choice.numerics.kernels.gev import LEAST_EXPONENT, NEVER
from fourstep.choice.numerics.kernels.integration import IntegrationRule
from fourstep.choice.numerics.likelihood import Likelihood
from fourstep.expressions import ONE, ZERO, Expr, Scope, derivative, hoist, name, separated
from fourstep.machine import on_threads, thread_limit

T = TypeVar("T")
_BATCH_CELLS = 300_000  # alternatives x cases x draws


@dataclass(frozen=True)
class DesignMatrix:
    """Utilities written as `variables` (alternatives, cases, coefficients) times `coefficients`.

    The first coefficient is 1. `constants` are the parameters that multiply no data.
    """

    coefficients: list[Expr]
    variables: FloatArray
    constants: set[str]

    @classmethod
    def of(
        cls, utilities: Sequence[Expr], data: Mapping[str, Array], available: Sequence[BoolArray], free: Sequence[str]
    ) -> "DesignMatrix | None":
        """Return the design matrix of some utilities, or None if a term is not data times a coefficient."""
        data_scope = Scope(data)
        columns: dict[str, FloatArray] = {}

        def store_column(part: Expr, _: bool) -> Expr:
            key = f"({part})"
            # Skims are compared in their own precision, as in a forecast, and only then widened.
            columns[key] = np.asarray(data_scope(part), float)
            return name(key)

        sums = []
        for utility in utilities:
            products = separated(hoist(utility, data.keys(), store_column), columns.keys())
            if products is None:
                return None
            sums.append(products)
        used = [coefficient for products in sums for coefficient in products]
        coefficients = list(dict.fromkeys([ONE, *used]))

        scope = Scope(columns)
        variables = np.zeros((len(sums), len(available[0]), len(coefficients)))
        for matrix, products, is_available in zip(variables, sums, available, strict=True):
            for coefficient, variable in products.items():
                matrix[:, coefficients.index(coefficient)] = np.where(is_available, scope(variable), 0)
            matrix[~is_available, 0] = NEVER
        constants = {label for label in free if all(derivative(utility, label).is_number for utility in utilities)}
        return cls(coefficients, variables, constants)


@dataclass(frozen=True)
class _Link:
    """A coefficient and one of its parameters, by their indices, with the derivative of the one by the other."""

    coefficient: int
    parameter: int
    slope: Expr


@dataclass(frozen=True)
class _PanelBatch:
    """A batch of units that have the same number of cases.

    - `units`: their numbers.
    - `picked`: (units, alternatives, cases).
    - `variables`: (units, alternatives, cases, coefficients).
    - `link_variables`: (units, alternatives, cases, links), the variable of each link's coefficient.
    - `draws`: each is (units, draws).
    """

    units: IntArray
    variables: FloatArray
    link_variables: FloatArray
    picked: FloatArray
    draws: dict[str, FloatArray]


class RandomCoefficients(Likelihood):
    """The simulated likelihood of a mixed logit, with its exact scores and Hessian.

    `picked` is (alternatives, cases), with 1 for the chosen alternative. `unit` numbers each case's decision maker, in
    rising order. `draws` names the normal draws, whose values `rule` gives. `free` names the parameters to estimate.
    """

    starts_with_newton = False  # it is not concave

    def __init__(
        self,
        design: DesignMatrix,
        picked: FloatArray,
        unit: IntArray,
        draws: Sequence[str],
        rule: IntegrationRule,
        free: Sequence[str],
    ) -> None:
        """Find the links, and arrange the cases in batches."""
        self.free = list(free)
        self.coefficients = design.coefficients
        self._constants = design.constants
        self.log_weights = np.log(rule.weights)
        self.unit_count = int(unit[-1]) + 1
        self.random = [c for c, coefficient in enumerate(self.coefficients) if coefficient.names.intersection(draws)]

        links = [
            _Link(coefficient=c, parameter=k, slope=slope)
            for c, coefficient in enumerate(self.coefficients)
            for k, slope in _derivatives(coefficient, free)
        ]
        factors = [link.slope if link.slope.names.intersection(draws) else ONE for link in links]
        self.factors = list(dict.fromkeys([ONE, *factors]))
        self.link_factor = np.array([self.factors.index(factor) for factor in factors], int)
        self.link_parameter = np.array([link.parameter for link in links], int)
        self.slopes_without_draws = [ONE if link.slope.names.intersection(draws) else link.slope for link in links]
        self.second_derivatives = [
            (i, link.parameter, j, second)
            for i, link in enumerate(links)
            for j, second in _derivatives(link.slope, free)
        ]

        link_coefficient = [link.coefficient for link in links]
        self.batches = []
        for units, cases in _equal_length_units(unit, cells_a_case=len(picked) * len(rule.weights)):
            variables = np.ascontiguousarray(design.variables[:, cases].swapaxes(0, 1))
            normals = np.ascontiguousarray(rule.normals(units).swapaxes(1, 2))
            batch = _PanelBatch(
                units=units,
                variables=variables,
                link_variables=np.ascontiguousarray(variables[..., link_coefficient]),
                picked=np.ascontiguousarray(picked[:, cases].swapaxes(0, 1)),
                draws=dict(zip(draws, normals, strict=True)),
            )
            self.batches.append(batch)

    def _map_batches(self, x: FloatArray, function: Callable[[_PanelBatch, Scope], T]) -> list[T]:
        """Call `function` for each batch, with a scope of the parameters and the batch's draws."""
        values = dict(zip(self.free, x.tolist(), strict=True))

        def of_batch(batch: _PanelBatch) -> T:
            with np.errstate(all="ignore"):
                return function(batch, Scope(values | batch.draws))

        return on_threads(of_batch, self.batches, thread_limit())

    def _without_draws(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the coefficients, with 0 for the random ones, and a matrix (parameters, links).

        The matrix turns derivatives by the links into derivatives by the parameters.
        """
        scope = Scope(dict(zip(self.free, x.tolist(), strict=True)))
        fixed = np.array([0 if c in self.random else scope(expr) for c, expr in enumerate(self.coefficients)])
        link_count = len(self.link_factor)
        to_parameters = np.zeros((len(x), link_count))
        to_parameters[self.link_parameter, range(link_count)] = [scope(slope) for slope in self.slopes_without_draws]
        return fixed, to_parameters

    def _by_draw(self, batch: _PanelBatch, scope: Scope, exprs: Sequence[Expr]) -> FloatArray:
        """Evaluate expressions as (units, expressions, draws)."""
        values = np.empty((len(batch.units), len(exprs), len(self.log_weights)))
        for i, expr in enumerate(exprs):
            values[:, i] = scope(expr)
        return values

    def _simulate(
        self, batch: _PanelBatch, scope: Scope, fixed: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the units' log-likelihoods, the draws' posterior weights, and the logit shares.

        The posterior is (units, 1, draws), and the shares are (units, alternatives, cases, draws).
        """
        unit_count = len(batch.units)
        stacked = batch.variables.reshape(unit_count, -1, len(fixed))
        variables = np.concatenate([stacked @ fixed[:, None], stacked[..., self.random]], axis=2)
        coefficients = self._by_draw(batch, scope, [ONE, *(self.coefficients[c] for c in self.random)])
        utilities = variables @ coefficients

        # These are the largest arrays, so they are reused: `shares` is a view of `utilities`, and changes it.
        shares = utilities.reshape(*batch.picked.shape, -1)
        largest_utility = shares.max(axis=1)
        shares -= largest_utility[:, None]
        log_joint = batch.picked.reshape(unit_count, 1, -1) @ utilities + self.log_weights
        np.clip(shares, LEAST_EXPONENT, 0, out=shares)
        np.exp(shares, out=shares)
        denominator = shares.sum(axis=1, out=largest_utility)
        reciprocal = np.reciprocal(denominator, out=denominator)
        shares *= reciprocal[:, None]
        log_joint += np.log(reciprocal, out=reciprocal).sum(axis=1, keepdims=True)

        largest = log_joint.max(axis=2, keepdims=True)
        posterior = np.exp(np.maximum(log_joint - largest, LEAST_EXPONENT))
        total = posterior.sum(axis=2, keepdims=True)
        return (largest + np.log(total)).ravel(), posterior / total, shares

    def contributions(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        fixed, to_parameters = self._without_draws(x)
        logliks = np.empty(self.unit_count)
        link_scores = np.empty((self.unit_count, len(self.link_factor)))

        def fill(batch: _PanelBatch, scope: Scope) -> None:
            batch_logliks, posterior, shares = self._simulate(batch, scope, fixed)
            factors = self._by_draw(batch, scope, self.factors) * posterior
            observed = batch.picked[..., None] * factors.sum(axis=2)[:, None, None]
            residuals = (observed - _expected(batch, shares, factors))[..., self.link_factor]
            logliks[batch.units] = batch_logliks
            link_scores[batch.units] = np.einsum("ujtl,ujtl->ul", batch.link_variables, residuals)

        self._map_batches(x, fill)
        return logliks, to_parameters @ link_scores.T

    def hessian(self, x: FloatArray, weights: FloatArray) -> FloatArray:
        """Return the draws' mean Hessian plus the covariance of their scores, both under the posterior."""
        fixed, to_parameters = self._without_draws(x)

        def of_batch(batch: _PanelBatch, scope: Scope) -> FloatArray:
            _, posterior, shares = self._simulate(batch, scope, fixed)
            draw_weights = posterior * weights[batch.units, None, None]
            factors = self._by_draw(batch, scope, self.factors)
            link_factors = factors[:, self.link_factor]
            variables = batch.link_variables
            means = variables.transpose(0, 2, 3, 1) @ shares.swapaxes(1, 2)  # (units, cases, links, draws)
            scores = np.einsum("ujtl,ujt->ul", variables, batch.picked)[..., None] - means.sum(axis=1)

            # Coefficients that are not linear in their parameters.
            hessian = np.zeros((len(x), len(x)))
            for link, k, j, second in self.second_derivatives:
                hessian[k, j] += np.sum(scores[:, link] * draw_weights[:, 0] * scope(second))

            # The covariance of the draws' scores.
            scores *= link_factors
            scores -= scores @ posterior.swapaxes(1, 2)
            link_hessian = ((scores * draw_weights) @ scores.swapaxes(1, 2)).sum(axis=0)

            # Each draw's logit Hessian: the product of the variables' means, less the mean of their product.
            means *= (link_factors * np.sqrt(draw_weights))[:, None]
            link_hessian += (means @ means.swapaxes(2, 3)).sum(axis=(0, 1))
            for f in range(len(self.factors)):
                factor_products = factors * (factors[:, f, None] * draw_weights)
                moments = _expected(batch, shares, factor_products)[..., self.link_factor]
                links = self.link_factor == f
                link_hessian[links] -= np.tensordot(variables[..., links], variables * moments, ([0, 1, 2], [0, 1, 2]))
            return np.asarray(hessian + to_parameters @ link_hessian @ to_parameters.T)

        return np.asarray(np.sum(self._map_batches(x, of_batch), axis=0))

    def spread(self, x: FloatArray) -> FloatArray:
        _, to_parameters = self._without_draws(x)
        # The square of a parameter's slope is a sum over the pairs of its links.
        first, second = np.nonzero(self.link_parameter[:, None] == self.link_parameter)

        def pair_products(batch: _PanelBatch, scope: Scope) -> FloatArray:
            factors = self._by_draw(batch, scope, self.factors)
            moments = (factors @ factors.swapaxes(1, 2))[:, self.link_factor[first], self.link_factor[second]]
            variables = batch.link_variables[..., first] * batch.link_variables[..., second]
            return np.asarray(np.einsum("ujtp,up->pj", variables, moments))

        products = np.sum(self._map_batches(x, pair_products), axis=0)
        squares = (to_parameters[:, first] * to_parameters[:, second]) @ products
        cases = sum(batch.picked[:, 0].size for batch in self.batches)
        return np.asarray(np.sqrt(squares.max(axis=1, initial=0) / (cases * len(self.log_weights))))

    def constants(self) -> set[str]:
        return self._constants


def _derivatives(expr: Expr, free: Sequence[str]) -> Iterator[tuple[int, Expr]]:
    """Yield the derivatives that are not zero, each with its parameter's place."""
    for k, parameter in enumerate(free):
        slope = derivative(expr, parameter)
        if slope is not ZERO:
            yield k, slope


def _expected(batch: _PanelBatch, shares: FloatArray, factors: FloatArray) -> FloatArray:
    """Sum over draws the probabilities times each factor. Return (units, alternatives, cases, factors)."""
    summed = shares.reshape(len(shares), -1, shares.shape[-1]) @ factors.swapaxes(1, 2)
    return np.asarray(summed.reshape(*batch.picked.shape, -1))


def _equal_length_units(unit: IntArray, cells_a_case: int) -> Iterator[tuple[IntArray, IntArray]]:
    """Yield batches of units that have equally many cases, each with its cases as (units, cases)."""
    first_cases = run_starts(unit)
    lengths = np.diff(first_cases, append=len(unit))
    for length in np.unique(lengths).tolist():
        units = np.flatnonzero(lengths == length)
        batch_size = max(1, _BATCH_CELLS // (length * cells_a_case))
        for batch in np.split(units, range(batch_size, len(units), batch_size)):
            yield batch, first_cases[batch, None] + np.arange(length)
