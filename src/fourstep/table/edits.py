"""Tables with some cells changed, or a row added."""

from collections.abc import Mapping

import numpy as np

from fourstep.arrays import BoolArray, FloatArray
from fourstep.table.table import Table


def with_values(table: Table, values: Mapping[str, FloatArray], rows: BoolArray) -> Table:
    table.require(values)
    return table.with_columns({str(table.find(k)): np.where(rows, new, table.numbers(k)) for k, new in values.items()})


def with_row(table: Table, cells: Mapping[str, str], label: str) -> Table:
    """The columns that are not given are blank. `label` stands for the row's number in messages."""
    table.require(cells)
    given = {str(table.find(column)): cell for column, cell in cells.items()}
    columns = {}
    for column in table.columns:
        old, new = table.values(column), Table({column: np.array([given.get(column, "")])}, f"the {label} row")
        is_number = old.dtype.kind == "f" and not table.has_codes(column)
        columns[column] = (
            np.append(old, new.numbers(column)) if is_number else np.append(table.labels(column), new.labels(column))
        )
    rows = np.append(table.rows.astype(object), label)
    return Table(columns, table.source, rows, table.decimal, None, table.has_unnamed, table.dates)
