"""The zone table, as read and as a scenario sees it."""

import re
from collections.abc import Iterable

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.errors import InputError, Problems, listing
from fourstep.expressions import Expr
from fourstep.io.tables import read_table
from fourstep.study.scenarios import Scenario
from fourstep.study.supply import ZoneJoin, Zones
from fourstep.table import Table, uses

MAX_ZONES = 30_000
ID = "zone"


def read_zones(settings: Zones, notes: list[str]) -> Table:
    """Return the zones in order of id, so that nothing depends on the order of the file's rows."""
    raw = read_table(settings.file, settings.sheet)
    if len(raw) > MAX_ZONES:
        raise InputError(f"{raw.source}: {len(raw):,} zones are more than the limit of {MAX_ZONES:,}")
    ids = raw.ids(settings.id, unique=True)
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", label) for label in ids):
        ids = ids.astype(np.int64)
    columns = {label: raw.values(label) for label in raw.columns if label.casefold() != ID}
    problems = Problems()
    for join in settings.join:
        with problems.catch():
            for label in (label for label in join.sum if raw.find(label)):
                raise InputError(f'{raw.source} already has a column "{label}". Rename the sum from {join.file}.')
            columns |= _sums(join, ids, notes)
    problems.raise_any()
    return Table({ID: ids} | columns, raw.source, raw.rows, raw.decimal).take(np.argsort(ids))


def _sums(join: ZoneJoin, ids: Array, notes: list[str]) -> dict[str, FloatArray]:
    table = read_table(join.file, join.sheet)
    zone = table.positions(join.zone, ids)
    table.refuse(zone < 0, f'"{join.zone}" is not a zone of the study')
    absent = np.bincount(zone, minlength=len(ids)) == 0
    if absent.any():
        notes.append(f"{table.source}: {absent.sum():,} zone(s) have no row, and get 0: {listing(ids[absent])}.")
    return {label: np.bincount(zone, table.finite(source), len(ids)) for label, source in join.sum.items()}


class ZoneView:
    """The zones' variables under one scenario."""

    def __init__(self, table: Table, scenario: Scenario) -> None:
        self.table, self.scenario = table, scenario
        self.ids: Array = table.columns[ID]

    def numbers(self, variable: Expr | str, at_least: float = -np.inf) -> FloatArray:
        return self.table.finite(self.scenario.zone_expr(variable), at_least)

    def labels(self, variable: str) -> Array:
        labels, codes = self.table.coded(self.scenario.zone_expr(variable))
        return labels[codes]

    def households(self) -> FloatArray:
        return self.numbers(self.scenario.base.zones.households, at_least=0)

    def columns(self, exprs: Iterable[Expr]) -> dict[str, Array]:
        """Return every x that the expressions use as `o.x` or `d.x`. Text is kept only where it is compared."""
        found = {}
        for label, as_number in zone_uses(exprs).items():
            expr = self.scenario.zone_expr(label)
            found[label] = (
                self.table.values(expr.label) if expr.op == "name" and not as_number else self.table.evaluate(expr)
            )
        return found


def zone_uses(exprs: Iterable[Expr]) -> dict[str, bool]:
    """Return the zone variables in some expressions, and whether each must be a number."""
    found: dict[str, bool] = {}
    for label, kind in sorted({use for expr in exprs for use in uses(expr)}):
        if label[:2] in ("o.", "d."):
            found[label[2:]] = found.get(label[2:], False) or kind == "number"
    return found
