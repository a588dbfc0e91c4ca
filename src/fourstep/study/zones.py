"""The zone table, as read and as a scenario sees it."""

from collections.abc import Iterable

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.errors import InputError, Problems, listing, unknown
from fourstep.expressions import Expr, compared_texts
from fourstep.io.tables import read_table
from fourstep.study.scenarios import Scenario
from fourstep.study.supply import ZoneJoin, Zones
from fourstep.table import Table, uses
from fourstep.table.cells import as_ids

MAX_ZONES = 30_000
ID = "zone"


def read_zones(settings: Zones, notes: list[str]) -> Table:
    """Return the zones in order of id, so that nothing depends on the order of the file's rows."""
    raw = read_table(settings.file, settings.sheet)
    if len(raw) > MAX_ZONES:
        raise InputError(f"{raw.source}: {len(raw):,} zones are more than the limit of {MAX_ZONES:,}")
    ids = as_ids(raw.ids(settings.id, unique=True))
    columns = {label: _typed(raw, label) for label in raw.columns}
    for label in (label for label in raw.columns if label.casefold() == ID):
        other = columns.pop(label)
        if not np.array_equal(raw.labels(label), raw.ids(settings.id)):
            columns[f"{ID}_column"] = other
            notes.append(f'{raw.source}: "{ID}" always means the id, so the column "{label}" is called {ID}_column.')
    problems = Problems()
    for join in settings.join:
        with problems.catch():
            for label in (label for label in (*join.sum, *join.labels) if raw.find(label)):
                raise InputError(f'{raw.source} already has a column "{label}". Rename the one from {join.file}.')
            columns |= _joined(join, ids, notes)
    problems.raise_any()
    return Table({ID: ids} | columns, raw.source, raw.rows, raw.decimal).take(np.argsort(ids))


def _typed(table: Table, column: str) -> Array:
    """A code with a leading zero stays text. It can still be used as a number."""
    return table.labels(column) if table.has_codes(column) else table.values(column)


def _joined(join: ZoneJoin, ids: Array, notes: list[str]) -> dict[str, Array]:
    table = read_table(join.file, join.sheet)
    zone = table.positions(join.zone, ids)
    table.refuse(zone < 0, f'"{join.zone}" is not a zone of the study')
    absent = np.bincount(zone, minlength=len(ids)) == 0
    if absent.any() and join.labels:
        raise InputError(
            f"{table.source}: {absent.sum():,} zone(s) have no row, and so no label: {listing(ids[absent])}"
        )
    if absent.any():
        notes.append(f"{table.source}: {absent.sum():,} zone(s) have no row, and get 0: {listing(ids[absent])}.")
    columns: dict[str, Array] = {k: np.bincount(zone, table.finite(source), len(ids)) for k, source in join.sum.items()}
    first = np.unique(zone, return_index=True)[1]
    for label, source in join.labels.items():
        cells = table.ids(source)
        table.refuse(cells != cells[first][zone], f'"{source}" differs between the rows of one zone')
        columns[label] = cells[first]
    return columns


class ZoneView:
    """The zones' variables under one scenario."""

    def __init__(self, table: Table, scenario: Scenario) -> None:
        self.table, self.scenario = table, scenario
        self.ids: Array = table.columns[ID]

    def numbers(self, variable: Expr | str, at_least: float = -np.inf) -> FloatArray:
        return self.table.finite(self._checked(variable), at_least)

    def labels(self, variable: str) -> Array:
        labels, codes = self.table.coded(self._checked(variable))
        return labels[codes]

    def households(self) -> FloatArray:
        return self.numbers(self.scenario.base.zones.households, at_least=0)

    def columns(self, exprs: Iterable[Expr]) -> dict[str, Array]:
        """Return every x that the expressions use as `o.x` or `d.x`. Text is kept only where it is compared."""
        found, exprs = {}, list(exprs)
        for label, kinds in zone_uses(exprs).items():
            expr = self._checked(label)
            if expr.op != "name" or "number" in kinds:
                found[label] = self.table.evaluate(expr)
            else:
                found[label] = self.table.labels(expr.label) if "text" in kinds else self.table.values(expr.label)
        for label, value in (pair for expr in exprs for pair in compared_texts(expr) if pair[0][:2] in ("o.", "d.")):
            self._require_value(label[2:], value, self.labels(label[2:]))
        return found

    def _checked(self, variable: Expr | str) -> Expr:
        expr = self.scenario.zone_expr(variable)
        for column, value in compared_texts(expr):
            self._require_value(column, value, self.table.labels(column))
        return expr

    def _require_value(self, column: str, value: str, labels: Array) -> None:
        if value not in labels:
            raise InputError(f'{self.table.source}, "{column}": {unknown("value", value, np.unique(labels).tolist())}')


def zone_uses(exprs: Iterable[Expr]) -> dict[str, set[str]]:
    """Return the zone variables in some expressions, and what each is used as."""
    found: dict[str, set[str]] = {}
    for label, kind in sorted({use for expr in exprs for use in uses(expr)}):
        if label[:2] in ("o.", "d."):
            found.setdefault(label[2:], set()).add(kind)
    return found
