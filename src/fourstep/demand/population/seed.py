"""The seed of households, its segments, and the means of model variables over them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.errors import InputError
from fourstep.expressions import Expr, hoist, name, number, substitute
from fourstep.table import Table

_CLASS_LIMITS = (50, 20, 10, 5, 3, 2)  # tried in turn, for variables with too many values to enumerate


class _SegmentTemplate(NamedTuple):
    """An expression with a placeholder for each household variable, and each placeholder's mean by segment."""

    expr: Expr
    means: dict[str, list[Expr]]


@dataclass(frozen=True)
class Seed:
    """The sample of households, or of their persons, that stands for the region's.

    - `attributes`: the columns of the `table` that models may use.
    - `weight`, `segment`, `cell`: an entry for each row. A cell is a set of households that no segment or control tells
      apart, so that they are weighted alike.
    - `segments`: the segments' names.
    - `by_majority`: whether a condition that holds for only part of a segment follows the weighted majority. Otherwise
      such a condition is an error.
    """

    table: Table
    attributes: AbstractSet[str]
    weight: FloatArray
    segment: IntArray
    cell: IntArray
    segments: Sequence[str]
    by_majority: bool = False

    @cached_property
    def examples(self) -> IntArray:
        """The first row of each segment."""
        return np.unique(self.segment, return_index=True)[1]

    def means(self, values: FloatArray) -> FloatArray:
        """Return weighted means by segment. They are exact where all of a segment's values are the same."""
        first = values[self.examples]
        deviations = np.bincount(self.segment, self.weight * (values - first[self.segment]))
        return np.asarray(first + deviations / np.bincount(self.segment, self.weight))

    def by_zone(self, amounts: FloatArray | float, weights: FloatArray, households: "Seed") -> FloatArray:
        """Expand the rows' amounts to the region, as (zones, segments).

        `weights` (zones, cells) are the fitted weights of the seed of `households`.
        """
        cells = weights.shape[1]
        segments = len(self.segments)
        totals = np.bincount(self.cell * segments + self.segment, self.weight * amounts, minlength=cells * segments)
        per_household = totals.reshape(cells, segments) / np.bincount(households.cell, households.weight)[:, None]
        return np.asarray(weights @ per_household)

    def averaged(self, expr: Expr, mean_of: Callable[[Expr, FloatArray], Expr], condition: bool = False) -> Expr:
        """Replace each part of `expr` that uses only household attributes, such as `autos == 0`, with its mean.

        `mean_of` returns the replacement, given that part and its value in each row of the seed. `condition` says
        whether the whole expression is a condition, such as an availability.
        """

        def replacement(variable: Expr, is_condition: bool) -> Expr:
            values = self._truth_by_segment(variable) if is_condition else self._values(variable)
            return mean_of(variable, values)

        return hoist(expr, self.attributes, replacement, condition)

    def _truth_by_segment(self, condition: Expr) -> FloatArray:
        """Return 1 or 0 for each row, and the same for all rows of a segment."""
        holds = (self._values(condition) != 0).astype(float)
        share = self.means(holds)
        if self.by_majority:
            return np.asarray((share >= 0.5).astype(float)[self.segment])
        divided = np.flatnonzero((share > 0) & (share < 1))
        if len(divided):
            raise InputError(
                f'the condition "{condition}" holds for only some households of the segment '
                f"{self.segments[divided[0]]}. Divide the segments by it, or use it as a factor in a product."
            )
        return np.asarray(holds)

    def for_segment(self, expr: Expr, segment: int, condition: bool = False) -> Expr:
        """Give each household variable in `expr` its mean over one segment, for the whole region."""
        if (expr, condition) not in self._templates:
            self._templates[expr, condition] = self._template(expr, condition)
        template = self._templates[expr, condition]
        return substitute(template.expr, {placeholder: means[segment] for placeholder, means in template.means.items()})

    def _template(self, expr: Expr, condition: bool) -> _SegmentTemplate:
        means: dict[str, list[Expr]] = {}

        def placeholder_for(variable: Expr, values: FloatArray) -> Expr:
            placeholder = f"mean({variable}, {len(means)})"
            means[placeholder] = [number(mean) for mean in self.means(values)]
            return name(placeholder)

        return _SegmentTemplate(self.averaged(expr, placeholder_for, condition), means)

    @cached_property
    def _templates(self) -> dict[tuple[Expr, bool], _SegmentTemplate]:
        return {}

    @cached_property
    def _values(self) -> Callable[[Expr], FloatArray]:
        return cache(self.table.finite)

    def variables(self, exprs: Iterable[Expr]) -> list[Expr]:
        """Return the household variables of some expressions."""
        variables: set[Expr] = set()

        def collect(variable: Expr, _is_condition: bool) -> Expr:
            variables.add(variable)
            return variable

        for expr in exprs:
            hoist(expr, self.attributes, collect)
        return sorted(variables, key=repr)

    def refined(self, exprs: Iterable[Expr], most: int) -> "Seed":
        """Divide the segments until all households of a segment are alike in `exprs`.

        Where that would give over `most` segments, variables with many values are cut into classes of equal weight.
        """
        columns = [self._values(variable) for variable in self.variables(exprs)]
        for class_limit in (len(self.weight), *_CLASS_LIMITS):
            classes = [binned(values, self.weight, class_limit) for values in columns]
            keys, new_segment = np.unique(np.stack([self.segment, *classes], axis=1), axis=0, return_inverse=True)
            if len(keys) <= most:
                break
        parents = keys[:, 0]
        numbers = np.arange(len(parents)) - np.searchsorted(parents, parents) + 1
        is_divided = np.bincount(parents) > 1
        names = [
            f"{self.segments[parent]}.{part}" if is_divided[parent] else self.segments[parent]
            for parent, part in zip(parents, numbers, strict=True)
        ]
        return replace(self, segment=new_segment, segments=names)

    def pooled(self) -> "Seed":
        """Return the seed with all its households in one segment."""
        return replace(self, segment=np.zeros_like(self.segment), segments=["all"], by_majority=True)

    def scaled(self, factors: Mapping[str, float]) -> "Seed":
        """Return the seed with some attributes multiplied by `factors`. Households stay in their segments."""
        if not factors:
            return self
        columns = {label: self.table.numbers(label) * factor for label, factor in factors.items()}
        return replace(self, table=self.table.with_columns(columns), by_majority=True)


