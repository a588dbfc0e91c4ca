"""Household segments, and the means of model variables over them."""

from collections.abc import Callable, Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.errors import InputError
from fourstep.expressions import Expr, hoist, name, number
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
    """

    table: Table
    attributes: AbstractSet[str]
    weight: FloatArray
    segment: IntArray
    cell: IntArray
    segments: Sequence[str]

    @property
    def cell_segment(self) -> IntArray:
        return self.segment[np.unique(self.cell, return_index=True)[1]]

    def means(self, values: FloatArray, group: IntArray) -> FloatArray:
        """Return weighted means by segment or by cell. They are exact where a group is all alike."""
        first = values[np.unique(group, return_index=True)[1]]
        return np.asarray(
            first + np.bincount(group, self.weight * (values - first[group])) / np.bincount(group, self.weight)
        )

    def averaged(self, expr: Expr, mean_of: Callable[[Expr, FloatArray], Expr], condition: bool = False) -> Expr:
        """Replace each household variable in `expr`, such as `autos == 0`, using its values in the seed."""

        def replace(variable: Expr, as_condition: bool) -> Expr:
            values = self.table.finite(variable)
            if not as_condition:
                return mean_of(variable, values)
            share = self.means((values != 0).astype(float), self.segment)
            for segment in np.flatnonzero((share > 0) & (share < 1)).tolist():
                raise InputError(
                    f'the condition "{variable}" holds for only some households of the segment '
                    f"{self.segments[segment]}. Divide the segments by it, or use it as a factor in a product."
                )
            return mean_of(variable, (values != 0).astype(float))

        return hoist(expr, self.attributes, replace, condition)

    def for_segment(self, expr: Expr, segment: int, condition: bool = False) -> Expr:
        """Give each household variable its mean over one segment, for the whole region."""
        return self.averaged(expr, lambda _, values: number(self.means(values, self.segment)[segment]), condition)


class Population:
    """Households by zone and segment, from the fitted weights (zones, cells)."""

    def __init__(self, seed: Seed, weights: FloatArray) -> None:
        self.seed, self.weights = seed, weights
        self._membership = np.eye(len(seed.segments))[seed.cell_segment]
        self.households = weights @ self._membership

    def mean(self, values: FloatArray) -> FloatArray:
        """Return a seed variable's mean as (zones, segments): the seed's own where there are no households."""
        regional = self.seed.means(values, self.seed.segment)
        offset = self.seed.means(values, self.seed.cell) - regional[self.seed.cell_segment]
        total = (self.weights * offset) @ self._membership
        return np.asarray(
            regional + np.divide(total, self.households, out=np.zeros_like(total), where=self.households > 0)
        )

    def averaged(self, expr: Expr, data: dict[str, FloatArray]) -> Expr:
        """Put the mean of each household variable of `expr` in `data`, and return `expr` in terms of them."""

        def mean_of(variable: Expr, values: FloatArray) -> Expr:
            data[key := f"mean({variable})"] = self.mean(values)
            return name(key)

        return self.seed.averaged(expr, mean_of)
