"""Expressions bound to data, with their exact derivatives by the free parameters."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray, Numbers
from fourstep.expressions import ZERO, Expr, Scope, derivative, fix, hoist, name
from fourstep.expressions.operators import STEPS

Slopes = list[tuple[int, Numbers]]


@dataclass(frozen=True)
class Linear:
    """constant + x[parameters] @ slopes + the `others`, whose slopes have an axis of draws too."""

    constant: Numbers
    parameters: IntArray
    slopes: FloatArray
    others: Slopes

    def at(self, x: FloatArray) -> Numbers:
        value = self.constant + x[self.parameters] @ self.slopes
        for k, slope in self.others:
            part = slope * x[k]  # on a grid, all cases may share it
            value = np.add(part, value, out=part if part.shape[1:] == value.shape[-1:] else None)
        return value


class Terms:
    """Whatever uses no parameter is worked out once. Slopes are 0 wherever an expression's mask is off."""

    def __init__(
        self,
        exprs: Sequence[Expr],
        data: Mapping[str, Numbers],
        free: Sequence[str],
        masks: Sequence[BoolArray | None] = (),
    ) -> None:
        self.free = list(free)
        self._data = Scope(data)
        self._constants: dict[str, Numbers] = {}
        self._masks = [None if m is None or m.all() else m for m in masks] + [None] * (len(exprs) - len(masks))
        self._exprs = [self._bind(expr) for expr in exprs]
        self._slopes = [
            [
                (k, slope)
                for k, p in enumerate(free)
                if p in expr.names and (slope := self._bind(derivative(expr, p))) is not ZERO
            ]
            for expr in self._exprs
        ]
        constant = Scope(self._constants)
        self._settled = {
            (i, k): self._masked(i, constant(slope))
            for i, slopes in enumerate(self._slopes)
            for k, slope in slopes
            if not slope.names.intersection(free)
        }
        self._data = Scope({})
        self.linear = [self._as_linear(i, mask) for i, mask in enumerate(masks) if mask is not None and mask.ndim == 1]
        self.linear = (
            [*self.linear, *[None] * (len(exprs) - len(masks))]
            if len(self.linear) == len(masks)
            else [None] * len(exprs)
        )

    def _is_linear(self, i: int) -> bool:
        parts = _parts(self._exprs[i], set(self.free))
        has_step = any(part.op in STEPS for part in parts)
        return not has_step and all((i, k) in self._settled for k, _ in self._slopes[i])

    def _as_linear(self, i: int, mask: BoolArray) -> Linear | None:
        """Most utilities are linear in the parameters, and then one product of matrices evaluates them."""
        if not self._slopes[i] or not self._is_linear(i):
            return None
        plain = [k for k, _ in self._slopes[i] if np.ndim(self._settled[i, k]) < 2]
        slopes = np.empty((len(plain), len(mask)))
        for k, row in zip(plain, slopes, strict=True):
            row[:] = self._settled[i, k]
            self._settled[i, k] = row
        rest = fix(self._exprs[i], dict.fromkeys(self.free, 0.0))
        constant = 0.0 if rest is ZERO else self._masked(i, Scope(self._constants)(rest))
        others = [(k, self._settled[i, k]) for k, _ in self._slopes[i] if k not in plain]
        return Linear(constant, np.array(plain, int), slopes, others)

    def _bind(self, expr: Expr) -> Expr:
        def store(part: Expr, _: bool) -> Expr:
            if part.op == "name" and part.label in self._constants:
                return part
            key = f"({part})"
            if key not in self._constants:
                # Skims are compared in their own precision, as in a forecast, and only then widened.
                value = (Scope(self._constants) if part.names <= self._constants.keys() else self._data)(part)
                self._constants[key] = np.asarray(value, float)
            return name(key)

        return hoist(expr, expr.names.difference(self.free), store)

    def _masked(self, i: int, value: Numbers) -> Numbers:
        mask = self._masks[i]
        return value if mask is None else np.where(mask, value, 0.0)

    def _scope(self, x: FloatArray) -> Scope:
        return Scope({**self._constants, **dict(zip(self.free, x.tolist(), strict=True))})

    def at(self, x: FloatArray) -> tuple[list[Numbers], list[Slopes]]:
        """Return each expression's value, and its slope by each parameter in it."""
        scope = self._scope(x)
        slopes = [
            [
                (k, self._settled[i, k] if (i, k) in self._settled else self._masked(i, scope(slope)))
                for k, slope in slopes
            ]
            for i, slopes in enumerate(self._slopes)
        ]
        return [
            linear.at(x) if linear else scope(e) for e, linear in zip(self._exprs, self.linear, strict=True)
        ], slopes

    def constant_gradients(self, cases: int) -> list[tuple[IntArray, FloatArray]] | None:
        """Return each expression's parameters and its slopes (parameters, cases), unless a slope ever changes."""
        gradients = []
        for i, (linear, slopes) in enumerate(zip(self.linear, self._slopes, strict=True)):
            if linear:
                gradients.append((linear.parameters, linear.slopes))
            elif not slopes or self._is_linear(i):
                rows = [np.broadcast_to(self._settled[i, k], cases) for k, _ in slopes]
                gradients.append((np.array([k for k, _ in slopes], int), np.reshape(rows, (len(slopes), cases))))
            else:
                return None
        return gradients

    def curvatures(self, x: FloatArray, i: int) -> list[tuple[int, int, Numbers]]:
        """Return the second derivatives of expression i that are not zero."""
        scope = self._scope(x)
        return [
            (k, j, self._masked(i, scope(second)))
            for k, slope in self._slopes[i]
            for j, parameter in enumerate(self.free)
            if (second := derivative(slope, parameter)) is not ZERO
        ]

    def spread(self, x: FloatArray) -> FloatArray:
        """Return the root mean square slope of each parameter: its natural unit, inverted."""
        squares, scope = self._settled_squares.copy(), self._scope(x)
        for i, slopes in enumerate(self._slopes):
            for k, slope in slopes:
                if (i, k) not in self._settled:
                    squares[k] = max(squares[k], _mean_square(self._masked(i, scope(slope))))
        return np.sqrt(squares)

    @cached_property
    def _settled_squares(self) -> FloatArray:
        squares = np.zeros(len(self.free))
        for (_, k), slope in self._settled.items():
            squares[k] = max(squares[k], _mean_square(slope))
        return squares

    def constants(self) -> set[str]:
        """Return the parameters that multiply no data."""
        slopes = [pair for slopes in self._slopes for pair in slopes]
        return set(self.free).difference(self.free[k] for k, slope in slopes if not slope.is_number)


def _mean_square(values: Numbers) -> float:
    return float(np.vdot(values, values) / np.size(values))


def _parts(expr: Expr, names: set[str]) -> Iterator[Expr]:
    """Yield every part of an expression that uses one of the names."""
    if expr.names & names:
        yield expr
        for arg in expr.args:
            yield from _parts(arg, names)
