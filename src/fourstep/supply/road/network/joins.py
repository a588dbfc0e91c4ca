"""Columns that the links take from other tables: joins on ids, and lookups by facility or area type."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import Array, BoolArray, IntArray
from fourstep.errors import InputError, listing, located
from fourstep.expressions import names_in
from fourstep.notes import Note
from fourstep.sources.tables import read_source
from fourstep.supply.road.network.directions import are_twinned, turned, twins_in
from fourstep.supply.road.network.settings import LinkJoin, Lookup, NetworkSettings
from fourstep.table import Table
from fourstep.table.cells import id_keys


@dataclass(frozen=True)
class Join:
    """`rows` has the place in the `columns` of each combination of `keys`, which are expressions of the links.

    It is for the links `where` a condition holds. `ambiguous` has the places whose keys have other values too.
    """

    source: str
    keys: list[str]
    rows: Mapping[tuple[str, ...], int]
    columns: Mapping[str, Array]
    missing: float | str | None
    where: str = "1"
    ambiguous: Collection[int] = ()

    def places(self, links: Table) -> IntArray:
        """Return each link's row, or -1."""
        places = np.array([self.rows.get(key, -1) for key in _keys(links, self.keys)], np.intp)
        return np.where(links.evaluate(self.where) != 0, places, -1)

    def values(self, links: Table) -> dict[str, Array]:
        """Return the columns for some links."""
        places, number = self.places(links), self.missing if isinstance(self.missing, float) else np.nan
        return {k: np.append(x, "" if x.dtype.kind == "U" else number)[places] for k, x in self.columns.items()}

    def require_rows(self, links: Table) -> None:
        """Refuse the links that have rows which disagree, or that have none and no `missing` to take its place."""
        places, wanted = self.places(links), links.holds(self.where)
        absent, is_unmatched = (places < 0) & wanted, bool((places < 0).all())
        for bad, cause, remedy in (
            (absent & is_unmatched, "no row", "Check `by`."),
            (absent & (self.missing is None), "no row", "Add it, or say what such links get with `missing`."),
            (np.isin(places, list(self.ambiguous)), "rows that disagree", "Choose among them with `keep`."),
        ):
            keys = listing(dict.fromkeys(" and ".join(key) or "blank" for key in _keys(links.take(bad), self.keys)))
            links.refuse(bad, f"{self.source} has {cause} for {' and '.join(self.keys)} = {keys}", remedy)

    def doubts(self, links: Table, runs_back: BoolArray, ends: tuple[str, str]) -> Iterator[Note]:
        """A row has one value for both of its directions. Refuse or note those whose way back should have another."""
        used = names_in(map(links.expression, self.keys))
        if are_twinned(links, used) and not all(are_twinned(links, [label]) for label in self.columns):
            links.refuse(
                runs_back & (self.places(turned(links, runs_back)) != self.places(links)),
                f"{self.source} is looked up by a column that differs from B to A",
                "Give it once for each direction, with names such as ab_capacity and ba_capacity.",
            )
        if {*map(links.find, ends)} <= {*map(links.find, used)} - {None}:
            first, second = (str(links.find(end)) for end in ends)
            back = links.with_columns({first: links.columns[second], second: links.columns[first]})
            ours, theirs = self.values(links), self.values(back)
            differs = np.any([ours[k].astype(str) != theirs[k].astype(str) for k in ours], axis=0)
            if (ignored := runs_back & differs & (self.places(back) >= 0)).any():
                text = f"its rows for the way back of two-way links are not used (links, {links.describe(ignored)})."
                yield Note(self.source, f"{text} Give the links a row for each direction, or AB and BA columns.")


def _keys(table: Table, sources: Iterable[str]) -> list[tuple[str, ...]]:
    return list(zip(*(id_keys(labels[place]) for labels, place in map(table.whole_ids, sources)), strict=True))


def _from_file(settings: LinkJoin, notes: list[Note]) -> Join:
    table = read_source(settings, notes)
    table = table if settings.keep is None else table.take(table.holds(settings.keep))
    keys, rows = _keys(table, settings.by.values()), dict[tuple[str, ...], int]()
    first, columns = np.array([rows.setdefault(key, i) for i, key in enumerate(keys)], np.intp), {}
    ambiguous, twins = set[int](), twins_in(table)
    taken = {*map(table.find, names_in(map(table.expression, settings.columns.values())))}
    for label, source in settings.columns.items():
        expr = table.expression(source)
        for twin in filter(None, (twins.get(str(table.find(column))) for column in expr.names)):
            if twin not in taken:
                notes.append(Note(table.source, f'"{twin}" is not among the `columns`, so both ways take "{source}".'))
        columns[label] = values = table.values(expr.label) if expr.op == "name" else table.evaluate(expr)
        ambiguous.update(first[values.astype(str) != values.astype(str)[first]].tolist())
    return Join(table.source, list(settings.by), rows, columns, settings.missing, settings.where, ambiguous)


def _from_values(label: str, settings: Lookup) -> Join:
    keys, values = zip(*settings.rows, strict=True)
    rows = {tuple(id_keys(key)): i for i, key in enumerate(keys)}
    return Join(f"network.lookup.{label}", settings.by, rows, {label: np.array(values)}, settings.missing)


def read_joins(settings: NetworkSettings, notes: list[Note]) -> list[Join]:
    """Return the joins and then the lookups. Each can use the columns of those before it."""
    return [
        *(_from_file(join, notes) for join in settings.join),
        *(_from_values(*item) for item in settings.lookup.items()),
    ]


def joined(links: Table, joins: Iterable[Join]) -> Table:
    """Return the links with the joins' columns."""
    for join in joins:
        for label in filter(links.has, join.columns):
            raise InputError(f'{links.source} already has a column "{label}". Rename the one from {join.source}.')
        with located(join.source):
            links = links.with_columns(join.values(links))
    return links


def rejoined(links: Table, joins: Iterable[Join], rows: BoolArray, edited: Collection[str], is_new: bool) -> Table:
    """Look some rows up again, if they are new or a key is among the `edited` columns. Those keep their values."""
    stated = {column.casefold() for column in edited}
    moved = set(stated)
    for join in joins:
        if is_new or any(
            label.casefold() in moved for key in (*join.keys, join.where) for label in links.expression(key).names
        ):
            fresh = {k: values for k, values in join.values(links).items() if k.casefold() not in stated}
            old = {k: links.labels(k) if x.dtype.kind == "U" else links.numbers(k) for k, x in fresh.items()}
            links = links.with_columns({label: np.where(rows, fresh[label], old[label]) for label in fresh})
            moved |= {label.casefold() for label in fresh}
    return links
