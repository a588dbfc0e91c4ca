"""Tables with some cells changed, or a row added."""

from collections.abc import Mapping

import numpy as np

from fourstep.arrays import BoolArray, FloatArray
from fourstep.table.table import Table


def with_values(table: Table, values: Mapping[str, FloatArray], rows: BoolArray) -> Table:
    """Return the table with new `values`, by column, in the chosen `rows`."""
    table.require(values)
    columns = {str(table.find(column)): np.where(rows, new, table.numbers(column)) for column, new in values.items()}
    return table.with_columns(columns)


def with_row(table: Table, cells: Mapping[str, str], label: str) -> Table:
    """Return the table with one more row, which has the given `cells` and is blank in the other columns.

    `label` stands for the row's number in messages.
    """
    table.require(cells)
    given = {str(table.find(column)): cell for column, cell in cells.items()}
    columns = {}
    for column in table.columns:
        is_number = table.values(column).dtype.kind == "f" and not table.has_codes(column)
        new = Table({column: np.array([given.get(column, "")])}, f"the {label} row")
        if is_number:
            columns[column] = np.append(table.numbers(column), new.numbers(column))
        else:
            columns[column] = np.append(table.labels(column), new.labels(column))
    rows = np.append(table.rows.astype(object), label)
    return Table(columns, table.source, rows, table.decimal, has_unnamed=table.has_unnamed, dates=table.dates)
