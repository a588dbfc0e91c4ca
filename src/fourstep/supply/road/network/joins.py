"""Columns that the links take from other tables: joins on ids, and lookups by facility or area type."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from fourstep.arrays import Array, BoolArray, IntArray
from fourstep.errors import InputError, listing, located
from fourstep.expressions import names_in
from fourstep.notes import Note
from fourstep.sources.tables import read_source
from fourstep.supply.road.network.directions import are_twinned, twins_in, with_twins_swapped
from fourstep.supply.road.network.settings import LinkJoin, Lookup, NetworkSettings
from fourstep.table import Table
from fourstep.table.cells import id_keys


@dataclass(frozen=True)
class Join:
    """A table in which the links look up more columns."""

    source: str  # its name in messages
    keys: list[str]  # expressions of the links
    rows: Mapping[tuple[str, ...], int]  # the row for each combination of the keys' values
    columns: Mapping[str, Array]
    missing: float | str | None  # what a link with no row gets. With None, such a link is an error
    where: str = "1"  # a condition that chooses the links to which the join applies
    ambiguous: Collection[int] = ()  # the rows whose keys are repeated with other values

    def matching_rows(self, links: Table) -> IntArray:
        """Return each link's row, or -1."""
        rows = np.fromiter(map(self.rows.get, _key_values(links, self.keys), repeat(-1)), np.intp, len(links))
        return np.where(links.evaluate(self.where) != 0, rows, -1)

    def values(self, links: Table) -> dict[str, Array]:
        """Return the columns for some links."""
        rows = self.matching_rows(links)
        missing_number = self.missing if isinstance(self.missing, float) else np.nan
        values = {}
        for label, column in self.columns.items():
            filler = "" if _is_text(column) else missing_number
            values[label] = np.append(column, filler)[rows]
        return values

    def require_rows(self, links: Table) -> None:
        """Refuse links that match several rows with different values, or that match none when `missing` is not set."""
        rows = self.matching_rows(links)
        lacks_row = (rows < 0) & links.holds(self.where)
        if (rows < 0).all():
            self._refuse(links, lacks_row, "no row", "Check `by`.")
        if self.missing is None:
            self._refuse(links, lacks_row, "no row", "Add it, or say what such links get with `missing`.")
        self._refuse(links, np.isin(rows, list(self.ambiguous)), "rows that disagree", "Choose among them with `keep`.")

    def _refuse(self, links: Table, bad: BoolArray, cause: str, remedy: str) -> None:
        if not bad.any():
            return
        keys = dict.fromkeys(" and ".join(key) or "blank" for key in _key_values(links.take(bad), self.keys))
        links.refuse(bad, f"{self.source} has {cause} for {' and '.join(self.keys)} = {listing(keys)}", remedy)

    def check_directions(self, links: Table, runs_backward: BoolArray, ends: tuple[str, str]) -> Iterator[Note]:
        """Refuse, or warn of, two-way links whose reverse direction would look up a different value.

        A row of the links gets one value for both of its directions. `ends` names the columns of its two nodes.
        """
        key_names = names_in(links.expression(key) for key in self.keys)
        if are_twinned(links, key_names) and not all(are_twinned(links, [label]) for label in self.columns):
            backward_rows = self.matching_rows(with_twins_swapped(links, runs_backward))
            links.refuse(
                runs_backward & (backward_rows != self.matching_rows(links)),
                f"{self.source} is looked up by a column that differs from B to A",
                "Give it once for each direction, with names such as ab_capacity and ba_capacity.",
            )

        key_columns = {links.find(name) for name in key_names}
        first = links.find(ends[0])
        second = links.find(ends[1])
        if first is None or second is None or not {first, second} <= key_columns:
            return
        backward = links.with_columns({first: links.columns[second], second: links.columns[first]})
        forward_values = self.values(links)
        backward_values = self.values(backward)
        differs = [forward_values[label].astype(str) != backward_values[label].astype(str) for label in self.columns]
        is_ignored = runs_backward & np.any(differs, axis=0) & (self.matching_rows(backward) >= 0)
        if is_ignored.any():
            text = f"its rows for the way back of two-way links are not used (links, {links.describe(is_ignored)})."
            yield Note(self.source, f"{text} Give the links a row for each direction, or AB and BA columns.")