class Population:
    """The region's `households` as (zones, segments), from the seed and its fitted `weights` (zones, cells)."""

    def __init__(self, seed: Seed, weights: FloatArray) -> None:
        self.seed = seed
        self.weights = weights
        self.households = self._total(np.ones(len(seed.weight)))

    def _total(self, values: FloatArray) -> FloatArray:
        return self.seed.by_zone(values, self.weights, households=self.seed)

    def mean(self, values: FloatArray) -> FloatArray:
        """Return a seed variable's mean as (zones, segments). Where there are no households, it is the seed's mean."""
        regional = self.seed.means(values)
        deviations = self._total(values - regional[self.seed.segment])
        local = np.divide(deviations, self.households, out=np.zeros_like(deviations), where=self.households > 0)
        return np.asarray(regional + local)


def binned(values: FloatArray, weight: FloatArray, classes: int) -> IntArray:
    """Return each value's class, in rising order.

    Each distinct value is a class. If there are over `classes`, they are merged to that many of about equal weight.
    """
    distinct, rank = np.unique(values, return_inverse=True)
    if len(distinct) <= classes:
        return rank
    weight_of_value = np.bincount(rank, weight)
    quantile = (np.cumsum(weight_of_value) - weight_of_value / 2) / weight_of_value.sum()
    return np.asarray(quantile * classes).astype(int)[rank]
