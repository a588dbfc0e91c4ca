"""Expressions bound to data, with their exact derivatives by the free parameters."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray, Numbers
from fourstep.expressions import ZERO, Expr, Scope, derivative, fix, hoist, name
from fourstep.expressions.operators import STEPS

# An expression's non-zero derivatives, as (index of the free parameter, derivative).
Slopes = list[tuple[int, Numbers]]


@dataclass(frozen=True)
class LinearTerm:
    """An expression that is linear in the parameters: constant + x[parameters] @ slopes + the random part.

    `parameters` has indices into x, and `slopes` is (parameters, cases). The random part is the sum of x[k] * slope
    over `random_slopes`, whose slopes differ between draws.
    """

    constant: Numbers
    parameters: IntArray
    slopes: FloatArray
    random_slopes: Slopes

    def at(self, x: FloatArray) -> Numbers:
        value = self.constant + x[self.parameters] @ self.slopes
        for k, slope in self.random_slopes:
            part = slope * x[k]
            has_every_case = part.shape[1:] == value.shape[-1:]  # on a grid, all cases may share one column
            value = np.add(part, value, out=part if has_every_case else None)
        return value


class Terms:
    """Evaluates expressions and their derivatives on fixed data, at many values of the `free` parameters.

    Whatever uses no parameter is worked out once. `masks[i]`, if given, marks the cases in which expression i matters,
    such as those where its alternative is available. Elsewhere its derivatives are 0. The attribute `linear` has each
    expression's `LinearTerm`, or None.
    """

    def __init__(
        self,
        exprs: Sequence[Expr],
        data: Mapping[str, Numbers],
        free: Sequence[str],
        masks: Sequence[BoolArray | None] = (),
    ) -> None:
        self.free = list(free)
        self._masks: list[BoolArray | None] = [None] * len(exprs)
        for i, mask in enumerate(masks):
            if mask is not None and not mask.all():
                self._masks[i] = mask

        self._columns: dict[str, Numbers] = {}
        data_scope = Scope(data)
        self._exprs = [self._bind(expr, data_scope) for expr in exprs]
        self._derivatives = [self._bound_derivatives(expr, data_scope) for expr in self._exprs]

        # The derivatives that use no parameter, by the places of the expression and the parameter.
        self._constant_slopes: dict[tuple[int, int], Numbers] = {}
        column_scope = Scope(self._columns)
        for i, derivatives in enumerate(self._derivatives):
            for k, slope in derivatives:
                if slope.names.isdisjoint(free):
                    self._constant_slopes[i, k] = self._masked(i, column_scope(slope))

        self.linear: list[LinearTerm | None] = [None] * len(exprs)
        case_masks = [mask for mask in masks if mask is not None and mask.ndim == 1]
        if len(case_masks) == len(masks):
            for i, mask in enumerate(case_masks):
                self.linear[i] = self._as_linear(i, cases=len(mask))

    def _bind(self, expr: Expr, data_scope: Scope) -> Expr:
        """Evaluate the parts that use no parameter into `_columns`, and return the expression in terms of those."""

        def store_column(part: Expr, _: bool) -> Expr:
            if part.op == "name" and part.label in self._columns:
                return part
            key = f"({part})"
            if key not in self._columns:
                scope = Scope(self._columns) if part.names <= self._columns.keys() else data_scope
                # Skims are compared in their own precision, as in a forecast, and only then widened.
                self._columns[key] = np.asarray(scope(part), float)
            return name(key)

        return hoist(expr, expr.names.difference(self.free), store_column)

    def _bound_derivatives(self, expr: Expr, data_scope: Scope) -> list[tuple[int, Expr]]:
        derivatives = []
        for k, parameter in enumerate(self.free):
            if parameter in expr.names:
                slope = self._bind(derivative(expr, parameter), data_scope)
                if slope is not ZERO:
                    derivatives.append((k, slope))
        return derivatives

    def _is_linear(self, i: int) -> bool:
        parts = _parts_using(self._exprs[i], set(self.free))
        has_step = any(part.op in STEPS for part in parts)
        return not has_step and all((i, k) in self._constant_slopes for k, _ in self._derivatives[i])

    def _as_linear(self, i: int, cases: int) -> LinearTerm | None:
        """Return expression i as a `LinearTerm`, or None. Most utilities are linear, and so take one matrix product."""
        if not self._derivatives[i] or not self._is_linear(i):
            return None
        parameters = []
        random_slopes = []
        for k, _ in self._derivatives[i]:
            slope = self._constant_slopes[i, k]
            if np.ndim(slope) < 2:
                parameters.append(k)
            else:
                random_slopes.append((k, slope))
        slopes = np.empty((len(parameters), cases))
        for k, row in zip(parameters, slopes, strict=True):
            row[:] = self._constant_slopes[i, k]
            self._constant_slopes[i, k] = row
        intercept = fix(self._exprs[i], dict.fromkeys(self.free, 0.0))
        constant = 0.0 if intercept is ZERO else self._masked(i, Scope(self._columns)(intercept))
        return LinearTerm(constant, parameters=np.array(parameters, int), slopes=slopes, random_slopes=random_slopes)

    def _masked(self, i: int, value: Numbers) -> Numbers:
        mask = self._masks[i]
        return value if mask is None else np.where(mask, value, 0.0)

    def _scope(self, x: FloatArray) -> Scope:
        return Scope({**self._columns, **dict(zip(self.free, x.tolist(), strict=True))})

    def _slopes(self, i: int, scope: Scope) -> Slopes:
        slopes = []
        for k, expr in self._derivatives[i]:
            slope = self._constant_slopes.get((i, k))
            if slope is None:
                slope = self._masked(i, scope(expr))
            slopes.append((k, slope))
        return slopes

    def at(self, x: FloatArray) -> tuple[list[Numbers], list[Slopes]]:
        """Return each expression's value, and its derivative by each parameter in it."""
        scope = self._scope(x)
        slopes = [self._slopes(i, scope) for i in range(len(self._exprs))]
        values = [
            linear.at(x) if linear else scope(expr) for expr, linear in zip(self._exprs, self.linear, strict=True)
        ]
        return values, slopes

    def constant_gradients(self, cases: int) -> list[tuple[IntArray, FloatArray]] | None:
        """Return each expression's parameters and slopes (parameters, cases), or None if any is not linear."""
        gradients = []
        for i, (linear, derivatives) in enumerate(zip(self.linear, self._derivatives, strict=True)):
            if linear:
                gradients.append((linear.parameters, linear.slopes))
            elif not derivatives or self._is_linear(i):
                parameters = [k for k, _ in derivatives]
                rows = [np.broadcast_to(self._constant_slopes[i, k], cases) for k in parameters]
                gradients.append((np.array(parameters, int), np.reshape(rows, (len(parameters), cases))))
            else:
                return None
        return gradients

    def curvatures(self, x: FloatArray, i: int) -> list[tuple[int, int, Numbers]]:
        """Return the non-zero second derivatives of expression i, as (parameter index, parameter index, value)."""
        scope = self._scope(x)
        curvatures = []
        for k, slope in self._derivatives[i]:
            for j, parameter in enumerate(self.free):
                second = derivative(slope, parameter)
                if second is not ZERO:
                    curvatures.append((k, j, self._masked(i, scope(second))))
        return curvatures

    def spread(self, x: FloatArray) -> FloatArray:
        """Return each parameter's root mean square slope, in the expression where that is largest."""
        squares = self._constant_squares.copy()
        scope = self._scope(x)
        for i, derivatives in enumerate(self._derivatives):
            for k, slope in derivatives:
                if (i, k) not in self._constant_slopes:
                    squares[k] = max(squares[k], _mean_square(self._masked(i, scope(slope))))
        return np.sqrt(squares)

    @cached_property
    def _constant_squares(self) -> FloatArray:
        squares = np.zeros(len(self.free))
        for (_, k), slope in self._constant_slopes.items():
            squares[k] = max(squares[k], _mean_square(slope))
        return squares

    def constants(self) -> set[str]:
        """Return the parameters that multiply no data."""
        constants = set(self.free)
        for derivatives in self._derivatives:
            constants -= {self.free[k] for k, slope in derivatives if not slope.is_number}
        return constants


def _mean_square(values: Numbers) -> float:
    return float(np.vdot(values, values) / np.size(values))


def _parts_using(expr: Expr, names: set[str]) -> Iterator[Expr]:
    """Yield every part of an expression that uses one of the names."""
    if expr.names & names:
        yield expr
        for arg in expr.args:
            yield from _parts_using(arg, names)