def _is_text(values: Array) -> bool:
    return values.dtype.kind == "U"


def _key_values(table: Table, sources: Iterable[str]) -> list[tuple[str, ...]]:
    """Return each row's values of some keys, as text that compares as ids do."""
    columns = []
    for source in sources:
        labels, label_of_row = table.whole_ids(source)
        columns.append(np.array(id_keys(labels), object)[label_of_row].tolist())
    return list(zip(*columns, strict=True))


def _join_from_file(settings: LinkJoin, notes: list[Note]) -> Join:
    table = read_source(settings, notes)
    if settings.keep is not None:
        table = table.take(table.holds(settings.keep))
    keys = _key_values(table, settings.by.values())
    rows: dict[tuple[str, ...], int] = {}
    for row, key in enumerate(keys):
        rows.setdefault(key, row)
    first_row = np.array([rows[key] for key in keys], np.intp)  # for each row, the first that has the same key

    exprs = {label: table.expression(source) for label, source in settings.columns.items()}
    used_columns = {table.find(name) for name in names_in(exprs.values())}
    twins = twins_in(table)
    columns = {}
    ambiguous: set[int] = set()
    for label, expr in exprs.items():
        for name in expr.names:
            twin = twins.get(str(table.find(name)))
            if twin and twin not in used_columns:
                text = f'"{twin}" is not among the `columns`, so both ways take "{settings.columns[label]}".'
                notes.append(Note(table.source, text))
        columns[label] = table.values(expr.label) if expr.op == "name" else table.evaluate(expr)
        as_text = columns[label].astype(str)
        ambiguous.update(first_row[as_text != as_text[first_row]].tolist())
    return Join(
        source=table.source,
        keys=list(settings.by),
        rows=rows,
        columns=columns,
        missing=settings.missing,
        where=settings.where,
        ambiguous=ambiguous,
    )


def _join_from_lookup(label: str, settings: Lookup) -> Join:
    keys, values = zip(*settings.rows, strict=True)
    return Join(
        source=f"network.lookup.{label}",
        keys=settings.by,
        rows={tuple(id_keys(key)): row for row, key in enumerate(keys)},
        columns={label: np.array(values)},
        missing=settings.missing,
    )


def read_joins(settings: NetworkSettings, notes: list[Note]) -> list[Join]:
    """Return the joins and then the lookups. Each can use the columns of those before it."""
    joins = [_join_from_file(join, notes) for join in settings.join]
    lookups = [_join_from_lookup(label, lookup) for label, lookup in settings.lookup.items()]
    return joins + lookups


def with_joins(links: Table, joins: Iterable[Join]) -> Table:
    """Return the links with the joins' columns."""
    for join in joins:
        if taken := [label for label in join.columns if links.has(label)]:
            raise InputError(f'{links.source} already has a column "{taken[0]}". Rename the one from {join.source}.')
        with located(join.source):
            links = links.with_columns(join.values(links))
    return links


def join_again(links: Table, joins: Iterable[Join], rows: BoolArray, edited: Collection[str], is_new: bool) -> Table:
    """Look some `rows` up again, if they are new or one of a join's keys has changed.

    The `edited` columns keep the values that they were given.
    """
    stated = {column.casefold() for column in edited}
    changed = set(stated)
    for join in joins:
        if not is_new and not _depends_on(join, links, changed):
            continue
        columns = {}
        for label, fresh in join.values(links).items():
            if label.casefold() not in stated:
                old = links.labels(label) if _is_text(fresh) else links.numbers(label)
                columns[label] = np.where(rows, fresh, old)
                changed.add(label.casefold())
        links = links.with_columns(columns)
    return links


def _depends_on(join: Join, links: Table, columns: Collection[str]) -> bool:
    """Return whether a join's keys or its condition use any of some columns, whose names are in lower case."""
    names = names_in(links.expression(source) for source in (*join.keys, join.where))
    return any(name.casefold() in columns for name in names)
