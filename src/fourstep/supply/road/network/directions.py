"""Link tables with a column for each direction, such as `AB_TIME` and `BA_TIME`, as TransCAD and AequilibraE write.

Two such columns are called twins.
"""

from collections.abc import Iterable

import numpy as np

from fourstep.arrays import BoolArray, FloatArray
from fourstep.supply.road.network.settings import twin_names
from fourstep.table import Table


def twins_in(table: Table) -> dict[str, str]:
    """Return the twin of each column that has one."""
    twins = {}
    for column in table.columns:
        for name in twin_names(column):
            if twin := table.find(name):
                twins[column] = twin
    return twins


def are_twinned(table: Table, columns: Iterable[str]) -> bool:
    """Return whether any of some columns has a twin."""
    twins = twins_in(table)
    return any(table.find(column) in twins for column in columns)


def stated_directions(table: Table) -> tuple[str, FloatArray] | None:
    """Return the name and values of the direction column, if any: 1 is A to B, -1 is B to A, and 0 is both ways."""
    for name in ("direction", "dir"):
        column = table.find(name)
        if not column:
            continue
        values = table.values(column)
        if values.dtype.kind == "f":
            codes = set(values[~np.isnan(values)])
            if codes and codes <= {-1, 0, 1}:
                return column, values
    return None


def with_twins_swapped(table: Table, is_backward: BoolArray) -> Table:
    """Return the table with every pair of twin columns swapped in some rows: those that run from B to A."""
    columns = {}
    for column, twin in twins_in(table).items():
        values = table.values(column)
        twin_values = table.values(twin)
        if values.dtype.kind != twin_values.dtype.kind:
            values = table.labels(column)
            twin_values = table.labels(twin)
        columns[column] = np.where(is_backward, twin_values, values)
    return table.with_columns(columns)
