"""Sum tables by any of their key columns into long-format rows, in which a null key means "all"."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from fourstep.arrays import IntArray
from fourstep.demand.forecast.measures import AMOUNTS
from fourstep.measures import Measure

KEYS = ["purpose", "mode", "segment"]
ROLLED_KEYS = ["measure", *KEYS[:2]]
MeasureValues = tuple[Measure, "pd.Series[float]"]  # a measure, and its values indexed by the number of each group


class GroupedSums:
    """Sums of some tables, by any of their key columns.

    A group is one number, with a digit for each key: the position of the group's label from 1, or 0 for "all".
    Numbers sum and join far faster than labels. By key, `labels` has the labels and `places` the digit's place value.
    """

    def __init__(self, tables: Mapping[str, pd.DataFrame], keys: Sequence[str]) -> None:
        self.tables = tables
        self.labels: dict[str, pd.Index] = {}
        self.places: dict[str, int] = {}
        self._digits: dict[tuple[str, str], IntArray] = {}  # of each row, by table and key
        place = 1
        for key in keys:
            columns = {name: table[key] for name, table in tables.items() if key in table}
            codes, self.labels[key] = pd.factorize(pd.concat(columns.values()))
            table_ends = np.cumsum([len(column) for column in columns.values()])
            for name, digits in zip(columns, np.split(codes + 1, table_ends[:-1]), strict=True):
                self._digits[name, key] = digits
            self.places[key] = place
            place *= len(self.labels[key]) + 1

    def sums(self, table: str, keys: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
        """Return the columns' sums, by group. A row with no label in one of the keys is in no group."""
        frame = self.tables[table]
        digits = np.array([self._digits[table, key] for key in keys], np.int64).reshape(len(keys), len(frame))
        groups = np.array([self.places[key] for key in keys], np.int64) @ digits
        is_labelled = digits.all(axis=0)
        values = np.column_stack([frame[column].to_numpy(float)[is_labelled] for column in columns])
        return pd.DataFrame(values, columns=list(columns)).groupby(groups[is_labelled], sort=False).sum(min_count=1)

    def digit(self, groups: IntArray, key: str) -> IntArray:
        """Return the position from 1 of each group's label in a key, or 0 for "all"."""
        return np.asarray(groups // self.places[key] % (len(self.labels[key]) + 1))

    def without(self, groups: pd.Index, key: str) -> IntArray:
        """Return the groups' numbers with one key's digit set to "all"."""
        numbers = groups.to_numpy()
        return np.asarray(numbers - self.digit(numbers, key) * self.places[key])

    def rows(self, parts: Sequence[MeasureValues], first_by: str | None = None) -> pd.DataFrame:
        """Return a row for each value that is known, with its measure and its labels.

        The rows are sorted by the key `first_by`, if one is given. The labels are categorical, since many scenarios
        have millions of rows.
        """
        values = np.concatenate([series.to_numpy() for _, series in parts])
        codes = {key: self._category_codes(parts, key) for key in self.labels}
        rows = np.flatnonzero(~np.isnan(values))
        if first_by:
            rows = rows[np.argsort(codes[first_by][rows], kind="stable")]
        measures = pd.Categorical([measure.name for measure, _ in parts]).repeat([len(series) for _, series in parts])
        keys = {key: pd.Categorical.from_codes(codes[key][rows], labels) for key, labels in self.labels.items()}
        return pd.DataFrame({"measure": measures[rows], **keys, "value": values[rows]}, copy=False)

    def _category_codes(self, parts: Sequence[MeasureValues], key: str) -> IntArray:
        """Return each value's label in a key as pandas codes it: from 0, with -1 for "all", in the smallest type."""
        dtype = np.min_scalar_type(-len(self.labels[key]) - 1)
        return np.concatenate([(self.digit(series.index.to_numpy(), key) - 1).astype(dtype) for _, series in parts])


def subsets(keys: Sequence[str]) -> Iterator[tuple[str, ...]]:
    """Yield every subset of the keys, from none to all."""
    for size in range(len(keys) + 1):
        yield from combinations(keys, size)


def roll_up(totals: pd.DataFrame) -> pd.DataFrame:
    """Return the region's trips and their lengths: in all, by purpose, by mode, and by both."""
    keys = ["purpose", "mode"]
    groups = GroupedSums({"totals": totals}, keys)
    parts: list[MeasureValues] = []
    for subset in subsets(keys):
        sums = groups.sums("totals", subset, columns=[measure.name for measure in AMOUNTS])
        parts += [(measure, sums[measure.name]) for measure in AMOUNTS]
    return groups.rows(parts).astype(dict.fromkeys(ROLLED_KEYS, "str"))
