"""Wide and long choice data, brought to one form: a row a case."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import PositiveFloat, model_validator

from fourstep.arrays import Array, BoolArray, IntArray, run_starts
from fourstep.choice.models.base import DataSettings, Model
from fourstep.errors import InputError, listing
from fourstep.expressions import Expr, name, substitute
from fourstep.schema import Formula, refuse
from fourstep.table import Table


class ChoiceData(DataSettings):
    """The `data` block of a choice model: `choice` for wide data, or `case`, `alternative` and `chosen` for long."""

    choice: Formula | None = None
    case: Formula | None = None
    alternative: Formula | None = None
    chosen: Formula | None = None
    panel: Formula | None = None
    population_shares: dict[str, PositiveFloat] | None = None
    on_unavailable: Literal["stop", "drop"] = "stop"

    @model_validator(mode="after")
    def _one_layout(self) -> Self:
        is_long = any(key is not None for key in (self.case, self.alternative, self.chosen))
        if is_long and (self.choice is not None or self.case is None or self.alternative is None):
            raise refuse("give `choice` for wide data, or `case`, `alternative` and `chosen` for long data")
        return self


@dataclass(frozen=True)
class Cases:
    """The choice situations of a table.

    `table` has each case's first row. In long data, `long` is the whole table, and `row` (alternatives, cases) gives
    the row of each alternative in it, or -1.
    """

    table: Table
    long: Table | None = None
    row: IntArray | None = None

    @classmethod
    def of(cls, model: Model, data: ChoiceData, table: Table, codes: Sequence[str]) -> "Cases":
        """Group a table's rows into cases. `codes` stand for the alternatives."""
        if data.case is None or data.alternative is None:
            return cls(table)
        case = table.groups(model.expand(data.case))
        alternative = alternative_places(model, table, data.alternative, codes)
        row = np.full((len(codes), case.max() + 1), -1)
        row[alternative, case] = np.arange(len(table))
        table.refuse(row[alternative, case] != np.arange(len(table)), "a case lists one alternative twice")
        first_rows = run_starts(np.maximum.accumulate(case))  # cases are numbered as they appear
        weights = model.raw_weights(table)
        table.refuse(weights != weights[first_rows][case], "the weight differs between the rows of a case")
        return cls(table.take(first_rows), long=table, row=row)

    def __len__(self) -> int:
        return len(self.table)

    def take(self, which: BoolArray | IntArray) -> "Cases":
        """Return some of the cases."""
        return Cases(self.table.take(which), self.long, None if self.row is None else self.row[:, which])

    def listed(self, alternative: int) -> BoolArray:
        """Return which cases have a row for the alternative. In wide data, all do."""
        return np.ones(len(self), bool) if self.row is None else self.row[alternative] >= 0

    def chosen(self, model: Model, data: ChoiceData, codes: Sequence[str]) -> IntArray:
        """Return the index of each case's chosen alternative."""
        if data.choice is not None:
            return alternative_places(model, self.table, data.choice, codes)
        if self.long is None or self.row is None or data.chosen is None:
            raise InputError(f"{model.source}: estimation needs data.choice, or data.chosen in long data")
        is_chosen = self.long.holds(model.expand(data.chosen))[self.row] & (self.row >= 0)
        self.table.refuse(is_chosen.sum(axis=0) != 1, "a case should have exactly one chosen row")
        return np.asarray(is_chosen.argmax(axis=0))

    def bind(self, expr: Expr, alternative: int | None, skip: Sequence[str], data: dict[str, Array]) -> Expr:
        """Add the columns that `expr` needs to `data`, and return the expression in terms of them.

        The names in `skip` are not columns. In long data, an `alternative`'s expression reads that alternative's row.
        With None, it reads the case's first row.
        """
        if self.long is None or self.row is None or alternative is None:
            data.update(self.table.fetch(expr, skip=skip))
            return expr
        columns = self.long.fetch(expr, skip=skip)
        keys = {label: f"{label}[{alternative + 1}]" for label in columns}
        data.update({keys[label]: values[self.row[alternative]] for label, values in columns.items()})
        return substitute(expr, {label: name(key) for label, key in keys.items()})


def alternative_places(model: Model, table: Table, formula: Formula, codes: Sequence[str]) -> IntArray:
    """Return the index in `codes` of the alternative that each row names. Raise if a code is unknown."""
    expr = model.expand(formula)
    places = table.positions(expr, codes)
    is_unknown = places < 0
    if is_unknown.any():
        labels, row_labels = table.coded(expr)
        unknown_codes = listing(repr(str(label)) for label in np.unique(labels[row_labels[is_unknown]]))
        table.refuse(
            is_unknown,
            f'"{formula}" holds {unknown_codes}, the code of no alternative in {model.source}',
            "Add the alternative, or leave the rows out with data.keep.",
        )
    return places
