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
from fourstep.expressions import Expr, Scope, blanks_differ, name, names_in, parse
from fourstep.expressions.dates import DateOrder, is_date
from fourstep.expressions.operators import is_text
from fourstep.table.cells import (
    EXACT,
    are_whole_numbers,
    close_integers,
    id_keys,
    is_rounded,
    match,
    moment_of,
    plain_name,
    to_labels,
    to_numbers,
)
from fourstep.table.deferred import Deferred

if TYPE_CHECKING:
    import pandas as pd


class Table:
    """Columns are Arrow arrays as read from a file, or NumPy arrays of numbers or text.

    A blank text is unknown, and so is any comparison with it, unless the table `has_unnamed` things, as of links.
    """

    def __init__(
        self,
        columns: Mapping[str, Any],
        source: str,
        rows: Array | None = None,
        decimal: str = ".",
        listed: int | None = None,
        has_unnamed: bool = False,
        dates: DateOrder | None = None,
    ) -> None:
        self.columns: Mapping[str, Any] = columns if isinstance(columns, Deferred) else dict(columns)
        self.source = source
        self.rows = np.arange(1, len(next(iter(columns.values()), ())) + 1) if rows is None else rows
        self.decimal = decimal
        self.listed = len(self.rows) if listed is None else listed  # before any were left out
        self.has_unnamed = has_unnamed
        self.dates = dates
        self.kept: tuple[object, Any] | None = None  # for a model to remember its last result
        self._numbers: dict[str, tuple[FloatArray, BoolArray]] = {}

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, source: str, rows: Array | None = None, deferred: bool = False) -> Table:
        """With `deferred`, this table and those taken from it make each column only when it is read."""
        if frame.columns.has_duplicates:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise InputError(f'{source}: the column "{twice}" appears twice')
        keys = {str(key): key for key in frame.columns.tolist()}
        columns = (
            Deferred(keys, lambda label: _from_series(frame[keys[label]]))
            if deferred
            else {str(key): _from_series(series) for key, series in frame.items()}
        )
        return cls(columns, source, frame.index.to_numpy() if rows is None else rows)

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, column: str) -> str | None:
        """Return the column of that name, or else the only one that differs by case, or by what divides its words."""
        if column in self.columns:
            return column
        wanted = column.strip().casefold()
        alike = [key for key in self.columns if key.strip().casefold() == wanted]
        alike = alike or [key for key in self.columns if plain_name(key) == wanted]
        return alike[0] if len(alike) == 1 else None

    def has(self, column: str) -> bool:
        """Say whether a new column would clash with one that differs by no more than letter case."""
        return (key := self.find(column)) is not None and key.strip().casefold() == column.strip().casefold()

    def require(self, columns: Iterable[str]) -> None:
        absent = [column for column in sorted(columns) if self.find(column) is None]
        if absent:
            raise InputError(*(f"{self.source}: {unknown('column', c, self.columns)}" for c in absent))

    def _cells(self, column: str) -> Any:
        if column not in self.columns:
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
            remedy = "Read dates with date(x), weekday(x) or hour(x)." if is_date(example) else ""
            self.refuse(bad, f'column "{column}" should hold numbers, but has text such as "{example}"', remedy)
        return numbers

    def labels(self, column: str) -> Array:
        """Return a column as text, with "" for blanks."""
        labels, codes = to_labels(_arrow(self._cells(column)), self.decimal)
        return labels[codes]

    def values(self, column: str) -> Array:
        """Return a column as numbers if it all reads so with every digit kept, and else as text."""
        numbers, bad = self._as_numbers(column)
        as_text = bad.any() or ((np.abs(numbers) >= EXACT).any() and self.has_codes(column))
        return self.labels(column) if as_text else numbers

    def moments(self, column: str) -> FloatArray:
        """Return a column of dates as their numbers, with any times as fractions of a day, and NaN for blanks."""
        labels, codes = self.coded(name(column))
        moments, faults = np.full(len(labels), np.nan), dict[str, list[int]]()
        for i, label in enumerate(labels.tolist()):
            try:
                moments[i] = moment_of(label, self.dates)
            except ValueError as error:
                faults.setdefault(str(error), []).append(i)
        for fault, cells in faults.items():
            cause, _, remedy = fault.partition(". ")
            said = f'column "{column}" holds "{labels[cells[0]]}", which {cause}'
            self.refuse(np.isin(codes, cells), said, remedy and f"{remedy}.")
        return moments[codes]

    def has_dates(self, source: str) -> bool:
        """Say whether a setting names a column whose cells, blanks aside, are all written as dates."""
        labels = [label for label in self.coded(source)[0].tolist() if label] if self.find(source) else []
        return bool(labels) and all(map(is_date, labels))

    def _dated(self, column: str, kinds: set[str]) -> FloatArray:
        if kinds - {"date", "hour", "either"}:
            raise InputError(f'"{column}" is used as a date, and also as it stands. Write date({column}) each time.')
        moments = self.moments(column)
        if "hour" in kinds and not (moments % 1 > 0).any():
            self.refuse(~np.isnan(moments), f'column "{column}" has dates with no time of day, so it has no hour()')
        return moments

    def distinct(self, column: str, rows: IntArray) -> IntArray:
        """Return, for some rows, numbers that are equal where the cells are."""
        cells = self._cells(column)
        cells = cells if len(rows) == len(self) else cells.take(rows)
        if (offsets := close_integers(cells)) is not None:
            return np.cumsum(np.bincount(offsets) > 0)[offsets] - 1
        return np.asarray(
            _arrow(cells).dictionary_encode(null_encoding="encode").indices.fill_null(0).to_numpy(), np.intp
        )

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
                if (column, "date") in used or (column, "hour") in used:
                    found[column] = self._dated(column, {kind for label, kind in used if label == column})
                elif (column, "number") in used:
                    found[column] = self.numbers(column)
                else:
                    found[column] = self.labels(column) if (column, "text") in used else self.values(column)
        problems.raise_any()
        return found

    def evaluate(self, source: str | Expr) -> FloatArray:
        """Return an expression's value in every row, NaN where it is missing."""
        with located(self.source):
            expr = self.expression(source)
            result = Scope(self.fetch(expr))(blanks_differ(expr) if self.has_unnamed else expr)
            if is_text(result):
                raise InputError(f"{source} is text, where a number is needed")
        return np.broadcast_to(np.asarray(result, float), len(self))

    def finite(self, source: str | Expr, at_least: float = -np.inf) -> FloatArray:
        """Evaluate an expression that must be a number in every row."""
        result = self.evaluate(source)
        self.refuse(~np.isfinite(result), f'"{source}" is blank or not finite')
        self.refuse(result < at_least, f'"{source}" is below {at_least:g}')
        return result

    def holds(self, source: str | Expr, strictly: bool = False) -> BoolArray:
        """Evaluate a condition that must be known in every row. A blank differs from any text, except `strictly`."""
        result = self.evaluate(source)
        if not strictly and np.isnan(result).any():
            result = self.evaluate(blanks_differ(self.expression(source)))
        self.refuse(np.isnan(result), f'"{source}" rests on a blank cell', "Fill it, or test it with missing(x).")
        return np.asarray(result != 0)

    def coded(self, source: str | Expr) -> tuple[Array, IntArray]:
        """Evaluate an id or a code. Return labels, and each row's place among them."""
        return to_labels(self._evaluated(source), self.decimal)

    def _evaluated(self, source: str | Expr) -> pa.Array:
        with located(self.source):
            expr = self.expression(source)
        return _arrow(self._cells(expr.label) if expr.op == "name" else self.evaluate(expr))

    def whole_ids(self, source: str | Expr) -> tuple[Array, IntArray]:
        """Return what `coded` does, unless an id has lost digits."""
        labels, codes = self.coded(source)
        if "+" in "".join(labels.tolist()) and (rounded := np.array(list(map(is_rounded, labels.tolist())))).any():
            self.refuse(
                rounded[codes],
                f'"{source}" has the id {labels[rounded][0]}, which a spreadsheet has rounded, so that several may '
                "have become one",
                "Export the file again, with that column as text.",
            )
        return labels, codes

    def ids(self, source: str | Expr, unique: bool = False) -> Array:
        """Evaluate an id that no row may lack."""
        labels, codes = self.whole_ids(source)
        self.refuse((labels == "")[codes], f'"{source}" is blank')
        if unique:
            keys = np.unique(id_keys(labels), return_inverse=True)[1][codes]
            twice = np.bincount(keys)[keys] > 1
            if twice.any():
                self.refuse(twice, f'"{source}" should be unique, but {labels[codes][twice][0]} is repeated')
        return labels[codes]

    def positions(self, source: str | Expr, known: Iterable[object]) -> IntArray:
        """Return each row's position among the `known` ids, or -1."""
        if isinstance(source, Expr) and source.op == "name" and self.find(source.label):
            cells = self._cells(source.label)
            if (offsets := close_integers(cells)) is not None:
                present = np.flatnonzero(np.bincount(offsets))
                places = np.full(present[-1] + 1, -1)
                places[present] = match(present + cells.min(), known)
                return places[offsets]
        labels, codes = self.whole_ids(source)
        return match(labels, known)[codes]

    def groups(self, source: str | Expr) -> IntArray:
        """Number the distinct values of an id from 0, in order of first appearance."""
        if are_whole_numbers(cells := self._evaluated(source)):  # no two are spellings of one id
            if pa.types.is_integer(cells.type) and len(ids := cells.to_numpy()) and (ids[1:] >= ids[:-1]).all():
                return np.cumulative_sum(ids[1:] != ids[:-1], dtype=np.intp, include_initial=True)
            return np.asarray(cells.dictionary_encode().indices.to_numpy(), np.intp)
        labels, codes = self.whole_ids(source)
        self.refuse((labels == "")[codes], f'"{source}" is blank')
        _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        return np.argsort(np.argsort(first))[inverse][codes]

    def ranks(self, source: str | Expr) -> IntArray:
        """Number the distinct values of an id from 0, in an order that owes nothing to that of the rows."""
        groups = self.groups(source)
        labels, codes = self.coded(source)
        ids = labels[codes[np.unique(groups, return_index=True)[1]]]
        return np.argsort(np.lexsort((ids, np.char.str_len(ids))))[groups]

    def take(self, which: BoolArray | IntArray) -> Table:
        index = np.flatnonzero(which) if which.dtype == bool else which
        if which.dtype == bool and len(index) == len(self):
            return self
        whole = self.columns
        columns = (
            Deferred(whole, lambda label: whole[label].take(index))
            if isinstance(whole, Deferred)
            else {label: cells.take(index) for label, cells in whole.items()}
        )
        return Table(columns, self.source, self.rows[index], self.decimal, self.listed, self.has_unnamed, self.dates)

    def with_columns(self, columns: Mapping[str, Any]) -> Table:
        return self.of_columns({**self.columns, **columns})

    def only(self, labels: Iterable[str]) -> Table:
        """Return the same rows with some of the columns."""
        return self.of_columns({label: self.columns[label] for label in labels})

    def of_columns(self, columns: Mapping[str, Any]) -> Table:
        """Return the same rows with other columns."""
        return Table(columns, self.source, self.rows, self.decimal, self.listed, self.has_unnamed, self.dates)

    def describe(self, which: BoolArray | IntArray) -> str:
        rows = np.sort(self.rows[which]) if self.rows.dtype.kind == "i" else self.rows[which]
        return f"row {rows[0]}" if len(rows) == 1 else f"{len(rows):,} rows: {listing(rows)}"

    def refuse(self, bad: BoolArray, cause: str, remedy: str = "") -> None:
        """Raise an error that names the source and the rows, if any row is bad."""
        if bad.any():
            raise InputError(f"{self.source}: {cause} ({self.describe(bad)}). {remedy}".strip())


def _from_series(series: pd.Series) -> Any:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
        return series.to_numpy()
    cells = series.astype(object).where(series.notna(), "")
    return pa.array([str(cell) for cell in cells], pa.string())


def _arrow(cells: Any) -> pa.Array:
    return pa.array(np.ascontiguousarray(cells)) if isinstance(cells, np.ndarray) else cells


@lru_cache(maxsize=1 << 14)
def uses(expr: Expr, kind: str = "number") -> frozenset[tuple[str, str]]:
    """Return each name with what it is used as: a number, text, either, a date, or a date's hour."""
    if expr.op == "name":
        return frozenset([(expr.label, kind)])
    inner = {"missing": "either", "date": "date", "hour": "hour"}.get(expr.op, "number")
    if expr.op in ("==", "!="):
        ops = {arg.op for arg in expr.args}
        inner = "text" if "text" in ops else "either" if ops == {"name"} else "number"
    return frozenset(use for arg in expr.args for use in uses(arg, inner))
