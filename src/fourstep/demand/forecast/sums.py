"""Totals as tidy rows, in which a null means "all"."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from fourstep.arrays import IntArray
from fourstep.demand.forecast.measures import AMOUNTS
from fourstep.measures import Measure

KEYS = ["purpose", "mode", "segment"]
ROLLED_KEYS = ["measure", *KEYS[:2]]
Values = tuple[Measure, "pd.Series[float]"]  # by the number of each group


class GroupedSums:
    """Sums of some tables by any of their keys.

    A group is one number, with a digit for each key, and 0 for "all". Numbers sum and join far faster than labels.
    """

    def __init__(self, tables: Mapping[str, pd.DataFrame], keys: Sequence[str]) -> None:
        self.tables, self.labels, self.places, place = tables, dict[str, pd.Index](), dict[str, int](), 1
        self._digits: dict[tuple[str, str], IntArray] = {}
        for key in keys:
            columns = {name: table[key] for name, table in tables.items() if key in table}
            codes, self.labels[key] = pd.factorize(pd.concat(columns.values()))
            parts = np.split(codes + 1, np.cumsum([len(column) for column in columns.values()]))
            self._digits |= {(name, key): part for name, part in zip(columns, parts, strict=False)}
            self.places[key], place = place, place * (len(self.labels[key]) + 1)

    def sums(self, table: str, keys: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
        """Return the columns' sums, by group. A row with no label in one of the keys is in none."""
        frame = self.tables[table]
        digits = np.array([self._digits[table, key] for key in keys], np.int64).reshape(len(keys), len(frame))
        groups, kept = np.array([self.places[key] for key in keys], np.int64) @ digits, digits.all(axis=0)
        cells = pd.DataFrame(
            np.column_stack([frame[column].to_numpy(float)[kept] for column in columns]), columns=list(columns)
        )
        return cells.groupby(groups[kept], sort=False).sum(min_count=1)

    def digit(self, groups: IntArray, key: str) -> IntArray:
        """Return the position from 1 of each group's label in a key, or 0."""
        return np.asarray(groups // self.places[key] % (len(self.labels[key]) + 1))

    def without(self, groups: pd.Index, key: str) -> IntArray:
        """Return the wider groups, which have all of one key."""
        return np.asarray(groups.to_numpy() - self.digit(groups.to_numpy(), key) * self.places[key])

    def rows(self, parts: Sequence[Values], first_by: str | None = None) -> pd.DataFrame:
        """Return a row for each value that is known, with its measure and its labels, in the order of any one key.

        The labels are categorical, since many scenarios have millions of rows.
        """
        values = np.concatenate([part.to_numpy() for _, part in parts])
        known, sizes = np.flatnonzero(~np.isnan(values)), [len(part) for _, part in parts]

        def by_row(codes: Iterable[IntArray], count: int) -> IntArray:
            return np.concatenate([each.astype(np.min_scalar_type(-count - 1)) for each in codes])

        codes = {
            key: by_row((self.digit(part.index.to_numpy(), key) - 1 for _, part in parts), len(labels))
            for key, labels in self.labels.items()
        }
        if first_by:
            known = known[np.argsort(codes[first_by][known], kind="stable")]
        measures = pd.Categorical([measure.name for measure, _ in parts]).repeat(sizes)
        keys = {key: pd.Categorical.from_codes(codes[key][known], labels) for key, labels in self.labels.items()}
        return pd.DataFrame({"measure": measures[known], **keys, "value": values[known]}, copy=False)


def subsets(keys: Sequence[str]) -> Iterator[tuple[str, ...]]:
    """Yield every choice among the keys, from none to all."""
    for size in range(len(keys) + 1):
        yield from combinations(keys, size)


def roll_up(totals: pd.DataFrame) -> pd.DataFrame:
    """Return the region's trips and miles, by purpose and mode."""
    groups = GroupedSums({"totals": totals}, KEYS[:2])
    sums = (groups.sums("totals", keys, [measure.name for measure in AMOUNTS]) for keys in subsets(KEYS[:2]))
    rows = groups.rows([(measure, each[measure.name]) for each in sums for measure in AMOUNTS])
    return rows.astype(dict.fromkeys(ROLLED_KEYS, "str"))
