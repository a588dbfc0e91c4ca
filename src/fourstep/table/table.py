"""The one table type. It remembers its source and row numbers, so that errors can name them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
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
    hour_of,
    id_keys,
    is_rounded,
    match,
    may_be_clocks,
    may_be_codes,
    moment_of,
    plain_name,
    to_labels,
    to_numbers,
)
from fourstep.table.column_uses import uses
from fourstep.table.deferred import Deferred

if TYPE_CHECKING:
    import pandas as pd


class Table:
    """A table of the user's data, whose cells are read as numbers, labels or dates when they are asked for.

    `columns` are Arrow arrays as read from a file, or NumPy arrays of numbers or text. `source` names the file in
    messages, and `rows` has each row's number there. `listed` is how many rows it had before any were left out.
    `decimal` is the decimal mark, and `dates` the order of day, month and year.

    A blank text is unknown, and so is any comparison with it. With `has_unnamed`, a blank differs from every text, as
    the name of an unnamed link does.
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
        if rows is None:
            first_column = next(iter(columns.values()), ())
            rows = np.arange(1, len(first_column) + 1)
        self.rows: Array = rows
        self.decimal = decimal
        self.listed = len(self.rows) if listed is None else listed
        self.has_unnamed = has_unnamed
        self.dates = dates
        self.kept: tuple[object, Any] | None = None  # for a model to remember its last result
        self._numbers: dict[str, tuple[FloatArray, BoolArray]] = {}

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, source: str, rows: Array | None = None, deferred: bool = False) -> Table:
        """Return a data frame as a table. With `deferred`, it and its subsets convert a column only when it is read."""
        if frame.columns.has_duplicates:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise InputError(f'{source}: the column "{twice}" appears twice')
        columns: Mapping[str, Any]
        if deferred:
            keys = {str(key): key for key in frame.columns.tolist()}
            columns = Deferred(keys, lambda label: _from_series(frame[keys[label]]))
        else:
            columns = {str(key): _from_series(series) for key, series in frame.items()}
        return cls(columns, source, frame.index.to_numpy() if rows is None else rows)

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, column: str) -> str | None:
        """Return the column of that name, or else the only one that differs by case, or by what divides its words."""
        if column in self.columns:
            return column
        wanted = column.strip().casefold()
        alike = [key for key in self.columns if key.strip().casefold() == wanted]
        if not alike:
            alike = [key for key in self.columns if plain_name(key) == wanted]
        return alike[0] if len(alike) == 1 else None

    def has(self, column: str) -> bool:
        """Say whether a new column would clash with one that differs by no more than letter case."""
        key = self.find(column)
        return key is not None and key.strip().casefold() == column.strip().casefold()

    def require(self, columns: Iterable[str]) -> None:
        """Raise an error that names each of the columns that the table lacks."""
        absent = [column for column in sorted(columns) if self.find(column) is None]
        if absent:
            raise InputError(*(f"{self.source}: {unknown('column', column, self.columns)}" for column in absent))

    def _cells(self, column: str) -> Any:
        if column not in self.columns:
            self.require([column])
        return self.columns[self.find(column) or column]

    def _as_numbers(self, column: str) -> tuple[FloatArray, BoolArray]:
        """Return a column's numbers, and which cells are not numbers."""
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
        if bad.any():
            return self.labels(column)
        largest = max(np.fmax.reduce(numbers, initial=0), -np.fmin.reduce(numbers, initial=0))
        loses_digits = largest >= EXACT and self.has_codes(column)
        return self.labels(column) if loses_digits else numbers

    def moments(self, column: str) -> FloatArray:
        """Return a column of dates as their numbers, with any times as fractions of a day, and NaN for blanks."""
        labels, codes = self.coded(name(column))
        moments = np.full(len(labels), np.nan)
        faults: dict[str, list[int]] = {}
        for i, label in enumerate(labels.tolist()):
            try:
                moments[i] = moment_of(label, self.dates)
            except ValueError as error:
                faults.setdefault(str(error), []).append(i)
        for fault, bad_codes in faults.items():
            cause, _, remedy = fault.partition(". ")
            self.refuse(
                np.isin(codes, bad_codes),
                cause=f'column "{column}" holds "{labels[bad_codes[0]]}", which {cause}',
                remedy=f"{remedy}." if remedy else "",
            )
        return moments[codes]

    def has_dates(self, source: str) -> bool:
        """Say whether a setting names a column whose cells, blanks aside, are all written as dates."""
        if not self.find(source):
            return False
        labels, _ = self.coded(source)
        filled = [label for label in labels.tolist() if label]
        return bool(filled) and all(map(is_date, filled))

    def _checked_moments(self, column: str, kinds: set[str]) -> FloatArray:
        """Return a column of dates, if it can be used in all these ways. `uses` names the `kinds`."""
        if kinds - {"date", "hour", "either"}:
            raise InputError(f'"{column}" is used as a date, and also as it stands. Write date({column}) each time.')
        moments = self.moments(column)
        if "hour" in kinds and not (moments % 1 > 0).any():
            self.refuse(~np.isnan(moments), f'column "{column}" has dates with no time of day, so it has no hour()')
        return moments

    def distinct(self, column: str, rows: IntArray) -> IntArray:
        """Return a number for each of the `rows`, which is the same where their cells in the column are."""
        cells = self._cells(column)
        if len(rows) != len(self):
            cells = cells.take(rows)
        offsets = close_integers(cells)
        if offsets is not None:
            return np.cumsum(np.bincount(offsets) > 0)[offsets] - 1
        encoded = _arrow(cells).dictionary_encode(null_encoding="encode")
        return np.asarray(encoded.indices.fill_null(0).to_numpy(), np.intp)

    def has_codes(self, column: str) -> bool:
        """Say whether some cell has a leading zero, or more digits than a float holds."""
        cells = _arrow(self._cells(column))
        labels, _ = to_labels(cells.filter(may_be_codes(cells, *self._as_numbers(column))), self.decimal)
        return any(re.fullmatch("0[0-9]+|[0-9]{16,}", label) for label in labels)

    def has_text(self, column: str) -> bool:
        """Say whether some cell is neither a number nor blank."""
        _, is_text = self._as_numbers(column)
        return bool(is_text.any())

    def clock_times(self, column: str) -> BoolArray:
        """Return the rows in which a column is written like a time of day, and so is read as hours."""
        cells = _arrow(self._cells(column))
        if not may_be_clocks(cells):
            return np.zeros(len(self), bool)
        labels, codes = to_labels(cells, self.decimal)
        return np.array([hour_of(label) is not None for label in labels.tolist()], bool)[codes]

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
        problems = Problems()
        columns = {}
        for column in sorted(wanted):
            with problems.catch():
                if (column, "date") in used or (column, "hour") in used:
                    kinds = {kind for label, kind in used if label == column}
                    columns[column] = self._checked_moments(column, kinds)
                elif (column, "number") in used:
                    columns[column] = self.numbers(column)
                elif (column, "text") in used:
                    columns[column] = self.labels(column)
                else:
                    columns[column] = self.values(column)
        problems.raise_any()
        return columns

    def evaluate(self, source: str | Expr) -> FloatArray:
        """Return an expression's value in every row, NaN where it is missing."""
        with located(self.source):
            expr = self.expression(source)
            scope = Scope(self.fetch(expr))
            result = scope(blanks_differ(expr) if self.has_unnamed else expr)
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
        """Evaluate an id as `coded` does, but refuse one that a spreadsheet has rounded."""
        labels, codes = self.coded(source)
        if "+" not in "".join(labels.tolist()):  # a quick test that none is in scientific notation
            return labels, codes
        rounded = np.array(list(map(is_rounded, labels.tolist())))
        if rounded.any():
            self.refuse(
                rounded[codes],
                f'"{source}" has the id {labels[rounded][0]}, which a spreadsheet has rounded, so that several may '
                "have become one",
                "Export the file again, with that column as text.",
            )
        return labels, codes

    def _required_ids(self, source: str | Expr) -> tuple[Array, IntArray]:
        """Evaluate an id as `whole_ids` does, but refuse a blank too."""
        labels, codes = self.whole_ids(source)
        self.refuse((labels == "")[codes], f'"{source}" is blank')
        return labels, codes

    def ids(self, source: str | Expr, unique: bool = False) -> Array:
        """Evaluate an id that no row may lack."""
        labels, codes = self._required_ids(source)
        if unique:
            _, key_of_label = np.unique(id_keys(labels), return_inverse=True)
            keys = key_of_label[codes]
            twice = np.bincount(keys)[keys] > 1
            if twice.any():
                self.refuse(twice, f'"{source}" should be unique, but {labels[codes][twice][0]} is repeated')
        return labels[codes]

    def positions(self, source: str | Expr, known: Iterable[object]) -> IntArray:
        """Return each row's position among the `known` ids, or -1."""
        if isinstance(source, Expr) and source.op == "name" and self.find(source.label):
            cells = self._cells(source.label)
            offsets = close_integers(cells)
            if offsets is not None:
                present = np.flatnonzero(np.bincount(offsets))
                position_of_offset = np.full(present[-1] + 1, -1)
                position_of_offset[present] = match(present + cells.min(), known)
                return position_of_offset[offsets]
        labels, codes = self.whole_ids(source)
        return match(labels, known)[codes]

    def groups(self, source: str | Expr) -> IntArray:
        """Number the distinct values of an id from 0, in order of first appearance."""
        cells = self._evaluated(source)
        if are_whole_numbers(cells):  # no two are spellings of one id
            return _groups_of_whole_numbers(cells)
        labels, codes = self._required_ids(source)
        _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        order_of_appearance = np.argsort(np.argsort(first))
        return order_of_appearance[inverse][codes]

    def ranks(self, source: str | Expr) -> IntArray:
        """Number the distinct values of an id from 0, in an order that owes nothing to that of the rows."""
        groups = self.groups(source)
        labels, codes = self.coded(source)
        _, first_rows = np.unique(groups, return_index=True)
        ids = labels[codes[first_rows]]
        shortest_first = np.lexsort((ids, np.char.str_len(ids)))
        return np.argsort(shortest_first)[groups]

    def take(self, which: BoolArray | IntArray) -> Table:
        """Return the table with only the chosen rows, given by a mask or by their positions."""
        is_mask = which.dtype == bool
        index = np.flatnonzero(which) if is_mask else which
        if is_mask and len(index) == len(self):
            return self
        whole = self.columns
        if isinstance(whole, Deferred):
            return self._like(Deferred(whole, lambda label: whole[label].take(index)), self.rows[index])
        return self._like({label: cells.take(index) for label, cells in whole.items()}, self.rows[index])

    def with_columns(self, columns: Mapping[str, Any]) -> Table:
        """Return the table with some columns added or replaced."""
        present = self.columns
        added = dict(columns)
        if isinstance(present, Deferred):
            table = self.of_columns(Deferred([*present, *added], lambda key: (added if key in added else present)[key]))
        else:
            table = self.of_columns({**present, **added})
        table._numbers = {key: read for key, read in self._numbers.items() if key in present and key not in added}
        return table

    def only(self, labels: Iterable[str]) -> Table:
        """Return the same rows with some of the columns."""
        return self.of_columns({label: self.columns[label] for label in labels})

    def of_columns(self, columns: Mapping[str, Any]) -> Table:
        """Return the same rows with other columns."""
        return self._like(columns, self.rows)

    def _like(self, columns: Mapping[str, Any], rows: Array) -> Table:
        """Return a table of the same source and notation."""
        return Table(
            columns,
            self.source,
            rows,
            decimal=self.decimal,
            listed=self.listed,
            has_unnamed=self.has_unnamed,
            dates=self.dates,
        )

    def describe(self, which: BoolArray | IntArray) -> str:
        """Name the chosen rows for a message, as in "3 rows: 5, 8, 13"."""
        rows = np.sort(self.rows[which]) if self.rows.dtype.kind == "i" else self.rows[which]
        return f"row {rows[0]}" if len(rows) == 1 else f"{len(rows):,} rows: {listing(rows)}"

    def refuse(self, bad: BoolArray, cause: str, remedy: str = "") -> None:
        """Raise an error that names the source and the rows, if any row is bad."""
        if bad.any():
            raise InputError(f"{self.source}: {cause} ({self.describe(bad)}). {remedy}".strip())


def _from_series(series: pd.Series) -> Any:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
        return series.to_numpy()
    if series.dtype != object:  # then equal cells are written alike, so each distinct one is written once
        codes, distinct = series.factorize()
        texts = [*map(str, distinct.astype(object)), ""]
        return pa.array(texts, pa.string()).take(codes % len(texts))  # a blank's code is -1
    cells = series.astype(object).where(series.notna(), "")
    return pa.array([str(cell) for cell in cells], pa.string())


def _arrow(cells: Any) -> pa.Array:
    return pa.array(np.ascontiguousarray(cells)) if isinstance(cells, np.ndarray) else cells


def _groups_of_whole_numbers(cells: pa.Array) -> IntArray:
    """Number the distinct cells from 0, in order of first appearance. Sorted integers need no hashing."""
    if pa.types.is_integer(cells.type) and len(cells):
        ids = cells.to_numpy()
        if (ids[1:] >= ids[:-1]).all():
            return np.cumulative_sum(ids[1:] != ids[:-1], dtype=np.intp, include_initial=True)
    return np.asarray(cells.dictionary_encode().indices.to_numpy(), np.intp)
