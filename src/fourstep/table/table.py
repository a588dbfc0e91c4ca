"""The one table type. It remembers its source and row numbers, so that errors can name them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray
from fourstep.errors import InputError, Problems, listing, located, unknown
from fourstep.expressions import Expr, Scope, name, names_in, parse
from fourstep.expressions.operators import is_text
from fourstep.table.cells import are_whole_numbers, id_keys, match, to_labels, to_numbers

if TYPE_CHECKING:
    import pandas as pd


class Table:
    """Columns are Arrow arrays as read from a file, or NumPy arrays of numbers or text."""

    def __init__(
        self,
        columns: Mapping[str, Any],
        source: str,
        rows: Array | None = None,
        decimal: str = ".",
        listed: int | None = None,
    ) -> None:
        self.columns = dict(columns)
        self.source = source
        self.rows = np.arange(1, len(next(iter(columns.values()), ())) + 1) if rows is None else rows
        self.decimal = decimal
        self.listed = len(self.rows) if listed is None else listed  # before any were left out
        self.kept: tuple[object, Any] | None = None  # for a model to remember its last result
        self._numbers: dict[str, tuple[FloatArray, BoolArray]] = {}

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, source: str, rows: Array | None = None) -> Table:
        if frame.columns.has_duplicates:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise InputError(f'{source}: the column "{twice}" appears twice')
        columns = {}
        for key, series in frame.items():
            if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
                columns[str(key)] = series.to_numpy()
            else:
                cells = series.astype(object).where(series.notna(), "")
                columns[str(key)] = pa.array([str(cell) for cell in cells], pa.string())
        return cls(columns, source, frame.index.to_numpy() if rows is None else rows)

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, column: str) -> str | None:
        """Return the column of that name, or else the only one that differs by case or outer spaces."""
        if column in self.columns:
            return column
        alike = [key for key in self.columns if key.strip().casefold() == column.strip().casefold()]
        return alike[0] if len(alike) == 1 else None

    def require(self, columns: Iterable[str]) -> None:
        absent = [column for column in sorted(columns) if self.find(column) is None]
        if absent:
            raise InputError(*(f"{self.source}: {unknown('column', c, self.columns)}" for c in absent))

    def _cells(self, column: str) -> Any:
        self.require([column])
        return self.columns[self.find(column) or column]

    def _as_numbers(self, column: str) -> tuple[FloatArray, BoolArray]:
        if column not in self._numbers:
            cells = self._cells(column)
            if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
                numbers = cells if cells.dtype.kind == "f" else cells.astype(float)
                self._numbers[column] = numbers, np.zeros(len(cells), bool)
            else:
                self._numbers[column] = to_numbers(_arrow(cells), self.decimal)
        return self._numbers[column]

    def numbers(self, column: str) -> FloatArray:
        """Return a column as floats, with NaN for blanks."""
        numbers, bad = self._as_numbers(column)
        if bad.any():
            example = self.labels(column)[bad][0]
            self.refuse(bad, f'column "{column}" should hold numbers, but has text such as "{example}"')
        return numbers

    def labels(self, column: str) -> Array:
        """Return a column as text, with "" for blanks."""
        labels, codes = to_labels(_arrow(self._cells(column)))
        return labels[codes]

    def values(self, column: str) -> Array:
        """Return a column as numbers if it all reads so, and else as text."""
        numbers, bad = self._as_numbers(column)
        return self.labels(column) if bad.any() else numbers

    def has_codes(self, column: str) -> bool:
        """Say whether some cell has a leading zero, or more digits than a float holds."""
        return any(re.fullmatch("0[0-9]+|[0-9]{16,}", label) for label in self.coded(column)[0])

    def expression(self, source: str | Expr) -> Expr:
        """Read a setting that is either a column's whole name, however odd, or an expression."""
        if isinstance(source, Expr):
            return source
        return name(source) if self.find(source) else parse(str(source))

    def fetch(self, *exprs: Expr, skip: Iterable[str] = ()) -> dict[str, Array]:
        """Return the columns that the expressions use: as text where compared with text, else as numbers."""
        wanted = names_in(exprs).difference(skip)
        self.require(wanted)
        used = {use for expr in exprs for use in uses(expr)}
        problems, found = Problems(), {}
        for column in sorted(wanted):
            with problems.catch():
                if (column, "number") in used:
                    found[column] = self.numbers(column)
                else:
                    found[column] = self.labels(column) if (column, "text") in used else self.values(column)
        problems.raise_any()
        return found

    def evaluate(self, source: str | Expr) -> FloatArray:
        """Return an expression's value in every row, NaN where it is missing."""
        with located(self.source):
            expr = self.expression(source)
            result = Scope(self.fetch(expr))(expr)
            if is_text(result):
                raise InputError(f"{source} is text, where a number is needed")
        return np.broadcast_to(np.asarray(result, float), len(self))

    def finite(self, source: str | Expr, at_least: float = -np.inf) -> FloatArray:
        """Evaluate an expression that must be a number in every row."""
        result = self.evaluate(source)
        self.refuse(~np.isfinite(result), f'"{source}" is blank or not finite')
        self.refuse(result < at_least, f'"{source}" is below {at_least:g}')
        return result

    def holds(self, source: str | Expr) -> BoolArray:
        """Evaluate a condition that must be known in every row."""
        result = self.evaluate(source)
        self.refuse(np.isnan(result), f'"{source}" rests on a blank cell', "Fill it, or test it with missing(x).")
        return np.asarray(result != 0)

    def coded(self, source: str | Expr) -> tuple[Array, IntArray]:
        """Evaluate an id or a code. Return labels, and each row's place among them."""
        with located(self.source):
            expr = self.expression(source)
        return to_labels(_arrow(self._cells(expr.label) if expr.op == "name" else self.evaluate(expr)))

    def ids(self, source: str | Expr, unique: bool = False) -> Array:
        """Evaluate an id that no row may lack."""
        labels, codes = self.coded(source)
        self.refuse((labels == "")[codes], f'"{source}" is blank')
        if unique:
            keys = np.unique(id_keys(labels), return_inverse=True)[1][codes]
            twice = np.bincount(keys)[keys] > 1
            if twice.any():
                self.refuse(twice, f'"{source}" should be unique, but {labels[codes][twice][0]} is repeated')
        return labels[codes]

    def positions(self, source: str | Expr, known: Iterable[object]) -> IntArray:
        """Return each row's position among the `known` ids, or -1."""
        labels, codes = self.coded(source)
        return match(labels, known)[codes]

    def groups(self, source: str | Expr) -> IntArray:
        """Number the distinct values of an id from 0, in order of first appearance."""
        with located(self.source):
            expr = self.expression(source)
        cells = _arrow(self._cells(expr.label) if expr.op == "name" else self.evaluate(expr))
        if are_whole_numbers(cells):  # no two are spellings of one id
            return np.asarray(cells.dictionary_encode().indices.to_numpy(), np.intp)
        labels, codes = to_labels(cells)
        self.refuse((labels == "")[codes], f'"{source}" is blank')
        _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        return np.argsort(np.argsort(first))[inverse][codes]

    def take(self, which: BoolArray | IntArray) -> Table:
        index = np.flatnonzero(which) if which.dtype == bool else which
        if which.dtype == bool and len(index) == len(self):
            return self
        columns = {key: cells.take(index) for key, cells in self.columns.items()}
        return Table(columns, self.source, self.rows[index], self.decimal, self.listed)

    def with_columns(self, columns: Mapping[str, Any]) -> Table:
        return Table({**self.columns, **columns}, self.source, self.rows, self.decimal, self.listed)

    def describe(self, which: BoolArray | IntArray) -> str:
        rows = self.rows[which]
        return f"row {rows[0]}" if len(rows) == 1 else f"{len(rows):,} rows: {listing(rows)}"

    def refuse(self, bad: BoolArray, cause: str, remedy: str = "") -> None:
        """Raise an error that names the source and the rows, if any row is bad."""
        if bad.any():
            raise InputError(f"{self.source}: {cause} ({self.describe(bad)}). {remedy}".strip())


def _arrow(cells: Any) -> pa.Array:
    return pa.array(np.ascontiguousarray(cells)) if isinstance(cells, np.ndarray) else cells


@lru_cache(maxsize=1 << 14)
def uses(expr: Expr, kind: str = "number") -> frozenset[tuple[str, str]]:
    """Return each name with what it is used as: a number, text, or either."""
    if expr.op == "name":
        return frozenset([(expr.label, kind)])
    inner = "either" if expr.op == "missing" else "number"
    if expr.op in ("==", "!="):
        ops = {arg.op for arg in expr.args}
        inner = "text" if "text" in ops else "either" if ops == {"name"} else "number"
    return frozenset(use for arg in expr.args for use in uses(arg, inner))
