"""Link tables with a column for each direction, such as `AB_TIME` and `BA_TIME`, as TransCAD and AequilibraE write."""

from collections.abc import Iterable

import numpy as np

from fourstep.arrays import BoolArray, FloatArray
from fourstep.supply.road.network.settings import other_way
from fourstep.table import Table


def twins_in(table: Table) -> dict[str, str]:
    """Return the twin of each column that has one."""
    return {column: twin for column in table.columns for twin in filter(None, map(table.find, other_way(column)))}


def are_twinned(table: Table, columns: Iterable[str]) -> bool:
    """Say whether any of some columns has a twin."""
    return not twins_in(table).keys().isdisjoint(map(table.find, columns))


def stated_directions(table: Table) -> tuple[str, FloatArray] | None:
    """Return the column that is 1 for a link from A to B, -1 for one from B to A and 0 for both, with its values."""
    for column in filter(None, map(table.find, ("direction", "dir"))):
        values = table.values(column)
        if values.dtype.kind == "f" and set() < set(values[~np.isnan(values)]) <= {-1, 0, 1}:
            return column, values
    return None


def turned(directed: Table, is_back: BoolArray) -> Table:
    """Return a row for each directed link, in which those that run from B to A have their twin columns swapped."""
    columns = {}
    for column, twin in twins_in(directed).items():
        own, other = directed.values(column), directed.values(twin)
        if own.dtype.kind != other.dtype.kind:
            own, other = directed.labels(column), directed.labels(twin)
        columns[column] = np.where(is_back, other, own)
    return directed.with_columns(columns)
