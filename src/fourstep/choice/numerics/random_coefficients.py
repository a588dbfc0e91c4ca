"""A mixed logit whose utilities are sums of variables times coefficients, by products of matrices.

A coefficient is any expression of parameters and draws, so it is worked out once for all of a unit's cases. Only the
probabilities are ever as large as alternatives x cases x draws. Every other mixture is left to `mixture.py`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray, run_starts
from fourstep.choice.numerics.kernels.gev import LEAST_EXPONENT, NEVER
from fourstep.choice.numerics.kernels.integration import Rule
from fourstep.choice.numerics.likelihood import Likelihood
from fourstep.expressions import ONE, ZERO, Expr, Scope, derivative, hoist, name, separated
from fourstep.machine import on_threads, thread_limit

T = TypeVar("T")
_BATCH_CELLS = 300_000  # alternatives x cases x draws


@dataclass(frozen=True)
class Design:
    """The utilities are `coefficients` times `variables` (alternatives, cases, coefficients). The first is 1.

    `constants` are the parameters that multiply no data.
    """

    coefficients: list[Expr]
    variables: FloatArray
    constants: set[str]

    @classmethod
    def of(
        cls, utilities: Sequence[Expr], data: Mapping[str, Array], available: Sequence[BoolArray], free: Sequence[str]
    ) -> "Design | None":
        """Return None if some term does not come apart into data and a coefficient."""
        columns, widened = Scope(data), dict[str, FloatArray]()

        def store(part: Expr, _: bool) -> Expr:
            # Skims are compared in their own precision, as in a forecast, and only then widened.
            widened[key := f"({part})"] = np.asarray(columns(part), float)
            return name(key)

        sums = []
        for utility in utilities:
            if (products := separated(hoist(utility, data.keys(), store), widened.keys())) is None:
                return None
            sums.append(products)
        coefficients = list(dict.fromkeys([ONE, *(c for products in sums for c in products)]))
        variables, scope = np.zeros((len(sums), len(available[0]), len(coefficients))), Scope(widened)
        for own, products, open_ in zip(variables, sums, available, strict=True):
            for coefficient, variable in products.items():
                own[:, coefficients.index(coefficient)] = np.where(open_, scope(variable), 0)
            own[~open_, 0] = NEVER
        return cls(coefficients, variables, {p for p in free if all(derivative(u, p).is_number for u in utilities)})


@dataclass(frozen=True)
class _Batch:
    """Some units with equally many cases. `picked` is (units, alternatives, cases).

    `variables` adds a last axis of coefficients, and `linked` one of links. Each of the `draws` is (units, draws).
    """

    units: IntArray
    variables: FloatArray
    linked: FloatArray
    picked: FloatArray
    draws: dict[str, FloatArray]


class RandomCoefficients(Likelihood):
    """A *link* is a coefficient with one of its parameters, and its *factor* is the slope of the one by the other.

    Links whose slopes have no draw share the factor 1, and their slopes are applied after the sums over draws.
    """

    climbs_by_hessian = False  # it is not concave

    def __init__(
        self, design: Design, picked: FloatArray, unit: IntArray, draws: Sequence[str], rule: Rule, free: Sequence[str]
    ) -> None:
        """`picked` is (alternatives, cases), with one 1 a case. Cases are in order of `unit`."""
        self.free, self.coefficients, self._constants = list(free), design.coefficients, design.constants
        self.log_weights, self.size = np.log(rule.weights), int(unit[-1]) + 1
        self.random = [c for c, coefficient in enumerate(self.coefficients) if coefficient.names.intersection(draws)]
        links = [
            (c, k, slope)
            for c, coefficient in enumerate(self.coefficients)
            for k, parameter in enumerate(free)
            if (slope := derivative(coefficient, parameter)) is not ZERO
        ]
        factors = [slope if slope.names.intersection(draws) else ONE for _, _, slope in links]
        self.factors = list(dict.fromkeys([ONE, *factors]))
        self.factor = np.array([self.factors.index(factor) for factor in factors], int)
        self.parameter = np.array([k for _, k, _ in links], int)
        self.plain_slopes = [
            slope if factor is ONE else ONE for (*_, slope), factor in zip(links, factors, strict=True)
        ]
        self.curvatures = [
            (link, k, j, second)
            for link, (_, k, slope) in enumerate(links)
            for j, parameter in enumerate(free)
            if (second := derivative(slope, parameter)) is not ZERO
        ]
        self.batches = []
        for units, cases in _alike(unit, len(picked) * len(rule.weights)):
            variables, own = (np.ascontiguousarray(a[:, cases].swapaxes(0, 1)) for a in (design.variables, picked))
            normals = dict(zip(draws, np.ascontiguousarray(rule.normals(units).swapaxes(1, 2)), strict=True))
            linked = np.ascontiguousarray(variables[..., [c for c, _, _ in links]])
            self.batches.append(_Batch(units, variables, linked, own, normals))

    def _each(self, x: FloatArray, work: Callable[[_Batch, Scope], T]) -> list[T]:
        values = dict(zip(self.free, x.tolist(), strict=True))

        def one(batch: _Batch) -> T:
            with np.errstate(all="ignore"):
                return work(batch, Scope(values | batch.draws))

        return on_threads(one, self.batches, thread_limit())

    def _without_draws(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the coefficients, with 0 for the random ones, and the (parameters, links) that sums up the links."""
        scope, gather = Scope(dict(zip(self.free, x.tolist(), strict=True))), np.zeros((len(x), len(self.factor)))
        gather[self.parameter, range(len(self.factor))] = [scope(slope) for slope in self.plain_slopes]
        return np.array([0 if c in self.random else scope(e) for c, e in enumerate(self.coefficients)]), gather

    def _by_draw(self, batch: _Batch, scope: Scope, exprs: Sequence[Expr]) -> FloatArray:
        """Return (units, expressions, draws)."""
        values = np.empty((len(batch.units), len(exprs), len(self.log_weights)))
        for i, expr in enumerate(exprs):
            values[:, i] = scope(expr)
        return values

    def _simulate(self, batch: _Batch, scope: Scope, fixed: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return log-likelihoods, each draw's posterior (units, 1, draws), and (units, alternatives, cases, draws)."""
        units, shape = len(batch.units), batch.picked.shape
        flat = batch.variables.reshape(units, -1, len(fixed))
        variables = np.concatenate([flat @ fixed[:, None], flat[..., self.random]], axis=2)
        coefficients = self._by_draw(batch, scope, [ONE, *(self.coefficients[c] for c in self.random)])
        utilities = variables @ coefficients
        shares = utilities.reshape(*shape, -1)
        total = shares.max(axis=1)
        shares -= total[:, None]
        joint = batch.picked.reshape(units, 1, -1) @ utilities + self.log_weights
        np.exp(np.clip(shares, LEAST_EXPONENT, 0, out=shares), out=shares)
        shares.sum(axis=1, out=total)
        shares *= np.reciprocal(total, out=total)[:, None]
        joint += np.log(total, out=total).sum(axis=1, keepdims=True)
        top = joint.max(axis=2, keepdims=True)
        posterior = np.exp(np.maximum(joint - top, LEAST_EXPONENT))
        summed = posterior.sum(axis=2, keepdims=True)
        return (top + np.log(summed)).ravel(), posterior / summed, shares

    def contributions(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        fixed, gather = self._without_draws(x)
        logliks, scores = np.empty(self.size), np.empty((self.size, len(self.factor)))

        def fill(batch: _Batch, scope: Scope) -> None:
            logliks[batch.units], posterior, shares = self._simulate(batch, scope, fixed)
            factors = self._by_draw(batch, scope, self.factors) * posterior
            seen = batch.picked[..., None] * factors.sum(axis=2)[:, None, None]
            surprise = seen - _expected(batch, shares, factors)
            scores[batch.units] = np.einsum("ujtl,ujtl->ul", batch.linked, surprise[..., self.factor])

        self._each(x, fill)
        return logliks, gather @ scores.T

    def hessian(self, x: FloatArray, weights: FloatArray) -> FloatArray:
        """It is the draws' mean Hessian plus the covariance of their scores, both under the posterior."""
        fixed, gather = self._without_draws(x)

        def part(batch: _Batch, scope: Scope) -> FloatArray:
            _, posterior, shares = self._simulate(batch, scope, fixed)
            weighted = posterior * weights[batch.units, None, None]
            factors = self._by_draw(batch, scope, self.factors)
            by_link, hessian = factors[:, self.factor], np.zeros((len(x), len(x)))
            means = batch.linked.transpose(0, 2, 3, 1) @ shares.swapaxes(1, 2)  # (units, cases, links, draws)
            scores = np.einsum("ujtl,ujt->ul", batch.linked, batch.picked)[..., None] - means.sum(axis=1)
            for link, k, j, second in self.curvatures:
                hessian[k, j] += np.sum(scores[:, link] * weighted[:, 0] * scope(second))
            scores *= by_link
            scores -= scores @ posterior.swapaxes(1, 2)
            links = ((scores * weighted) @ scores.swapaxes(1, 2)).sum(axis=0)
            means *= (by_link * np.sqrt(weighted))[:, None]
            links += (means @ means.swapaxes(2, 3)).sum(axis=(0, 1))
            for f in range(len(self.factors)):
                moments = _expected(batch, shares, factors * (factors[:, f, None] * weighted))[..., self.factor]
                own = self.factor == f
                links[own] -= np.tensordot(batch.linked[..., own], batch.linked * moments, ([0, 1, 2], [0, 1, 2]))
            return np.asarray(hessian + gather @ links @ gather.T)

        return np.asarray(np.sum(self._each(x, part), axis=0))

    def spread(self, x: FloatArray) -> FloatArray:
        gather = self._without_draws(x)[1]
        first, second = np.nonzero(self.parameter[:, None] == self.parameter)

        def products(batch: _Batch, scope: Scope) -> FloatArray:
            factors = self._by_draw(batch, scope, self.factors)
            moments = (factors @ factors.swapaxes(1, 2))[:, self.factor[first], self.factor[second]]
            return np.asarray(np.einsum("ujtp,up->pj", batch.linked[..., first] * batch.linked[..., second], moments))

        squares = (gather[:, first] * gather[:, second]) @ np.sum(self._each(x, products), axis=0)
        cells = sum(batch.picked[:, 0].size for batch in self.batches) * len(self.log_weights)
        return np.asarray(np.sqrt(squares.max(axis=1, initial=0) / cells))

    def constants(self) -> set[str]:
        return self._constants


def _expected(batch: _Batch, shares: FloatArray, factors: FloatArray) -> FloatArray:
    """Sum over draws the probabilities times each factor. Return (units, alternatives, cases, factors)."""
    summed = shares.reshape(len(shares), -1, shares.shape[-1]) @ factors.swapaxes(1, 2)
    return np.asarray(summed.reshape(*batch.picked.shape, -1))


def _alike(unit: IntArray, cells_a_case: int) -> Iterator[tuple[IntArray, IntArray]]:
    """Yield a few units with equally many cases, and those as (units, cases)."""
    first = run_starts(unit)
    lengths = np.diff(first, append=len(unit))
    for length in np.unique(lengths).tolist():
        units, step = np.flatnonzero(lengths == length), max(1, _BATCH_CELLS // (length * cells_a_case))
        for some in np.split(units, range(step, len(units), step)):
            yield some, first[some, None] + np.arange(length)
