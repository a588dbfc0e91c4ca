"""Household segments, and the means of model variables over them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.errors import InputError
from fourstep.expressions import Expr, hoist, name, number, substitute
from fourstep.table import Table


def classify(table: Table, classes: Mapping[str, str], what: str, exclusive: bool = False) -> IntArray:
    """Return each row's class: the first whose condition holds. Every row must have one."""
    found = np.full(len(table), -1)
    for i, (label, condition) in enumerate(classes.items()):
        open_ = np.ones(len(table), bool) if exclusive else found < 0
        hit = np.zeros(len(table), bool)
        hit[open_] = table.take(open_).holds(condition)
        table.refuse(hit & (found >= 0), f'"{label}" overlaps an earlier class of {what}')
        found[hit] = i
    table.refuse(found < 0, f"no class of {what} fits", "Widen the classes, or leave the rows out with `keep`.")
    return found


@dataclass(frozen=True)
class Seed:
    """The households that stand for the region's.

    A cell is a set of them that no segment or control tells apart, so that they are weighted alike.
    With `by_majority`, a condition that holds for only part of a segment goes the way of most, and is no error.
    """

    table: Table
    attributes: AbstractSet[str]
    weight: FloatArray
    segment: IntArray
    cell: IntArray
    segments: Sequence[str]
    by_majority: bool = False

    def means(self, values: FloatArray) -> FloatArray:
        """Return weighted means by segment. They are exact where a segment is all alike."""
        first, group = values[self.examples], self.segment
        return np.asarray(
            first + np.bincount(group, self.weight * (values - first[group])) / np.bincount(group, self.weight)
        )

    def by_zone(self, amounts: FloatArray | float, weights: FloatArray, households: "Seed") -> FloatArray:
        """Sum the rows' amounts to (zones, segments). `weights` has the fitted `households` of (zones, cells)."""
        size = weights.shape[1], len(self.segments)
        part = np.bincount(self.cell * size[1] + self.segment, self.weight * amounts, size[0] * size[1]).reshape(size)
        return np.asarray(weights @ (part / np.bincount(households.cell, households.weight)[:, None]))

    def averaged(self, expr: Expr, mean_of: Callable[[Expr, FloatArray], Expr], condition: bool = False) -> Expr:
        """Replace each household variable in `expr`, such as `autos == 0`, using its values in the seed."""

        def stand_in(variable: Expr, as_condition: bool) -> Expr:
            values = self._values(variable)
            if not as_condition:
                return mean_of(variable, values)
            share = self.means((values != 0).astype(float))
            if self.by_majority:
                return mean_of(variable, (share >= 0.5).astype(float)[self.segment])
            for segment in np.flatnonzero((share > 0) & (share < 1)).tolist():
                raise InputError(
                    f'the condition "{variable}" holds for only some households of the segment '
                    f"{self.segments[segment]}. Divide the segments by it, or use it as a factor in a product."
                )
            return mean_of(variable, (values != 0).astype(float))

        return hoist(expr, self.attributes, stand_in, condition)

    def for_segment(self, expr: Expr, segment: int, condition: bool = False) -> Expr:
        """Give each household variable its mean over one segment, for the whole region."""
        if (expr, condition) not in self._templates:
            found: dict[str, list[Expr]] = {}

            def mean_of(variable: Expr, values: FloatArray) -> Expr:
                found[key := f"mean({variable}, {len(found)})"] = list(map(number, self.means(values)))
                return name(key)

            self._templates[expr, condition] = self.averaged(expr, mean_of, condition), found
        template, means = self._templates[expr, condition]
        return substitute(template, {key: each[segment] for key, each in means.items()})

    @cached_property
    def _templates(self) -> dict[tuple[Expr, bool], tuple[Expr, dict[str, list[Expr]]]]:
        return {}

    @cached_property
    def _values(self) -> Callable[[Expr], FloatArray]:
        return cache(self.table.finite)

    def variables(self, exprs: Iterable[Expr]) -> list[Expr]:
        """Return the household variables of some expressions."""
        found: dict[Expr, None] = {}
        for expr in exprs:
            hoist(expr, self.attributes, lambda variable, _: found.setdefault(variable) or variable)
        return sorted(found, key=repr)

    def refined(self, exprs: Iterable[Expr], most: int) -> "Seed":
        """Divide the segments until all households of one are alike in `exprs`.

        Where that would give over `most`, variables with many values are cut into fewer classes, of equal weight.
        """
        columns = [self._values(variable) for variable in self.variables(exprs)]
        for classes in (len(self.weight), 50, 20, 10, 5, 3, 2):
            keys = np.stack([self.segment, *(binned(values, self.weight, classes) for values in columns)], axis=1)
            kinds, kind = np.unique(keys, axis=0, return_inverse=True)
            if len(kinds) <= most:
                break
        parent = kinds[:, 0]
        place, size = np.arange(len(parent)) - np.searchsorted(parent, parent), np.bincount(parent)[parent]
        names = [self.segments[s] + f".{i + 1}" * int(n > 1) for s, i, n in zip(parent, place, size, strict=True)]
        return replace(self, segment=kind, segments=names)

    def pooled(self) -> "Seed":
        return replace(self, segment=np.zeros_like(self.segment), segments=["all"], by_majority=True)

    def scaled(self, factors: Mapping[str, float]) -> "Seed":
        """Multiply some attributes. Households stay in their segments."""
        columns = {label: self.table.numbers(label) * factor for label, factor in factors.items()}
        return replace(self, table=self.table.with_columns(columns), by_majority=True) if factors else self

    @cached_property
    def examples(self) -> IntArray:
        """Return one household of each segment."""
        return np.unique(self.segment, return_index=True)[1]


class Population:
    """Households by zone and segment, from the fitted weights (zones, cells)."""

    def __init__(self, seed: Seed, weights: FloatArray) -> None:
        self.seed, self.weights = seed, weights
        self.households = self._total(np.ones(len(seed.weight)))

    def _total(self, values: FloatArray) -> FloatArray:
        return self.seed.by_zone(values, self.weights, self.seed)

    def mean(self, values: FloatArray) -> FloatArray:
        """Return a seed variable's mean as (zones, segments): the seed's own where there are no households."""
        regional = self.seed.means(values)
        total = self._total(values - regional[self.seed.segment])
        return np.asarray(
            regional + np.divide(total, self.households, out=np.zeros_like(total), where=self.households > 0)
        )


def binned(values: FloatArray, weight: FloatArray, classes: int) -> IntArray:
    """Number the distinct values, or if there are more than `classes`, that many runs of about equal weight."""
    distinct, place = np.unique(values, return_inverse=True)
    if len(distinct) <= classes:
        return place
    each = np.bincount(place, weight)
    return np.asarray((np.cumsum(each) - each / 2) / each.sum() * classes).astype(int)[place]
