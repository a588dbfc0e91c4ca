"""What each household of the seed adds to a control's counts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.demand.population.persons import HOME, STANDS_FOR
from fourstep.demand.population.seed import Seed
from fourstep.schema import Formula
from fourstep.table import Table
from fourstep.table.selection import classify


@dataclass(frozen=True)
class ControlledQuantity:
    """What a control counts: the `total` of an expression, or the members of each of its `categories`.

    `control` is its name, and `categories` has the condition of each. It counts households, or their persons if it is
    `of_persons`.
    """

    control: str
    total: Formula | None
    categories: Mapping[str, str]
    of_persons: bool

    def incidence(self, households: Table, persons: Table | None) -> FloatArray:
        """Return what each household adds to each count, as (households, counts)."""
        if persons is None or not self.of_persons:
            return self._by_row(households)
        home = persons.columns[HOME]
        by_count = self._by_row(persons).T * persons.numbers(STANDS_FOR)
        return np.stack([np.bincount(home, amounts, len(households)) for amounts in by_count], axis=1)

    def cell_incidence(self, seed: Seed, persons: Table | None = None) -> FloatArray:
        """Return what one household of each cell adds to each count, as (cells, counts)."""
        _, first_in_cell = np.unique(seed.cell, return_index=True)
        return self.incidence(seed.table, persons)[first_in_cell]

    def _by_row(self, table: Table) -> FloatArray:
        if self.total is not None:
            return table.finite(self.total)[:, None]
        category = classify(table, self.categories, f"weighting.controls.{self.control}", exclusive=True)
        return np.eye(len(self.categories))[category]
